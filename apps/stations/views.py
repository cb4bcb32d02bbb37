from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count, F, FilteredRelation, Q
from django.forms import ModelForm
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import save_checked, shown_on
from apps.accounts.models import MANAGERS, STAFF
from apps.stations import services
from apps.stations.forms import CalibrationForm, ChannelForm, InstrumentForm, StationForm
from apps.stations.models import Calibration, Channel, Instrument, Station
from apps.stations.station_file import example_file

PAGE_SIZE = 50


@allow(*STAFF)
def station_list(request: UserRequest) -> HttpResponse:
    stations = Station.objects.order_by("name").annotate(
        channel_count=Count("channels"),
        busy_count=Count("channels", filter=Q(channels__state__in=("running", "paused"))),
        fault_count=Count("channels", filter=Q(channels__state="fault")),
    )
    page = Paginator(stations, PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "stations/station_list.html", {"page": page})


@allow(*STAFF)
def station(request: UserRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Station, pk=pk)
    channels = (
        shown.channels.select_related("cycler", "chamber", "ac_meter")
        .annotate(current=FilteredRelation("runs", condition=Q(runs__status__in=("running", "paused"))))
        .annotate(
            run_id=F("current__id"),
            run_number=F("current__number"),
            run_step=F("current__step"),
            run_progress=F("current__progress"),
        )
    )
    queues = shown.channels.filter(runs__status="queued").order_by().values_list("pk").annotate(Count("runs"))
    queued = dict(queues)
    context = {
        "station": shown,
        "channels": [(channel, queued.get(channel.pk, 0)) for channel in channels],
        "instruments": shown.instruments.prefetch_related("calibrations"),
    }
    return render(request, "stations/station.html", context)


@allow(*MANAGERS)
def station_new(request: UserRequest) -> HttpResponse:
    form = StationForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        with shown_on(form):
            return _token_page(request, *services.create_station(**form.cleaned_data))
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
def station_token(request: UserRequest, pk: int) -> HttpResponse:
    renewed = get_object_or_404(Station, pk=pk)
    return _token_page(request, renewed, services.renew_token(renewed))


@allow(*MANAGERS)
def channel_new(request: UserRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Station, pk=pk)
    lede = f"Choose from the instruments of {owner}. One that is missing here must be added first."
    return _edit(request, ChannelForm, Channel(station=owner), owner, services.save_channel, lede)


@allow(*MANAGERS)
def channel_edit(request: UserRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Channel, pk=pk)
    return _edit(request, ChannelForm, edited, edited.station, services.save_channel)


@allow(*STAFF)
def instrument_list(request: UserRequest) -> HttpResponse:
    instruments = Instrument.objects.select_related("station").prefetch_related("calibrations")
    if words := request.GET.get("q", "").replace("\0", "").strip():
        instruments = instruments.filter(
            Q(name__icontains=words) | Q(model__icontains=words) | Q(serial__icontains=words)
        )
    page = Paginator(instruments.order_by("name", "pk"), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "stations/instrument_list.html", {"page": page, "words": words})


@allow(*STAFF)
def instrument(request: UserRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Instrument.objects.prefetch_related("calibrations"), pk=pk)
    context = {
        "instrument": shown,
        "channels": Channel.objects.filter(services.wired_to(shown)),
        "runs": shown.runs.select_related("planned_test__sample").order_by("-created_at")[:10],
    }
    return render(request, "stations/instrument.html", context)


@allow(*MANAGERS)
def instrument_new(request: UserRequest) -> HttpResponse:
    owner = Station.objects.filter(name=request.GET.get("station", "").replace("\0", "")).first()
    return _edit(request, InstrumentForm, Instrument(station=owner), None, save_checked)


@allow(*MANAGERS)
def instrument_edit(request: UserRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Instrument, pk=pk)
    return _edit(request, InstrumentForm, edited, edited, save_checked)


@allow(*MANAGERS)
def calibration_new(request: UserRequest, pk: int) -> HttpResponse:
    owner = get_object_or_404(Instrument, pk=pk)
    lede = f"The accuracy of {owner} as its certificate states it."
    return _edit(
        request, CalibrationForm, Calibration(instrument=owner), owner, services.save_calibration, lede
    )


@allow(*MANAGERS)
def calibration_edit(request: UserRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Calibration, pk=pk)
    lede = "Runs in this period that used the instrument will be judged again."
    return _edit(request, CalibrationForm, edited, edited.instrument, services.save_calibration, lede)


def _edit(
    request: UserRequest,
    form_class: type[ModelForm],
    instance: Station | Instrument | Calibration | Channel,
    back_to: Station | Instrument | None,
    save: Callable[[Any], None],
    lede: str = "",
) -> HttpResponse:
    kind = instance._meta.verbose_name
    title = f"Edit {kind} {instance}" if instance.pk else f"New {kind}"
    form = form_class(request.POST if request.method == "POST" else None, instance=instance)
    if form.is_valid():
        with shown_on(form):
            save(instance)
            messages.success(request, f"Saved {kind} {instance}.")
            return redirect(back_to or form.instance)
    cancel_url = back_to.get_absolute_url() if back_to else reverse("stations:instrument_list")
    context = {"form": form, "title": title, "lede": lede, "cancel_url": cancel_url}
    return render(request, "ui/form_page.html", context)


def _token_page(request: UserRequest, owner: Station, token: str) -> HttpResponse:
    context = {"station": owner, "token": token, "example": example_file(owner, token)}
    response = render(request, "stations/token.html", context)
    add_never_cache_headers(response)
    return response
