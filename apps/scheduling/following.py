"""Keeps track of which sample is on which channel, and of when it may no longer start by itself."""

from datetime import datetime

from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from apps.runs import clearance, control
from apps.runs.history import lab_zone
from apps.runs.models import Run
from apps.runs.models.run import ACTIVE, QUEUE_STATUSES
from apps.samples.models import Sample
from apps.scheduling.models import Booking, ChamberHold, Loading, ScheduledJob
from apps.scheduling.situation import needs_repeat


def follow_runs() -> None:
    _cancel_stranded()
    _follow_samples()
    at_rest = Loading.objects.filter(released_because="").exclude(run__status__in=QUEUE_STATUSES)
    for loading in at_rest.select_related("run", "sample"):
        if why := _needs_a_look(loading):
            _release(loading, why)


def release_idle() -> None:
    """A sample that has nothing more to do where it is may be taken off at any time, so its word lapses."""
    busy = Booking.objects.filter(sample=OuterRef("sample"), run__isnull=False, kind=Booking.Kind.CHANNEL)
    idle = Loading.objects.filter(~Exists(busy), released_because="").exclude(run__needs_judging=True)
    for loading in idle:
        booking = next_booking(loading.sample_id)
        if booking is None:
            _release(loading, "It has no further booking.")
        elif booking.channel_id != loading.channel_id:
            _release(loading, f"It goes on elsewhere: {booking.where}.")
        elif why := in_the_way(booking):
            _release(loading, why)


def next_booking(sample_id: int) -> Booking | None:
    return (
        Booking.objects.filter(sample=sample_id)
        .select_related("channel__station", "shelf", "planned_test")
        .first()
    )


def in_the_way(booking: Booking) -> str | None:
    """Why the sample could not wait on its channel from now until its booking starts."""
    now = timezone.now()
    if booking.start <= now or booking.channel is None:
        return None
    meanwhile = Q(start__lt=booking.start, end__gt=now)
    before = (
        Booking.objects.filter(meanwhile, channel=booking.channel).exclude(sample=booking.sample_id).last()
    )
    if before:
        return f"{before} has {booking.channel} first, until {local(before.end)}."
    if own := booking.holds.first():
        holds = ChamberHold.objects.filter(meanwhile, chamber=own.chamber_id).exclude(
            booking__sample=booking.sample_id
        )
        harmful = ~Q(temperature_c=own.temperature_c) | Q(programme__startswith=ChamberHold.ALONE)
        if hold := holds.filter(harmful).order_by("end").last():
            return f"{hold.chamber} is used at {hold} for {hold.booking} until {local(hold.end)}."
    return None


def local(at: datetime) -> str:
    return f"{at.astimezone(lab_zone()):%Y-%m-%d %H:%M}"


def _cancel_stranded() -> None:
    """A booked run that still waits for a channel which has since broken down is booked afresh."""
    waiting = Run.objects.filter(
        status=Run.Status.QUEUED,
        dispatched_at=None,
        return_from=None,
        bookings__isnull=False,
        planned_test__plan__job__in=ScheduledJob.objects.values("job"),
    )
    for run in waiting.select_related("channel"):
        if run.channel and any(clearance.service_problems(run.channel)):
            control.abort_run(run)
    Booking.objects.filter(run__status=Run.Status.CANCELLED).update(run=None)


def _follow_samples() -> None:
    """Whoever started a run by hand has put its sample on its channel."""
    other_sample = Q(channel=OuterRef("channel")) & ~Q(planned_test__sample=OuterRef("sample"))
    other_channel = Q(planned_test__sample=OuterRef("sample")) & ~Q(channel=OuterRef("channel"))
    # Asked together, these would have PostgreSQL compare every loading with every run.
    for elsewhere in (other_sample, other_channel):
        since = Run.objects.filter(elsewhere, dispatched_at__gt=OuterRef("at"))
        Loading.objects.filter(Exists(since)).delete()
    for run in Run.objects.filter(
        ACTIVE, ~Exists(Loading.objects.filter(run=OuterRef("pk"), channel=OuterRef("channel")))
    ):
        assert run.channel
        sample_id = run.planned_test.sample_id
        Loading.objects.filter(Q(channel=run.channel_id) | Q(sample=sample_id)).delete()
        Loading.objects.create(
            channel=run.channel, sample_id=sample_id, by=run.created_by, at=timezone.now(), run=run
        )


def _needs_a_look(loading: Loading) -> str | None:
    run = loading.run
    if loading.sample.state != Sample.State.IN_LAB and not (run and run.is_open):
        return f"It is {loading.sample.get_state_display().lower()}."
    if run is None or run.status not in (Run.Status.STORED, Run.Status.ENDED, Run.Status.CANCELLED):
        return None
    if run.status == Run.Status.STORED:
        return "Its storage has begun."
    if run.outcome != "completed":
        return f"{run} stopped short."
    result = None if run.needs_judging else run.results.last()
    if result and result.judgement.hazards:
        return f"A hazard was seen in {run}."
    return f"{run} has to be repeated." if needs_repeat(run, result) else None


def _release(loading: Loading, why: str) -> None:
    loading.released_because = why
    loading.save(update_fields=["released_because"])
