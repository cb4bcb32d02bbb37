"""Judging and reassessing in the background. Each task is safe to repeat and to run beside itself."""

import logging
import time
from uuid import UUID

from celery import shared_task
from django.conf import settings
from django.db.models import Q

from apps.plans.models import Job, PlannedTest
from apps.runs import conformity, judging
from apps.runs.models import Run

logger = logging.getLogger(__name__)

RUNS_PER_TURN, MOST_TURNS = 200, 10


@shared_task(name="runs.judge")
def judge(run_id: str) -> None:
    if planned_test := PlannedTest.objects.filter(runs__pk=UUID(run_id)).select_related("plan").first():
        judging.judge_runs(planned_test.pk)
        conformity.reassess(planned_test.plan.job_id)


@shared_task(name="runs.reassess")
def reassess(job_id: int) -> None:
    if Job.objects.filter(pk=job_id).exists():
        conformity.reassess(job_id)


@shared_task(name="runs.reassess_sample")
def reassess_sample(sample_id: int) -> None:
    """A result remarks on a date of manufacture that contradicts its record, so the runs are judged again."""
    planned_tests = list(PlannedTest.objects.filter(sample_id=sample_id).select_related("plan"))
    for planned_test in planned_tests:
        judging.judge_runs(planned_test.pk, again=True)
    for job_id in {planned_test.plan.job_id for planned_test in planned_tests}:
        conformity.reassess(job_id)


@shared_task(name="runs.sweep")
def sweep() -> None:
    """Does what lost messages asked for. One run or job that cannot be handled does not hold up the rest."""
    due = PlannedTest.objects.filter(runs__needs_judging=True, runs__status=Run.Status.ENDED)
    judged_jobs = set()
    for planned_test_id, job_id in set(due.values_list("pk", "plan__job_id")):
        try:
            judging.judge_runs(planned_test_id)
            judged_jobs.add(job_id)
        except Exception:
            logger.exception("The runs of planned test %s could not be judged", planned_test_id)
    for job_id in judged_jobs | _jobs_to_look_at():
        try:
            conformity.reassess(job_id, only_if_changed=job_id not in judged_jobs)
        except Exception:
            logger.exception("Job %s could not be assessed", job_id)


def _jobs_to_look_at() -> set[int]:
    """A job under test cannot conform while a run of it is going, so in a large lab those take turns."""
    is_closed = Q(status__in=(Job.Status.CONFORMS, Job.Status.FAILS))
    is_busy = Q(plans__planned_tests__runs__status__in=(Run.Status.QUEUED, Run.Status.RUNNING))
    going = Run.objects.filter(status=Run.Status.RUNNING, planned_test__plan__job__status=Job.Status.TESTING)
    their_jobs = list(going.values_list("planned_test__plan__job", flat=True).order_by())
    turns = min(len(their_jobs) // RUNS_PER_TURN + 1, MOST_TURNS)
    turn = int(time.time() // settings.LABSYS_SWEEP_EVERY_S) % turns
    can_wait = {job_id for job_id in their_jobs if job_id % turns != turn}
    return set(Job.objects.filter(~is_closed | is_busy).values_list("pk", flat=True)) - can_wait
