"""What a report says about each standard and test."""

import re
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from apps.attachments.services import attachments_of, owner_key
from apps.reports.analysis import spread_tables
from apps.reports.layout import code_ranges
from apps.reports.snapshot_runs import observation, other_run, remarks, run_facts, sentence, values_of
from apps.runs.assessment import CellState, PlanState
from apps.runs.conformity import BUSY_STATES
from apps.runs.history import manual_steps
from apps.standards.describe import describe_steps, hazard_label, value_label
from apps.standards.plan import Test
from apps.standards.registry import get_standard
from apps.standards.uncertainty import format_uncertainty

Json = dict[str, Any]


def plan_part(state: PlanState, zone: ZoneInfo) -> Json:
    plan, standard = state.plan.frozen, get_standard(state.plan.standard)
    claims = standard.claims_conformity
    begun = {cell.planned_test.test_id for cell in state.cells if cell.runs}
    waived = {test_id: why for test_id, why in state.conclusion.waived.items() if test_id not in begun}
    tests: list[Json] = [
        _test(test, [cell for cell in state.cells if cell.planned_test.test_id == test.id], zone, claims)
        | {"anchor": f"test-{state.plan.pk}-{index}"}
        for index, test in enumerate(plan.tests)
        if test.id not in waived
    ]
    files = list(attachments_of(state.inspections))
    grades = ", ".join(f"{name} {grade}" for name, grade in state.conclusion.grades.items())
    return {
        "standard": plan.standard,
        "edition": f"{standard.name}:{plan.edition}" if claims else f"{standard.name} ({plan.edition})",
        "name": standard.name,
        "title": standard.title,
        "claims": claims,
        "has_failure": bool(state.conclusion.problems)
        or any(cell.state == "fail" for cell in state.cells)
        or any(each.result == "F" for each in state.inspections),
        "samples": list(dict.fromkeys(row["sample"] for test in tests for row in test["rows"])),
        "tests": tests,
        "not_applicable": [each.model_dump() for each in plan.not_applicable]
        + [
            {"id": test.id, "title": test.title, "reason": waived[test.id]}
            for test in plan.tests
            if test.id in waived
        ],
        "not_ordered": [each.model_dump() for each in plan.not_ordered],
        "designation": state.conclusion.model_dump(mode="json") | {"grades": grades},
        "inspections": [
            {
                "clause": each.clause,
                "text": sentence(each.text),
                "result": each.result or "open",
                "remark": each.remark,
                "by": str(each.answered_by or ""),
                "files": [
                    {"name": file.name, "sha256": file.sha256}
                    for file in files
                    if file.owner == owner_key(each)
                ],
            }
            for each in state.inspections
        ],
        "replacements": [
            f"{each.spare} took the place of {each.sample} ({each.created_by}): {sentence(each.reason)}"
            for each in state.plan.replacements.select_related("sample", "spare", "created_by")
        ],
        "unconfirmed": list(
            dict.fromkeys([*plan.unconfirmed, *(each for test in plan.tests for each in test.unconfirmed)])
        ),
    }


def deviations(cells: Sequence[CellState]) -> list[Json]:
    """The same deviation on several samples is one."""
    samples: dict[tuple[Any, ...], list[str]] = {}
    for cell in cells:
        for each in cell.relied_on:
            findings = each.judgement.findings if each.judgement else ()
            for accepted in each.run.accepted_deviations.all():
                if what := [f.message for f in findings if f.accepted and f.clause == accepted.clause]:
                    decision = (accepted.reason, accepted.customer_agreement, str(accepted.created_by))
                    key = (accepted.clause, cell.planned_test.test_id, " ".join(what), *decision)
                    samples.setdefault(key, []).append(cell.planned_test.sample.code)
    names = ("clause", "test", "what", "reason", "customer_agreement", "accepted_by")
    return [dict(zip(names, key, strict=True), sample=code_ranges(codes)) for key, codes in samples.items()]


def _test(test: Test, cells: Sequence[CellState], zone: ZoneInfo, claims: bool) -> Json:
    values = [values_of(cell.deciding) for cell in cells]
    judged = list(dict.fromkeys(criterion.value for criterion in test.criteria))
    manual = manual_steps(test)
    labels = {measure.name: measure.label for step in manual for measure in step.measures}
    present = {name for each in values for name in each}
    names = [name for name in dict.fromkeys([*judged, *labels, *sorted(present)]) if name in present]
    return {
        "id": test.id,
        "title": test.title,
        "steps": describe_steps(test.steps),
        "requirements": _requirements(test),
        "hazards": list(test.forbidden_hazards),
        "columns": [labels.get(name) or value_label(name) for name in names],
        "uncertainties": [_uncertainty(name, cells) for name in names],
        "rows": [
            {
                "sample": cell.planned_test.sample.code,
                "state": "unfinished" if cell.state in BUSY_STATES else cell.state,
                "values": [shown.get(name, "") for name in names],
                "summary": ", ".join(_in_brief(name, shown[name]) for name in judged if name in shown),
                "deviates": any(each.judgement and each.judgement.with_deviations for each in cell.relied_on),
                "is_replaced": cell.planned_test.is_replaced,
                "observation": observation(cell.deciding, test),
                "remarks": remarks(cell.deciding, test),
                "runs": [
                    run_facts(each, each is cell.deciding, zone) for each in cell.runs if each.judgement
                ],
                "other_runs": [
                    other_run(each, test, zone)
                    for each in cell.runs
                    if each.judgement and each is not cell.deciding
                ],
            }
            for cell, shown in zip(cells, values, strict=True)
        ],
        # Further tables, such as statistics: each has a `title`, `columns`, and `rows` of text.
        "tables": [] if claims else spread_tables(cells),
    }


def _in_brief(name: str, shown: str) -> str:
    """A value with a unit speaks for itself."""
    return shown if " " in shown else f"{value_label(name)}: {shown}"


def _uncertainty(name: str, cells: Sequence[CellState]) -> str:
    """The largest among the samples. Each one's own is in the embedded results."""
    judgements = [cell.deciding.judgement for cell in cells if cell.deciding and cell.deciding.judgement]
    known = [each.uncertainty[name] for each in judgements if name in each.uncertainty]
    return f"± {format_uncertainty(name, max(known))}" if any(known) else ""


def _requirements(test: Test) -> list[str]:
    sentences = [_demand(criterion.text) for criterion in test.criteria]
    sentences += [
        f"The answer to “{question.label}” must not be {' or '.join(question.failing)}."
        for step in manual_steps(test)
        for question in step.questions
        if question.failing
    ]
    if hazards := [f"no {hazard_label(name).lower()}" for name in test.forbidden_hazards]:
        listed = " and ".join(filter(None, [", ".join(hazards[:-1]), hazards[-1]]))
        sentences.append(f"There must be {listed}.")
    return sentences


def _demand(text: str) -> str:
    """A criterion's text is a label, such as "Capacity at least 95 % of rated"."""
    if re.match(r"(No|At least|At most) ", text):
        return sentence(f"There must be {text[0].lower()}{text[1:]}")
    if re.search(r"\b(must|is|are|stays|keeps|has|holds)\b", text):
        return sentence(text)
    return sentence(re.sub(r" (at least|at most|between) ", r" must be \1 ", text, count=1))
