"""What the station and instrument pages do to runs."""

from collections.abc import Sequence

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import BENCH, MANAGERS
from apps.accounts.posting import posted
from apps.runs import control, equipment
from apps.runs.models import Run
from apps.runs.models.run import ACTIVE
from apps.stations.forms import ReasonForm, WithdrawalForm
from apps.stations.models import Calibration, Channel, Instrument, Station
from apps.stations.pages import decision_page


@allow(*BENCH)
@require_POST
def stop_channel(request: UserRequest, pk: int) -> HttpResponse:
    channel = get_object_or_404(Channel, pk=pk)
    _tell(request, channel.station, control.stop_channel(channel, request.user))
    return redirect(channel.station)


@allow(*BENCH)
@require_POST
def stop_station(request: UserRequest, pk: int) -> HttpResponse:
    station = get_object_or_404(Station, pk=pk)
    _tell(request, station, control.stop_station(station, request.user))
    return redirect(station)


@allow(*MANAGERS)
def withdraw_channel(request: UserRequest, pk: int) -> HttpResponse:
    channel = get_object_or_404(Channel, pk=pk)
    return decision_page(
        request,
        ReasonForm(posted(request)),
        lambda reason: _tell(
            request, channel.station, equipment.withdraw_channel(channel, reason, request.user)
        ),
        channel.station,
        title=f"Take {channel} out of service",
        lede="A run that is under way on it is stopped and cannot be resumed. Its queue waits.",
        submit="Take out of service",
    )


@allow(*MANAGERS)
def withdraw_instrument(request: UserRequest, pk: int) -> HttpResponse:
    instrument = get_object_or_404(Instrument, pk=pk)

    def withdraw(last_good: Calibration | None, reason: str) -> None:
        if stopped := equipment.withdraw_instrument(instrument, last_good, reason, request.user):
            _tell(request, instrument.station, stopped)

    going = ", ".join(instrument.runs.filter(ACTIVE).values_list("number", flat=True))
    return decision_page(
        request,
        WithdrawalForm(posted(request), instrument),
        withdraw,
        instrument,
        title=f"Withdraw {instrument}",
        lede=f"This stops {going} for good. " * bool(going)
        + "No run will start on it, and its page will list the runs and reports to review.",
        submit="Withdraw",
    )


def _tell(request: UserRequest, station: Station | None, stopped: Sequence[Run]) -> None:
    if stopped:
        messages.success(request, f"The station is told to stop {', '.join(map(str, stopped))}.")
    else:
        messages.info(request, "No run was under way. Queued runs now wait until someone resumes them.")
    if station and station.last_seen_at and not station.is_online:
        messages.error(
            request,
            f"{station} is silent, so an output may still be on. Switch off at the bench, "
            "or run “labsys station stop” on its PC.",
        )
