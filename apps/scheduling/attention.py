"""What the schedule needs of people now, for the loading page and the home pages."""

from datetime import timedelta

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

from apps.plans.services import ENDED
from apps.scheduling.models import Booking, Loading, Move, ScheduledJob

_SHOWN = ("sample", "planned_test__plan__job", "channel__station", "shelf")


def samples_to_load(within: timedelta = timedelta(days=1)) -> QuerySet[Booking]:
    """Bookings that start within that time and wait for someone to scan their sample, soonest first."""
    loaded = Loading.objects.filter(
        sample=OuterRef("sample"), channel=OuterRef("channel"), released_because=""
    )
    before = Booking.objects.filter(sample=OuterRef("sample"), start__lt=OuterRef("start")).order_by("-start")
    stays = Booking.objects.filter(pk=OuterRef("before"), channel=OuterRef("channel"))
    return (
        Booking.objects.filter(kind=Booking.Kind.CHANNEL, run=None, start__lte=timezone.now() + within)
        .annotate(before=Subquery(before.values("pk")[:1]))
        .filter(~Exists(stays), Q(before__isnull=False) | ~Exists(loaded))
        .select_related(*_SHOWN)
    )


def samples_to_unload() -> list[tuple[Loading, Booking | None]]:
    """Samples that are on a channel with nothing to do there, each with its next booking."""
    idle = list(Loading.objects.exclude(released_because="").select_related("sample", "channel__station"))
    upcoming = Booking.objects.filter(sample__in=[each.sample_id for each in idle]).select_related(*_SHOWN)
    first = {each.sample_id: each for each in upcoming.order_by("sample_id", "start").distinct("sample_id")}
    return [(each, first.get(each.sample_id)) for each in idle]


def work_by_hand(within: timedelta = timedelta(days=1)) -> QuerySet[Booking]:
    due = Booking.objects.filter(kind=Booking.Kind.BENCH, start__lte=timezone.now() + within)
    return due.select_related(*_SHOWN)


def refused_starts() -> QuerySet[Booking]:
    """Loaded bookings whose run was refused. `problem` says why."""
    return Booking.objects.exclude(problem="").select_related(*_SHOWN)


def moved_lately(within: timedelta = timedelta(days=3)) -> QuerySet[Move]:
    """Newest first."""
    moves = Move.objects.filter(at__gte=timezone.now() - within)
    return moves.select_related("planned_test__sample", "planned_test__plan__job", "by")


def jobs_at_risk() -> list[ScheduledJob]:
    """Those with a test that has no place, or whose report is expected after it is due."""
    has_bookings = Exists(Booking.objects.filter(planned_test__plan__job=OuterRef("job")))
    is_late = Q(has_bookings, job__due_on__lt=F("expected_on"))
    open_jobs = ScheduledJob.objects.filter(~Q(job__status__in=ENDED) | has_bookings)
    return list(open_jobs.filter(~Q(problems=[]) | is_late).select_related("job").order_by("job_id"))
