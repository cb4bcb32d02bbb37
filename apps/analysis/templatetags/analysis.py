"""What other apps' pages include. Whatever needs the readings is fetched after the page."""

from typing import Any

from django import template

from apps.plans.models import Job, PlannedTest
from apps.programmes.confirmation import signing_blocks
from apps.reports.analysis import spread_tables
from apps.runs.conformity import cell_state
from apps.runs.models import Run
from apps.standards.programme.analyses import has_curves

register = template.Library()


@register.inclusion_tag("analysis/_slot.html")
def run_analysis(run: Run) -> dict[str, Any]:
    return {"run": run if has_curves(run.planned_test.test) else None}


@register.inclusion_tag("analysis/_test.html")
def test_analysis(planned_test: PlannedTest) -> dict[str, Any]:
    """The newest run's curves, and how the test's samples compare."""
    siblings = planned_test.plan.planned_tests.filter(test_id=planned_test.test_id)
    cells = [cell_state(each) for each in siblings.prefetch_related("runs__results")]
    own = next(cell for cell in cells if cell.planned_test == planned_test)
    shown = own.deciding or (own.runs[-1] if own.runs else None)
    return {
        "run": shown.run if shown and has_curves(planned_test.test) else None,
        "tables": spread_tables(cells),
    }


@register.inclusion_tag("analysis/_job.html")
def job_analysis(job: Job) -> dict[str, Any]:
    return {"job": job, "blocks": signing_blocks(job)}
