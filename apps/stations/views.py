from collections.abc import Callable
from functools import partial

from django.conf import settings
from django.contrib import messages
from django.db.models import Count, F, FilteredRelation, Q
from django.forms import ModelForm
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.listing import list_page
from apps.accounts.models import MANAGERS, STAFF
from apps.accounts.posting import posted
from apps.attachments.services import attachments_of, owner_key
from apps.stations import enrolment, services
from apps.stations.forms import CalibrationForm, ChannelForm, InstrumentForm, ReasonForm, StationForm
from apps.stations.lists import INSTRUMENTS, STATIONS
from apps.stations.models import WIRED, Calibration, Channel, Instrument, Station
from apps.stations.pages import decision_page
from apps.stations.station_file import example_channels

# What a form may hold besides its model's fields.
_BESIDES = ("reason", "certificate")


@allow(*STAFF)
def station_list(request: UserRequest) -> HttpResponseBase:
    stations = Station.objects.order_by("name").annotate(
        channel_count=Count("channels"),
        busy_count=Count("channels", filter=Q(channels__state__in=("running", "paused"))),
        fault_count=Count("channels", filter=Q(channels__state="fault")),
    )
    return list_page(request, "stations/station_list.html", STATIONS, stations)


@allow(*STAFF)
def station(request: UserRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Station, pk=pk)
    channels = (
        shown.channels.select_related(*WIRED)
        .annotate(current=FilteredRelation("runs", condition=Q(runs__status__in=("running", "paused"))))
        .annotate(
            run_id=F("current__id"),
            run_number=F("current__number"),
            run_step=F("current__step"),
            run_wanted=F("current__wanted"),
            run_progress=F("current__progress"),
        )
    )
    queues = shown.channels.filter(runs__status="queued").order_by().values_list("pk").annotate(Count("runs"))
    queued = dict(queues)
    context = {
        "station": shown,
        "channels": [(channel, queued.get(channel.pk, 0)) for channel in channels],
        "example": example_channels(shown),
        "instruments": shown.instruments.prefetch_related("calibrations"),
    }
    return render(request, "stations/station.html", context)


@allow(*MANAGERS)
def station_new(request: UserRequest) -> HttpResponse:
    form = StationForm(posted(request))
    if form.is_valid():
        with shown_on(form):
            created, _ = services.create_station(**form.cleaned_data)
            # Its first token is the one that it gets by enrolling.
            services.revoke_token(created)
            messages.success(
                request, f"Added {created}. Give it its instruments and channels, then enrol its PC."
            )
            return redirect(created)
    context = {"form": form, "title": "New station", "cancel_url": reverse("stations:station_list")}
    return render(request, "ui/form_page.html", context)


@allow(*MANAGERS)
def station_edit(request: UserRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Station, pk=pk)
    # Only these fields, so that a heartbeat or a new token in between is not undone.
    return _edit(
        request, StationForm, edited, edited, lambda each: each.save(update_fields=["name", "location"])
    )


@allow(*MANAGERS)
@require_POST
def station_code(request: UserRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Station, pk=pk)
    context = {"station": owner, "code": enrolment.new_code(owner), "server_url": settings.LABSYS_URL}
    response = render(request, "stations/enrol.html", context)
    add_never_cache_headers(response)
    return response


@allow(*MANAGERS)
@require_POST
def station_revoke(request: UserRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Station, pk=pk)
    services.revoke_token(owner)
    messages.success(request, f"Revoked the token of {owner}.")
    return redirect(owner)


@allow(*MANAGERS)
def channel_new(request: UserRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Station, pk=pk)
    lede = f"Choose from the instruments of {owner}. One that is missing here must be added first."
    return _edit(request, ChannelForm, Channel(station=owner), owner, services.save_channel, lede)


@allow(*MANAGERS)
def channel_edit(request: UserRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Channel, pk=pk)
    return _edit(request, ChannelForm, edited, edited.station, services.save_channel)


@allow(*MANAGERS)
def channel_unattended(request: UserRequest, pk: int, allowed: bool) -> HttpResponse:
    channel = get_object_or_404(Channel, pk=pk)
    return decision_page(
        request,
        ReasonForm(posted(request)),
        partial(services.allow_unattended, channel, allowed, by=request.user),
        channel.station,
        title=f"{'Allow' if allowed else 'Forbid'} unattended use of {channel}",
        lede="Its cycler has no watchdog: if the station's PC fails, the output stays on. "
        + ("Say what else protects the sample." if allowed else "No further run will start on it."),
        submit="Allow" if allowed else "Forbid",
    )


@allow(*MANAGERS)
def channel_return(request: UserRequest, pk: int) -> HttpResponse:
    channel = get_object_or_404(Channel, pk=pk)
    return decision_page(
        request,
        ReasonForm(posted(request)),
        partial(services.return_channel, channel, by=request.user),
        channel.station,
        title=f"Return {channel} to service",
        lede="Say what was put right.",
        submit="Return to service",
    )


@allow(*STAFF)
def instrument_list(request: UserRequest) -> HttpResponseBase:
    instruments = Instrument.objects.select_related("station").prefetch_related("calibrations")
    return list_page(request, "stations/instrument_list.html", INSTRUMENTS, instruments)


@allow(*STAFF)
def instrument(request: UserRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Instrument.objects.prefetch_related("calibrations"), pk=pk)
    calibrations = shown.calibrations.all()
    files = list(attachments_of(calibrations))
    context = {
        "instrument": shown,
        "calibrations": [
            (each, [file for file in files if file.owner == owner_key(each)]) for each in calibrations
        ],
        "withdrawals": shown.withdrawals.select_related("last_good", "created_by", "returned_by"),
        "channels": Channel.objects.filter(services.wired_to(shown)),
        "runs": shown.runs.select_related("planned_test__sample").order_by("-created_at")[:10],
    }
    return render(request, "stations/instrument.html", context)


@allow(*MANAGERS)
def instrument_new(request: UserRequest) -> HttpResponse:
    owner = Station.objects.filter(name=request.GET.get("station", "").replace("\0", "")).first()
    return _edit(request, InstrumentForm, Instrument(station=owner), None, services.save_instrument)


@allow(*MANAGERS)
def instrument_edit(request: UserRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Instrument, pk=pk)
    return _edit(request, InstrumentForm, edited, edited, services.save_instrument)


@allow(*MANAGERS)
def instrument_return(request: UserRequest, pk: int) -> HttpResponse:
    returned = get_object_or_404(Instrument, pk=pk)
    return decision_page(
        request,
        ReasonForm(posted(request)),
        partial(services.return_instrument, returned, by=request.user),
        returned,
        title=f"Return {returned} to service",
        lede="Say what was put right, and how that was checked. Runs that wait only for it then start.",
        submit="Return to service",
    )


@allow(*MANAGERS)
def calibration_new(request: UserRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Instrument, pk=pk)
    lede = f"The accuracy of {owner} as its certificate states it."
    save = partial(services.save_calibration, by=request.user)
    return _edit(request, CalibrationForm, Calibration(instrument=owner), owner, save, lede)


@allow(*MANAGERS)
def calibration_edit(request: UserRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Calibration, pk=pk)
    lede = "Runs in this period that used the instrument will be judged again."
    save = partial(services.save_calibration, by=request.user)
    return _edit(request, CalibrationForm, edited, edited.instrument, save, lede)


def _edit(
    request: UserRequest,
    form_class: type[ModelForm],
    instance: Station | Instrument | Calibration | Channel,
    back_to: Station | Instrument | None,
    save: Callable[..., None],
    lede: str = "",
) -> HttpResponse:
    kind = instance._meta.verbose_name
    title = f"Edit {kind} {instance}" if instance.pk else f"New {kind}"
    form = form_class(posted(request), request.FILES or None, instance=instance)
    if form.is_valid():
        with shown_on(form):
            save(instance, **{key: value for key, value in form.cleaned_data.items() if key in _BESIDES})
            messages.success(request, f"Saved {kind} {instance}.")
            return redirect(back_to or form.instance)
    cancel_url = back_to.get_absolute_url() if back_to else reverse("stations:instrument_list")
    context = {"form": form, "title": title, "lede": lede, "cancel_url": cancel_url}
    return render(request, "ui/form_page.html", context)
