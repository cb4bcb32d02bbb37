"""Registering stations and their equipment."""

import hashlib
import re
import secrets
from datetime import timedelta

from django.db import IntegrityError, transaction
from django.db.models import Q

from apps.accounts.errors import FieldError
from apps.stations.models import Calibration, Channel, Instrument, Station
from apps.traces.errors import InputError

_NAME = re.compile(r"[A-Za-z0-9_-]{1,50}")


def create_station(name: str, location: str = "") -> tuple[Station, str]:
    """Returns the station and its token, which cannot be read again."""
    if not _NAME.fullmatch(name):
        raise InputError("A station's name is up to 50 letters, digits, hyphens and underscores.")
    try:
        with transaction.atomic():
            station = Station.objects.create(name=name, location=location)
            return station, renew_token(station)
    except IntegrityError:
        raise InputError(f"There is already a station named {name}.") from None


def renew_token(station: Station) -> str:
    """The old token stops working at once."""
    token = secrets.token_urlsafe(32)
    station.token_hash = _hash(token)
    station.save(update_fields=["token_hash"])
    return token


def station_with_token(token: str) -> Station | None:
    return Station.objects.filter(token_hash=_hash(token)).first()


def lock_station(station_id: int) -> Station:
    """Whatever changes a station's queues or runs takes this lock first, and so never races another."""
    return Station.objects.select_for_update(no_key=True).get(pk=station_id)


@transaction.atomic
def save_channel(channel: Channel) -> None:
    lock_station(channel.station_id)
    if channel.pk and channel.runs.filter(status__in=("queued", "running", "paused")).exists():
        raise InputError("This channel has runs queued or under way. Change it once they have ended.")
    others = Channel.objects.filter(station_id=channel.station_id).exclude(pk=channel.pk)
    if others.filter(name=channel.name).exists():
        raise InputError(f"{channel.station} already has a channel named {channel.name}.")
    for instrument in channel.instruments:
        if other := others.filter(wired_to(instrument)).first():
            raise InputError(f"{instrument} is already wired to channel {other.name}.")
    channel.save()


@transaction.atomic
def save_calibration(calibration: Calibration) -> None:
    """Every ended run in the period, as it was or as it now is, becomes due for judging again."""
    if calibration.due_on < calibration.calibrated_on:
        raise FieldError({"due_on": "It cannot be due before the day of calibration."})
    # A day's margin, since a run's days are counted in the lab's time zone.
    margin = timedelta(days=1)
    touched = Q(started_at=None) | Q(ended_at=None)
    for period in (calibration, *Calibration.objects.filter(pk=calibration.pk or 0)):
        touched |= Q(
            ended_at__date__gte=period.calibrated_on - margin, started_at__date__lte=period.due_on + margin
        )
    calibration.save()
    calibration.instrument.runs.filter(touched, status="ended").update(needs_judging=True)


def wired_to(instrument: Instrument) -> Q:
    return Q(cycler=instrument) | Q(chamber=instrument) | Q(ac_meter=instrument)


def _hash(token: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()
