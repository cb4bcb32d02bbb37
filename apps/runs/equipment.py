"""Taking equipment out of service, which stops what runs on it, and the runs that it puts in doubt."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import Q, QuerySet

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.models import Lab, User
from apps.runs import control
from apps.runs.models import Run
from apps.runs.models.run import ACTIVE
from apps.stations import services
from apps.stations.models import Calibration, Channel, Instrument, Withdrawal
from apps.traces.errors import InputError


@transaction.atomic
def withdraw_instrument(
    instrument: Instrument, last_good: Calibration | None, reason: str, by: User
) -> list[Run]:
    """Returns the runs that it stops. Those in a queue wait there until the instrument is back."""
    services.require_manager_and_reason(by, reason)
    if instrument.station_id:
        services.lock_station(instrument.station_id)
    if last_good and last_good.instrument_id != instrument.pk:
        raise FieldError({"last_good": f"This is not a calibration of {instrument}."})
    if not Instrument.objects.filter(pk=instrument.pk, in_service=True).update(in_service=False):
        raise InputError(f"{instrument} is out of service already.")
    instrument.in_service = False
    save_checked(Withdrawal(instrument=instrument, last_good=last_good, reason=reason, created_by=by))
    busy = Channel.objects.filter(services.wired_to(instrument), runs__in=instrument.runs.filter(ACTIVE))
    return [run for channel in busy for run in control.stop_channel(channel, by)]


@transaction.atomic
def withdraw_channel(channel: Channel, reason: str, by: User) -> list[Run]:
    services.require_manager_and_reason(by, reason)
    stopped = control.stop_channel(channel, by)
    channel.in_service = False
    channel.save(update_fields=["in_service"])
    return stopped


def runs_in_doubt(withdrawal: Withdrawal) -> QuerySet[Run]:
    """Those that used the instrument between its last good calibration and its return to service."""
    runs = withdrawal.instrument.runs.exclude(status__in=("queued", "cancelled"), started_at=None)
    if withdrawal.returned_at:
        runs = runs.filter(
            Q(started_at__lte=withdrawal.returned_at) | Q(created_at__lte=withdrawal.created_at)
        )
    if withdrawal.last_good:
        since = datetime.combine(withdrawal.last_good.calibrated_on, time(), ZoneInfo(Lab.get().time_zone))
        # A step by hand may follow the end of the record by days.
        by_hand = Run.objects.filter(
            finished_steps__equipment=withdrawal.instrument, finished_steps__created_at__gte=since
        )
        runs = runs.filter(Q(ended_at=None) | Q(ended_at__gte=since) | Q(pk__in=by_hand))
    return runs
