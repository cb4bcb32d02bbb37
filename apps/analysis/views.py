from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.core.cache import cache
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.plans.models import Job
from apps.reports.analysis import as_chart, spread_tables
from apps.reports.charts import draw, pen
from apps.runs import history
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.runs.readings import load_record
from apps.standards.programme.analyses import curves, has_curves
from apps.standards.programme.analyses.charts import Chart
from apps.standards.programme.analyses.forecast import FEWEST_CYCLES, forecast
from apps.standards.verdict import Judgement

_KEPT_S = 3600


@dataclass(frozen=True)
class Figure:
    chart: Chart
    # Markup from `apps.reports.charts`, which escapes all text in it.
    svg: str | None
    legend: list[tuple[str, str]]


@allow(*STAFF)
def run_curves(request: UserRequest, pk: UUID) -> HttpResponse:
    run = get_object_or_404(
        Run.objects.select_related("planned_test__plan__job", "planned_test__sample"), pk=pk
    )
    judgement = history.present_judgement(run)
    state = (run.pk, run.reading_count, run.is_open, judgement and (judgement.verdict, judgement.span_s))
    key = f"analysis:{state}".replace(" ", "")
    worked_out = cache.get_or_set(key, lambda: _work_out(run, judgement), _KEPT_S) or {}
    context = {"run": run, "judgement": judgement, "fewest_cycles": FEWEST_CYCLES, **worked_out}
    return render(request, "analysis/_run.html", context)


@allow(*STAFF)
def job_values(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    assessment, tests = assess(job), []
    for state in assessment.plans:
        for test in state.plan.frozen.tests:
            cells = [cell for cell in state.cells if cell.planned_test.test_id == test.id]
            shown = [cell.deciding or cell.runs[-1] for cell in cells if cell.runs and has_curves(test)]
            if (tables := spread_tables(cells)) or shown:
                tests.append({"plan": state.plan, "test": test, "tables": tables, "runs": shown})
    return render(
        request, "analysis/job.html", {"job": job, "tests": tests, "simulated": assessment.simulated}
    )


def _work_out(run: Run, judgement: Judgement | None) -> dict[str, Any]:
    test, product = run.planned_test.test, run.planned_test.plan.job.declared
    if (record := load_record(run)) is None:
        return {}
    ahead = forecast(test, product, record) if run.is_open else None
    charts = curves(test, product, record, judgement)
    return {
        "forecast": ahead,
        "forecast_figure": ahead and _figure(ahead.chart),
        "is_cycling": run.is_open and any(chart.key == "fade" for chart in charts),
        "figures": [_figure(chart) for chart in charts if not (ahead and chart.key == "fade")],
    }


def _figure(chart: Chart) -> Figure:
    labels = list(dict.fromkeys(each.label for each in chart.series))
    legend = [(label, pen(index)) for index, label in enumerate(labels)]
    return Figure(chart, draw(as_chart(chart), labels), legend if len(labels) > 1 else [])
