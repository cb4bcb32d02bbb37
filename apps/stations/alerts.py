"""Raising and acknowledging alerts. Each is written in the transaction that records its cause."""

from collections.abc import Collection, Iterable, Mapping

from django.db import transaction
from django.db.models import Case, F, QuerySet, When
from django.utils import timezone

from apps.accounts.models import User
from apps.stations.models import Alert, Station
from apps.traces.errors import InputError

Kind = Alert.Kind

_CAN_WAIT = (Kind.DISK, Kind.CALIBRATION, Kind.LAPSED)
_MESSAGE_LENGTH = 1000


def open_alerts() -> QuerySet[Alert]:
    """Those that nobody has acknowledged: an output that may be on, then the urgent ones, newest first."""
    may_be_on = Case(When(kind__in=(Kind.OUTPUT, Kind.FAULT), then=0), default=1)
    return Alert.objects.filter(acknowledged_at=None).order_by(may_be_on, "-urgent", "-last_at", "-pk")


def draft(
    kind: str, subject: str, about: object, message: str, path: str = "", station: Station | None = None
) -> Alert:
    return Alert(
        kind=kind,
        subject=subject,
        about=str(about)[:200],
        message=message[:_MESSAGE_LENGTH],
        path=path,
        station=station,
        urgent=kind not in _CAN_WAIT,
        simulated=bool(station and station.simulated),
    )


def raise_alert(alert: Alert) -> None:
    """While an alert with the same cause is open, that one counts it, and nothing more is sent."""
    same = Alert.objects.filter(kind=alert.kind, subject=alert.subject, acknowledged_at=None)
    again = {"last_at": alert.last_at, "message": alert.message, "lasting": alert.lasting}
    if not same.update(count=F("count") + 1, **again):
        # If another process has just raised it, that will do.
        Alert.objects.bulk_create([alert], ignore_conflicts=True)


def follow_states(watched: QuerySet[Alert], present: Iterable[Alert]) -> None:
    """One alert for each spell of a state. Those among `watched` that are not present any more are over."""
    known = {(each.kind, each.subject): each.pk for each in watched.filter(lasting=True)}
    for alert in present:
        if not known.pop((alert.kind, alert.subject), None):
            alert.lasting = True
            raise_alert(alert)
    if known:
        Alert.objects.filter(pk__in=known.values()).update(lasting=False)


@transaction.atomic
def acknowledge(seen: Mapping[int, int], by: User) -> Collection[Alert]:
    """`seen` gives each alert's count as it was shown. Returns those that have recurred, which stay open."""
    if not by.can_operate:
        raise InputError("Only an operator or a manager can acknowledge an alert.")
    alerts = Alert.objects.filter(pk__in=seen, acknowledged_at=None).order_by("pk").select_for_update()
    recurred = [each for each in alerts if each.count > seen[each.pk]]
    settled = [each.pk for each in alerts if each not in recurred]
    Alert.objects.filter(pk__in=settled).update(acknowledged_by=by, acknowledged_at=timezone.now())
    return recurred
