from django.db.models import Count, OuterRef, Q, Subquery
from django.http import HttpResponse
from django.shortcuts import redirect, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import EVERYONE
from apps.plans.models import Job
from apps.runs.models import Result, Run

SHOWN = 12


@allow(*EVERYONE)
def home(request: UserRequest) -> HttpResponse:
    if not request.user.is_lab_staff:
        return redirect("reports:portal")
    jobs = Job.objects.select_related("product__customer")
    runs = Run.objects.select_related(
        "planned_test__plan__job__product", "planned_test__sample", "channel__station"
    )
    newest_run = Run.objects.filter(planned_test=OuterRef("planned_test")).exclude(
        status=Run.Status.CANCELLED
    )
    unsettled = (
        runs.filter(status=Run.Status.ENDED, needs_judging=False)
        .filter(planned_test__plan__job__status__in=(Job.Status.TESTING, Job.Status.BLOCKED))
        .filter(pk=Subquery(newest_run.order_by("-created_at").values("pk")[:1]))
        .annotate(
            verdict=Subquery(Result.objects.filter(run=OuterRef("pk")).order_by("-pk").values("verdict")[:1])
        )
        .filter(verdict__in=("invalid", "incomplete"))
    )
    held = Q(waits_after_stop=True) | Q(waits_for_sample=True, simulated=False)
    context = {
        "job_counts": dict(Job.objects.order_by().values_list("status").annotate(Count("pk"))),
        "run_counts": dict(Run.objects.order_by().values_list("status").annotate(Count("pk"))),
        "unsettled_runs": unsettled.order_by("-created_at")[:SHOWN],
        "waiting_runs": runs.filter(held, status=Run.Status.QUEUED, dispatched_at=None)[:SHOWN],
        "blocked_jobs": jobs.filter(status=Job.Status.BLOCKED)[:SHOWN],
        "active_runs": runs.filter(status__in=(Run.Status.RUNNING, Run.Status.PAUSED))[: 2 * SHOWN],
        "recent_jobs": jobs[:SHOWN],
    }
    return render(
        request, "runs/_home.html" if request.headers.get("HX-Request") else "runs/home.html", context
    )
