"""What running endurance tests have shown so far, for a standard that approves a product before they end."""

from collections.abc import Iterator, Sequence
from copy import copy

from django.core.cache import cache
from django.utils import timezone

from apps.runs.assessment import CellState
from apps.runs.evidence import evidence_for
from apps.runs.lab_rules import lab_findings
from apps.runs.models import Run
from apps.standards.judge import judge
from apps.standards.lab_findings import settle
from apps.standards.verdict import Judgement

# Judging months of readings takes seconds, and a job's page asks again and again.
_KEPT_S = 3600


def judgements_so_far(cells: Sequence[CellState]) -> Iterator[tuple[str, Judgement]]:
    """By test id. They are never stored, and never a `pass`: the run has not ended."""
    for cell in cells:
        checkpoint = cell.planned_test.test.parameters.get("checkpoint_cycle")
        if checkpoint is None or cell.state not in ("running", "paused") or cell.planned_test.is_replaced:
            continue
        run = next(each.run for each in cell.runs if each.run.status == cell.state)
        # The station's count only says when it is worth looking.
        if (run.latest.get("cycle") or 0) > checkpoint:
            if (judgement := cache.get(key := f"so-far:{run.pk}")) is None:
                cache.set(key, judgement := _judged_until_now(run), _KEPT_S)
            yield cell.planned_test.test_id, judgement


def _judged_until_now(run: Run) -> Judgement:
    until_now, test = copy(run), run.planned_test.test
    until_now.ended_at = timezone.now()
    evidence = evidence_for(until_now)
    judged = judge(test, run.planned_test.plan.job.declared, evidence)
    settled = settle(test, judged, lab_findings(until_now, evidence, judged))
    return settled.model_copy(update={"verdict": "incomplete"}) if settled.verdict == "pass" else settled
