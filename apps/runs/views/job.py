"""A job's matrix, and one cell of it."""

from collections import Counter
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django_htmx.http import trigger_client_event

from apps.accounts.access import UserRequest, allow
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import STAFF
from apps.plans.draft import MOST_COLUMNS
from apps.plans.models import Job, PlannedTest
from apps.runs import job_changes, manual, sample_use
from apps.runs.assessment import CellState, JudgedRun, PlanState
from apps.runs.conformity import BUSY_STATES, assess, cell_state
from apps.runs.models import Run
from apps.runs.views import wording
from apps.standards.describe import describe_steps, expected_duration_s, hazard_label
from apps.standards.registry import get_standard


@allow(*STAFF)
def job(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job.objects.select_related("product__customer", "created_by"), pk=pk)
    assessment = assess(job)
    cells = [cell for plan in assessment.plans for cell in plan.cells]
    cells = [cell for cell in cells if not cell.planned_test.is_replaced and cell.state != "waived"]
    context = {
        "job": job,
        "assessment": assessment,
        "to_do": [text for text in assessment.outstanding if text not in assessment.blockers],
        "plans": [_matrix(plan, assessment.without_instruments) for plan in assessment.plans],
        "passed": sum(cell.state == "pass" for cell in cells),
        "total": len(cells),
        "is_busy": any(cell.state in BUSY_STATES for cell in cells),
        "claims_conformity": any(
            get_standard(plan.plan.standard).claims_conformity for plan in assessment.plans
        ),
        "notes": job.internal_notes.select_related("created_by"),
        "is_limited": any(plan.plan.frozen.not_ordered for plan in assessment.plans),
        "can_start": any(cell.state not in ("pass", *BUSY_STATES) for cell in cells),
    }
    if not request.headers.get("HX-Request"):
        if assessment.status != job.status:
            # The sweep leaves finished jobs alone, so a lost message about one is made good here.
            send_after_commit("runs.reassess", job.pk)
        return render(request, "runs/job.html", context)
    response = render(request, "runs/_job_state.html", context)
    if request.GET.get("status") != assessment.status:
        trigger_client_event(response, "job-changed")
    return response


def _matrix(state: PlanState, unchecked: tuple[Run, ...]) -> dict[str, Any]:
    samples = list(dict.fromkeys(cell.planned_test.sample for cell in state.cells))
    cells = {
        (cell.planned_test.test_id, cell.planned_test.sample): _cell(cell, unchecked) for cell in state.cells
    }
    waiting = Counter(
        cell.planned_test.test_id
        for cell in state.cells
        if cell.state == "planned" and not cell.planned_test.is_replaced
    )
    return {
        "state": state,
        "frozen": state.plan.frozen,
        "standard": get_standard(state.plan.standard),
        "samples": samples,
        "is_listed": len(samples) > MOST_COLUMNS,
        "rows": [
            {
                "test": test,
                "waiting": waiting[test.id],
                "set_points": wording.set_points(test),
                "cells": [cells.get((test.id, sample)) for sample in samples],
            }
            for test in state.plan.frozen.tests
        ],
        "answered": sum(bool(item.result) for item in state.inspections),
    }


def _cell(cell: CellState, unchecked: tuple[Run, ...]) -> dict[str, Any]:
    shown = cell.deciding or next((each for each in cell.runs if each.judgement is None), None)
    judgement = shown.judgement if shown else None
    is_alone = shown is not None and len(cell.runs) == 1
    return {
        "state": cell.state,
        "url": (shown.run if shown and is_alone else cell.planned_test).get_absolute_url(),
        "planned_test": cell.planned_test,
        "run": shown.run if shown else None,
        "judgement": judgement,
        "value": wording.key_value(cell.planned_test.test, judgement),
        "runs": len(cell.runs),
        "is_unchecked": any(each.run in unchecked for each in cell.runs),
    }


@allow(*STAFF)
def planned_test(request: UserRequest, pk: int) -> HttpResponse:
    planned = get_object_or_404(
        PlannedTest.objects.select_related("plan__job__product", "sample").prefetch_related(
            "runs__results", "runs__channel__station"
        ),
        pk=pk,
    )
    test, cell = planned.test, cell_state(planned)
    cancelled = [JudgedRun(run, None) for run in planned.runs.all() if run.status == Run.Status.CANCELLED]
    context = {
        "planned_test": planned,
        "job": planned.plan.job,
        "test": test,
        "cell": cell,
        "runs": [(each, wording.key_value(test, each.judgement)) for each in (*cell.runs, *cancelled)],
        "is_busy": cell.state in BUSY_STATES,
        "simulated": any(each.run.simulated for each in cell.runs),
        "set_points": wording.set_points(test),
        "steps": describe_steps(test.steps),
        "hazards": [hazard_label(name).lower() for name in test.forbidden_hazards],
        "refusal": sample_use.refusal(planned, planned.sample),
        "by_hand": manual.can_be_done_by_hand(test) and cell.state not in ("pass", *BUSY_STATES),
        "needs_preparation": manual.needs_preparation(test),
        "is_replaceable": not job_changes.why_not_replaceable(planned.plan, planned.sample),
        "duration_s": expected_duration_s(test, planned.plan.job.declared),
    }
    template = (
        "runs/_planned_test_runs.html" if request.headers.get("HX-Request") else "runs/planned_test.html"
    )
    return render(request, template, context)
