"""Has a run judged on its evidence, adds what only the lab knows, and stores the result."""

from django.db import transaction

from apps.accounts.messaging import send_after_commit
from apps.plans.models import PlannedTest
from apps.runs import history
from apps.runs.evidence import evidence_for, instrument_readings
from apps.runs.lab_rules import lab_findings
from apps.runs.models import Result, Run
from apps.samples.models import Sample
from apps.standards.judge import judge
from apps.standards.lab_findings import CALIBRATION, settle
from apps.standards.verdict import Judgement

__all__ = [
    "CALIBRATION",
    "evidence_for",
    "instrument_readings",
    "judge_runs",
    "request_judging",
]


@transaction.atomic
def request_judging(run: Run) -> None:
    """Call it in the transaction that changes the evidence. A run that is going on is judged at its end."""
    if Run.objects.filter(pk=run.pk, status=Run.Status.ENDED).update(needs_judging=True):
        run.needs_judging = True
        send_after_commit("runs.judge", str(run.pk))


@transaction.atomic
def judge_runs(planned_test_id: int, *, again: bool = False) -> None:
    """Judges what is due, and every run after it, since attempts count across runs.

    The locks keep evidence from changing between reading it and clearing `needs_judging`.
    """
    planned_test = (
        PlannedTest.objects.select_for_update(of=["self"], no_key=True)
        .select_related("plan__job", "sample")
        .get(pk=planned_test_id)
    )
    ended = planned_test.runs.filter(status=Run.Status.ENDED).select_for_update(no_key=True)
    is_due = again
    for run in history.in_order_of_testing(ended):
        newest = run.results.last()
        is_due = is_due or run.needs_judging or newest is None
        if not is_due:
            continue
        if planned_test.test.abuse and run.started_at:
            Sample.objects.filter(pk=planned_test.sample_id, spent=False).update(spent=True)
        judgement = _judgement(run)
        content = judgement.model_dump(mode="json")
        if newest is None or newest.content != content:
            Result.objects.create(run=run, verdict=judgement.verdict, content=content)
        Run.objects.filter(pk=run.pk).update(needs_judging=False)


def _judgement(run: Run) -> Judgement:
    test, evidence = run.planned_test.test, evidence_for(run)
    judged = judge(test, run.planned_test.plan.job.declared, evidence)
    return settle(test, judged, lab_findings(run, evidence, judged))
