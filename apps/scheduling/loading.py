"""Confirming that a sample is on its channel, and starting the runs whose time has come."""

import logging
from contextlib import suppress

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from apps.accounts.errors import FieldError
from apps.accounts.models import User
from apps.runs import control
from apps.runs.models import Run
from apps.samples.custody import record_channel
from apps.samples.models import Movement, Sample
from apps.scheduling import following, services, store
from apps.scheduling.models import Booking, Loading, Move
from apps.stations.models import Channel
from apps.traces.errors import InputError

logger = logging.getLogger(__name__)


def channel_code(channel: Channel) -> str:
    return f"{channel.station.name}/{channel.name}"


def scanned_channel(text: str) -> Channel:
    station, _, name = (part.strip() for part in text.replace("\0", "").partition("/"))
    channels = Channel.objects.select_related("station")
    exact = channels.filter(station__name=station, name=name).first()
    if not (channel := exact or channels.filter(station__name__iexact=station, name__iexact=name).first()):
        raise FieldError(
            {"channel": f"No channel is named “{text.strip()}”. A channel's label reads station/channel."}
        )
    return channel


def scanned_sample(text: str) -> Sample:
    """A label may hold the code alone, or an address that ends in it."""
    code = text.replace("\0", "").strip().rstrip("/").rpartition("/")[2]
    if not (sample := Sample.objects.filter(code__iexact=code).first()):
        raise FieldError({"sample": f"No sample has the code “{text.strip()}”."})
    return sample


@transaction.atomic
def confirm_loading(sample: Sample, channel: Channel, by: User, *, start_now: bool = False) -> Booking:
    """From now on, the sample's bookings on this channel start by themselves. Returns the first.

    `start_now` brings that booking forward, if nothing is in the way.
    """
    if not by.can_operate:
        raise InputError("Only an operator or a manager can load a sample.")
    services.reschedule()
    booking = following.next_booking(sample.pk)
    if booking is None:
        raise InputError(f"{sample} has no booking. A manager must schedule its job first.")
    if booking.run and booking.kind == Booking.Kind.CHANNEL:
        raise InputError(f"{sample} is already on {booking.where} for {booking.run}.")
    if booking.kind == Booking.Kind.STORAGE:
        booking = Booking.objects.filter(sample=sample, run=None).first() or booking
        if booking.start > timezone.now() and not start_now:
            raise InputError(f"{sample} stays in storage until {following.local(booking.start)}.")
    if booking.channel is None:
        raise InputError(f"{booking} needs no channel now.")
    if booking.channel != channel:
        raise InputError(f"{sample} is booked on {booking.channel}, not on {channel}.")
    if run := control.queue_of(channel).first():
        raise InputError(f"{channel} is still in use for {run}.")
    if start_now and booking.start > timezone.now():
        Loading.objects.filter(Q(channel=channel) | Q(sample=sample)).delete()
        Loading.objects.create(channel=channel, sample=sample, by=by, at=timezone.now())
        try:
            booking = services.shift(booking, channel, timezone.now(), by, "Started early by its operator.")
        except InputError as error:
            raise InputError(f"It cannot start now. {error}") from None
    if why := following.in_the_way(booking):
        raise InputError(f"It is too early to load {sample}. {why}")
    Loading.objects.filter(Q(channel=channel) | Q(sample=sample)).delete()
    _start_if_due(Loading.objects.create(channel=channel, sample=sample, by=by, at=timezone.now()))
    booking.refresh_from_db()
    if booking.problem:
        raise InputError(booking.problem)
    record_channel(sample, Movement.Kind.LOADED, channel, by)
    return booking


@transaction.atomic
def confirm_unloading(sample: Sample, by: User) -> None:
    if not by.can_operate:
        raise InputError("Only an operator or a manager can unload a sample.")
    store.lock_schedule()
    loading = Loading.objects.filter(sample=sample).first()
    if loading and (run := control.queue_of(loading.channel).filter(planned_test__sample=sample).first()):
        raise InputError(f"{sample} is still needed on {loading.channel} for {run}.")
    if loading:
        record_channel(sample, Movement.Kind.UNLOADED, loading.channel, by)
    Loading.objects.filter(sample=sample).delete()


@transaction.atomic
def sweep() -> None:
    """Reschedules, and then starts every loaded sample's booking that is due."""
    services.reschedule()
    ready = Loading.objects.filter(Q(run=None) | Q(run__status=Run.Status.ENDED, run__needs_judging=False))
    for loading in ready.filter(released_because="").select_related("channel__station", "by"):
        try:
            with transaction.atomic():
                _catch_up(loading)
                _start_if_due(loading)
        except Exception:
            logger.exception("The booking of %s could not be started", loading)


def _catch_up(loading: Loading) -> None:
    """Bookings have a margin, so a sample's next test follows at once if nothing is in the way."""
    booking = following.next_booking(loading.sample_id)
    if not (loading.run_id and booking) or booking.run_id or booking.start <= timezone.now():
        return
    # One try is enough: it costs a whole plan, and the booked time still holds.
    Loading.objects.filter(pk=loading.pk).update(run=None)
    if not Move.objects.filter(planned_test=booking.planned_test_id, by__isnull=False).exists():
        with suppress(InputError):
            services.shift(booking, loading.channel, timezone.now(), None, "")


def _start_if_due(loading: Loading) -> None:
    booking = Booking.objects.filter(sample=loading.sample_id).exclude(kind=Booking.Kind.STORAGE).first()
    if not booking or booking.run_id or booking.channel_id != loading.channel_id:
        return
    if booking.run_starts > timezone.now() or control.queue_of(loading.channel).exists():
        return
    planned = booking.planned_test
    try:
        with transaction.atomic():
            if stored := planned.runs.filter(status=Run.Status.STORED).first():
                control.continue_run(stored, loading.channel, loading.by)
                planned.bookings.filter(part__lt=booking.part).delete()
            shelve = planned.bookings.filter(kind=Booking.Kind.STORAGE).exists()
            run = stored or control.start_run(planned, loading.channel, loading.by, shelve=shelve)
    except InputError as error:
        Booking.objects.filter(pk=booking.pk).update(problem=str(error))
        return
    Booking.objects.filter(pk=booking.pk).update(run=run, problem="")
    Loading.objects.filter(pk=loading.pk).update(run=run)
