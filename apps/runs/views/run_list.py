from typing import Any

from django.db.models import Case, F, OuterRef, Q, QuerySet, Subquery, When
from django.http import HttpResponseBase

from apps.accounts.access import UserRequest, allow
from apps.accounts.listing import Choice, Column, Listing, Owner, list_page
from apps.accounts.models import STAFF
from apps.runs.models import Result, Run
from apps.runs.models.run import ACTIVE, OPEN_STATUSES, QUEUE_ORDER
from apps.stations.models import Channel

_ACTIVE_FIRST = Case(When(ACTIVE, then=0), default=1)
_MOST_WAITING = 10


def _open_then_ended(runs: QuerySet[Run]) -> list[QuerySet[Run]]:
    """Two parts, so that the lab's whole history is never sorted by state."""
    by_channel = (_ACTIVE_FIRST, "channel__station__name", "channel__name", *QUEUE_ORDER)
    return [
        runs.filter(status__in=OPEN_STATUSES).order_by(*by_channel),
        runs.exclude(status__in=OPEN_STATUSES).order_by("-created_at"),
    ]


def _verdict(run: Any) -> str | None:
    return run.newest_verdict if run.status == Run.Status.ENDED and not run.needs_judging else None


RUNS = Listing(
    "runs",
    "Run, sample or job",
    ("number", "planned_test__sample__code", "planned_test__plan__job__number"),
    (
        Column("Run", "number", "created_at"),
        Column("Test", "planned_test.test_id"),
        Column("Sample", "planned_test.sample"),
        Column("Job", "job_number"),
        Column("Channel", "channel"),
        Column("State", "get_status_display"),
        Column("Outcome", "outcome"),
        Column("Verdict", _verdict),
        Column("Simulated", "simulated"),
        Column("Started", "started_at"),
        Column("Ended", "ended_at"),
        Column("Readings", "reading_count"),
    ),
    (
        Choice("status", "Any state", Run.Status.choices),
        Choice(
            "verdict",
            "Any verdict",
            [(each, each.capitalize()) for each in ("pass", "fail", "invalid", "incomplete")],
            lambda verdict: Q(newest_verdict=verdict, status=Run.Status.ENDED, needs_judging=False),
        ),
        Owner("channel", Channel),
    ),
    _open_then_ended,
)


@allow(*STAFF)
def run_list(request: UserRequest) -> HttpResponseBase:
    verdicts = Result.objects.filter(run=OuterRef("pk")).order_by("-pk").values("verdict")
    runs = Run.objects.select_related("planned_test__sample", "channel__station").annotate(
        job_number=F("planned_test__plan__job__number"), newest_verdict=Subquery(verdicts[:1])
    )
    open_runs = Run.objects.filter(status__in=OPEN_STATUSES)
    heads = open_runs.order_by("channel_id", _ACTIVE_FIRST, *QUEUE_ORDER).distinct("channel_id")
    is_held = Q(waits_after_stop=True) | Q(waits_for_sample=True, simulated=False)
    waiting = runs.filter(is_held, pk__in=heads.values("pk"), status=Run.Status.QUEUED, dispatched_at=None)
    return list_page(request, "runs/run_list.html", RUNS, runs, waiting=waiting[:_MOST_WAITING])
