"""A customer's jobs. A result is the lab's word only once it is signed, so no verdict shows here."""

from typing import Any

from django.db.models import Count, Exists, OuterRef, Prefetch, Q, QuerySet

from apps.accounts.models import User
from apps.plans.models import Job, PlannedTest
from apps.reports.models import Report
from apps.runs.models import Run

_NOT_UNDER_WAY = (Run.Status.QUEUED, Run.Status.ENDED, Run.Status.CANCELLED)


def jobs_of(user: User) -> QuerySet[Job]:
    tests = "plans__planned_tests"
    counts = Q(**{f"{tests}__is_replaced": False})
    has_ended = counts & Q(**{f"{tests}__runs__status": Run.Status.ENDED})
    issued = Report.objects.with_standing().filter(status=Report.Status.ISSUED)
    return (
        Job.objects.filter(product__customer=user.customer)
        .select_related("product")
        .annotate(
            tests_planned=Count(tests, filter=counts, distinct=True),
            tests_run=Count(tests, filter=has_ended, distinct=True),
        )
        .prefetch_related("plans", Prefetch("reports", issued, to_attr="issued"))
        .order_by("-pk")
    )


def tests_of(job: Job) -> list[dict[str, Any]]:
    runs = Run.objects.filter(planned_test=OuterRef("pk"))
    cells = PlannedTest.objects.filter(plan__job=job, is_replaced=False).values_list(
        "plan_id",
        "test_id",
        Exists(runs.filter(status=Run.Status.ENDED)),
        Exists(runs.exclude(status__in=_NOT_UNDER_WAY)),
    )
    rows: dict[tuple[int, str], dict[str, Any]] = {
        (plan.pk, test.id): {"plan": plan, "test": test, "samples": 0, "run": 0, "under_way": 0}
        for plan in job.plans.all()
        for test in plan.frozen.tests
    }
    for plan_id, test_id, has_ended, is_under_way in cells:
        row = rows[plan_id, test_id]
        row["samples"] += 1
        row["run"] += has_ended and not is_under_way
        row["under_way"] += is_under_way
    return list(rows.values())
