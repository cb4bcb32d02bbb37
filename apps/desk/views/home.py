"""What needs this person now, and how the lab stands."""

from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import redirect, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import EVERYONE, User
from apps.desk import bench_needs, office_needs
from apps.desk.needs import Queue
from apps.plans.models import Job
from apps.runs.models import Run
from apps.runs.models.run import OPEN_STATUSES

_URGENCIES = ("now", "today", "soon")
_LISTED = 8


@allow(*EVERYONE)
def home(request: UserRequest) -> HttpResponse:
    if not request.user.is_lab_staff:
        return redirect("reports:portal")
    open_jobs = Job.objects.filter(status__in=bench_needs.OPEN_JOBS).order_by()
    open_runs = Run.objects.filter(status__in=OPEN_STATUSES).order_by()
    running = open_runs.filter(status=Run.Status.RUNNING)
    queues = sorted(queues_for(request.user), key=lambda each: _URGENCIES.index(each.urgency))
    context = {
        "queues": [queue for queue in queues if queue.needs],
        "job_counts": dict(open_jobs.values_list("status").annotate(Count("pk"))),
        "run_counts": dict(open_runs.values_list("status").annotate(Count("pk"))),
        "running": running.select_related("planned_test__sample", "channel__station").order_by("-progress")[
            :_LISTED
        ],
        "recent_jobs": Job.objects.select_related("product__customer")[:_LISTED],
    }
    return render(
        request, "desk/_home.html" if request.headers.get("HX-Request") else "desk/home.html", context
    )


def queues_for(user: User) -> list[Queue]:
    queues = [bench_needs.alarms()]
    if user.can_manage:
        queues += [
            office_needs.blocked_jobs(),
            office_needs.requests(),
            office_needs.jobs_at_risk(),
            office_needs.jobs_to_schedule(),
        ]
    if user.can_manage or not user.can_operate:
        queues += office_needs.reports_for(user)
    if user.can_operate:
        queues += [
            bench_needs.halted_runs(),
            bench_needs.storages_ending(),
            bench_needs.queues_held(),
            bench_needs.evidence_due(),
            bench_needs.to_load(),
            bench_needs.to_unload(),
            bench_needs.by_hand(),
            bench_needs.invalid_runs(),
            office_needs.samples_ageing(),
            office_needs.calibrations_due(),
        ]
    return queues
