"""What a report says about each standard, test and run."""

from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from apps.runs import history
from apps.runs.assessment import CellState, JudgedRun, PlanState
from apps.standards.describe import describe_steps, format_value, hazard_label, value_label
from apps.standards.plan import Test
from apps.standards.registry import get_standard

Json = dict[str, Any]


def plan_part(state: PlanState, zone: ZoneInfo) -> Json:
    plan, standard = state.plan.frozen, get_standard(state.plan.standard)
    samples = list(dict.fromkeys(cell.planned_test.sample.code for cell in state.cells))
    tests = [
        _test(test, [cell for cell in state.cells if cell.planned_test.test_id == test.id], samples, zone)
        for test in plan.tests
    ]
    return {
        "standard": plan.standard,
        "edition": f"{standard.name}:{plan.edition}",
        "title": standard.title,
        "samples": samples,
        "tests": tests,
        "not_applicable": [each.model_dump() for each in plan.not_applicable],
        "not_ordered": [each.model_dump() for each in plan.not_ordered],
        "designation": state.conclusion.model_dump(mode="json") | {"grades": _grades(state)},
        "inspections": [
            {"clause": each.clause, "text": each.text, "result": each.result, "remark": each.remark}
            for each in state.inspections
        ],
    }


def deviations(cells: Sequence[CellState]) -> list[Json]:
    return [
        {
            "clause": accepted.clause,
            "test": cell.planned_test.test_id,
            "sample": cell.planned_test.sample.code,
            "what": what,
            "reason": accepted.reason,
            "customer_agreement": accepted.customer_agreement,
            "accepted_by": str(accepted.created_by),
        }
        for cell in cells
        for each in cell.relied_on
        if (judgement := each.judgement)
        for accepted in each.run.accepted_deviations.select_related("created_by")
        if (what := [f.message for f in judgement.findings if f.accepted and f.clause == accepted.clause])
    ]


def _grades(state: PlanState) -> str:
    return ", ".join(f"{name} {grade}" for name, grade in state.conclusion.grades.items())


def _test(test: Test, cells: Sequence[CellState], samples: Sequence[str], zone: ZoneInfo) -> Json:
    values = [_values(cell) for cell in cells]
    judged = [criterion.value for criterion in test.criteria]
    names = [name for name in dict.fromkeys(name for each in values for name in each) if name != "severe"]
    states = {cell.planned_test.sample.code: cell.state for cell in cells}
    hazards = ", ".join(hazard_label(name).lower() for name in test.forbidden_hazards)
    return {
        "id": test.id,
        "title": test.title,
        "steps": describe_steps(test.steps),
        "requirements": [each.text for each in test.criteria] + ([f"None of: {hazards}."] if hazards else []),
        "matrix": [states.get(sample, "") for sample in samples],
        "columns": [value_label(name) for name in names],
        "rows": [
            {
                "sample": cell.planned_test.sample.code,
                "state": cell.state,
                "values": [shown.get(name, "") for name in names],
                "summary": ", ".join(shown[name] for name in dict.fromkeys(judged) if name in shown),
                "runs": [_run(each, each is cell.deciding, zone) for each in cell.runs],
            }
            for cell, shown in zip(cells, values, strict=True)
        ],
    }


def _values(cell: CellState) -> dict[str, str]:
    judgement = cell.deciding.judgement if cell.deciding else None
    return {name: format_value(name, value) for name, value in judgement.values.items()} if judgement else {}


def _run(judged: JudgedRun, decides: bool, zone: ZoneInfo) -> Json:
    run, judgement = judged.run, judged.judgement
    observed = history.observations(run)
    return {
        "id": str(run.pk),
        "number": run.number,
        "decides": decides,
        "day": str(history.start_day(run, zone)),
        "judgement": judgement.model_dump(mode="json") if judgement else None,
        "seen": [hazard_label(name) for name, is_seen in observed.items() if is_seen],
        "not_seen": [hazard_label(name) for name, is_seen in observed.items() if not is_seen],
        "rulings": [f"{hazard_label(each.hazard)}: {each.reason}" for each in run.hazard_rulings.all()],
        "files": [{"name": each.name, "sha256": each.sha256} for each in run.uploads.all()],
    }
