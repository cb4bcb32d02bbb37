"""Registering stations and their equipment."""

import hashlib
import re
import secrets
from datetime import timedelta
from typing import Any

from django.core.files import File
from django.db import IntegrityError, connection, transaction
from django.db.models import Q, QuerySet
from django.db.transaction import TransactionManagementError
from django.forms import model_to_dict
from django.utils import timezone

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.models import User
from apps.accounts.prepared import all_columns, fetch, prepared
from apps.attachments.services import attach
from apps.stations.models import WIRED, Calibration, Channel, Instrument, Station
from apps.traces.errors import InputError

_NAME = re.compile(r"[A-Za-z0-9_-]{1,50}")
_INSTRUMENT_COLUMNS = all_columns(Instrument)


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
    station.token_hash = hash_secret(token)
    station.save(update_fields=["token_hash"])
    return token


def revoke_token(station: Station) -> None:
    """An unused enrolment code goes with it. The station keeps its readings until it is enrolled again."""
    station.token_hash, station.enrolment_secret, station.enrolment_expires_at = "", "", None
    station.save(update_fields=["token_hash", "enrolment_secret", "enrolment_expires_at"])


def station_with_token(token: str) -> Station | None:
    return next(iter(_with_token_hash(hash_secret(token))), None)


def lock_station(station_id: int) -> Station:
    """Whatever changes a station's queues or runs takes this lock first, and so never races another."""
    if not connection.in_atomic_block:
        raise TransactionManagementError("A station can be locked only inside a transaction.")
    for station in _locked(station_id):
        return station
    raise Station.DoesNotExist(f"There is no station {station_id}.")


def wired_channels(station: Station) -> list[Channel]:
    """Each with its instruments, in no order."""
    channels = _channels(station.pk)
    wired = {vars(channel)[f"{role}_id"] for channel in channels for role in WIRED} - {None}
    statement = f"SELECT {_INSTRUMENT_COLUMNS} FROM stations_instrument WHERE id = ANY($1::int8[])"
    instruments = {each.pk: each for each in fetch(Instrument, statement, list(wired))}
    for channel in channels:
        related = {role: instruments.get(vars(channel)[f"{role}_id"]) for role in WIRED}
        channel._state.fields_cache = {"station": station, **related}
    return channels


@transaction.atomic
def save_channel(channel: Channel) -> None:
    """Its name, wiring and fitness for abuse. Channels may share any instrument but a cycler."""
    lock_station(channel.station_id)
    if channel.pk and channel.runs.filter(status__in=("queued", "running", "paused")).exists():
        raise InputError("This channel has runs queued or under way. Change it once they have ended.")
    others = Channel.objects.filter(station_id=channel.station_id).exclude(pk=channel.pk)
    if others.filter(name=channel.name).exists():
        raise InputError(f"{channel.station} already has a channel named {channel.name}.")
    if other := others.filter(cycler=channel.cycler).first():
        raise InputError(f"{channel.cycler} is already wired to channel {other.name}.")
    # Leave for unattended use was given for one cycler.
    Channel.objects.filter(pk=channel.pk or 0).exclude(cycler=channel.cycler).update(unattended_allowed=False)
    channel.save(update_fields=["name", "fit_for_abuse", *WIRED] if channel.pk else None)


def allow_unattended(channel: Channel, allowed: bool, reason: str, by: User) -> None:
    """Taking the leave back lets a run that is under way go on."""
    require_manager_and_reason(by, reason)
    channel.unattended_allowed = allowed
    channel.save(update_fields=["unattended_allowed"])


def return_channel(channel: Channel, reason: str, by: User) -> None:
    require_manager_and_reason(by, reason)
    channel.in_service = True
    channel.save(update_fields=["in_service"])


@transaction.atomic
def save_instrument(instrument: Instrument, reason: str = "") -> None:
    if instrument.pk:
        _require_reason(reason)
        # An edit must not undo a withdrawal that came in between.
        stored = Instrument.objects.select_for_update(no_key=True).get(pk=instrument.pk)
        instrument.in_service = stored.in_service
    save_checked(instrument)


@transaction.atomic
def return_instrument(instrument: Instrument, reason: str, by: User) -> None:
    require_manager_and_reason(by, reason)
    if not instrument.calibrated_until:
        raise InputError(f"{instrument} has no valid calibration. Add one first.")
    if not Instrument.objects.filter(pk=instrument.pk, in_service=False).update(in_service=True):
        raise InputError(f"{instrument} is in service already.")
    instrument.in_service = True
    lasting = instrument.withdrawals.filter(returned_at=None)
    lasting.update(remedy=reason, returned_by=by, returned_at=timezone.now())


@transaction.atomic
def save_calibration(
    calibration: Calibration, reason: str = "", certificate: "File[Any] | None" = None, by: User | None = None
) -> None:
    """Every ended run in the period, as it was or as it now is, becomes due for judging again."""
    if calibration.due_on < calibration.calibrated_on:
        raise FieldError({"due_on": "It cannot be due before the day of calibration."})
    earlier = Calibration.objects.filter(pk=calibration.pk or 0).first()
    if not earlier or model_to_dict(earlier) != model_to_dict(calibration):
        if earlier:
            _require_reason(reason)
        calibration.save()
        _have_judged_again(calibration.instrument, [calibration, earlier or calibration])
    if certificate:
        if not by:
            raise FieldError({"certificate": "A certificate needs the user who adds it."})
        attach(calibration, certificate, by, "certificate")


def require_manager_and_reason(by: User, reason: str) -> None:
    if not by.can_manage:
        raise InputError("Only a manager can decide this.")
    _require_reason(reason)


def wired_to(instrument: Instrument) -> Q:
    return Q(cycler=instrument) | Q(chamber=instrument) | Q(ac_meter=instrument) | Q(logger=instrument)


def hash_secret(secret: str) -> str:
    # A token is 256 random bits and a code is short-lived, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


@prepared
def _with_token_hash(token_hash: str) -> QuerySet[Station]:
    return Station.objects.filter(token_hash=token_hash)


@prepared
def _locked(station_id: int) -> QuerySet[Station]:
    return Station.objects.select_for_update(no_key=True).filter(pk=station_id).order_by()


@prepared
def _channels(station_id: int) -> QuerySet[Channel]:
    return Channel.objects.filter(station=station_id).order_by()


def _require_reason(reason: str) -> None:
    if not reason.strip():
        raise FieldError({"reason": "Give the reason. It goes on record with the change."})


def _have_judged_again(instrument: Instrument, periods: list[Calibration]) -> None:
    # A day's margin, since a run's days are counted in the lab's time zone.
    margin = timedelta(days=1)
    # A step by hand may follow the end of the record by days.
    touched = Q(started_at=None) | Q(ended_at=None) | Q(finished_steps__equipment=instrument)
    for period in periods:
        touched |= Q(
            ended_at__date__gte=period.calibrated_on - margin, started_at__date__lte=period.due_on + margin
        )
    instrument.runs.filter(touched, status="ended").update(needs_judging=True)
