"""The states that raise an alert for as long as they last."""

import shutil
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db.models import Count, Max, Q, QuerySet
from django.utils import timezone

from apps.accounts.models import Lab
from apps.accounts.prepared import prepared
from apps.bench.wire import Heartbeat
from apps.stations.alerts import Kind, draft, follow_states
from apps.stations.models import SILENT_AFTER, Alert, Channel, Instrument, Station

CALIBRATION_NOTICE = timedelta(days=30)
# A disk's alert is over only at twice this room, so that one near the mark raises it once.
DISK_ROOM_MB = 1000

_FAULT = "Its output may still be on, or the station's disk is full. Check the cycler now."
_ENDED_BY_HEARTBEAT = (Kind.FAULT, Kind.DISK, Kind.SILENT)


def watch_heartbeat(station: Station, heartbeat: Heartbeat, channels: Iterable[Channel]) -> None:
    path = station.get_absolute_url()
    present = [
        draft(Kind.FAULT, f"channel:{each.pk}", each, _FAULT, path, station)
        for each in channels
        if each.state == "fault"
    ]
    room_mb, subject = heartbeat.disk_room_mb, f"station:{station.pk}"
    if room_mb is not None and _is_filling(room_mb, subject):
        message = f"Its runs stop once {max(room_mb, 0):.0f} MB more are used. Make room on its disk."
        present.append(draft(Kind.DISK, subject, station, message, path, station))
    if present or _lasting_alerts(station.pk):
        follow_states(station.alerts.filter(kind__in=_ENDED_BY_HEARTBEAT), present)


def watch_silence() -> None:
    """A spell of silence ends with the next heartbeat."""
    going = Q(channels__runs__status__in=("running", "paused")) | Q(
        channels__runs__status="queued", channels__runs__dispatched_at__isnull=False
    )
    silent = Station.objects.filter(going, last_seen_at__lt=timezone.now() - SILENT_AFTER)
    present = [
        draft(
            Kind.SILENT,
            f"station:{each.pk}",
            each,
            f"It has stopped reporting, with {each.going} run{'s' * (each.going > 1)} under way. "
            "Nothing on it can be stopped from here: check the bench.",
            each.get_absolute_url(),
            each,
        )
        for each in silent.annotate(going=Count("channels__runs"))
    ]
    follow_states(Alert.objects.filter(kind=Kind.SILENT), present)


def watch_calibrations() -> None:
    today = timezone.localdate(timezone=ZoneInfo(Lab.get().time_zone))
    instruments = Instrument.objects.filter(in_service=True).annotate(due_on=Max("calibrations__due_on"))
    present = []
    for each in instruments.filter(due_on__lte=today + CALIBRATION_NOTICE).select_related("station"):
        kind, message = (
            Kind.CALIBRATION,
            f"It is valid until {each.due_on}. No run that ends later can start.",
        )
        if each.due_on < today:
            kind, message = Kind.LAPSED, f"It was valid until {each.due_on}. No run can start on it."
        subject = f"instrument:{each.pk}"
        present.append(draft(kind, subject, each, message, each.get_absolute_url(), each.station))
    follow_states(Alert.objects.filter(kind__in=(Kind.CALIBRATION, Kind.LAPSED)), present)


def watch_server_disk() -> None:
    files = Path(settings.MEDIA_ROOT)
    room_mb = shutil.disk_usage(next(each for each in (files, *files.parents) if each.exists())).free / 1e6
    message = f"The disk of its data folder has {room_mb:.0f} MB left. Make room on it."
    present = [draft(Kind.DISK, "server", "The server", message)] if _is_filling(room_mb, "server") else []
    follow_states(Alert.objects.filter(kind=Kind.DISK, subject="server"), present)


@prepared
def _lasting_alerts(station_id: int) -> QuerySet[Alert]:
    return Alert.objects.filter(station=station_id, kind__in=_ENDED_BY_HEARTBEAT, lasting=True).only("pk")


def _is_filling(room_mb: float, subject: str) -> bool:
    if room_mb >= 2 * DISK_ROOM_MB:
        return False
    raised = Alert.objects.filter(kind=Kind.DISK, subject=subject, lasting=True)
    return room_mb < DISK_ROOM_MB or raised.exists()
