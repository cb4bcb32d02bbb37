"""Whether a job conforms, worked out afresh from its runs, its checklist and its samples."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import Prefetch

from apps.accounts.messaging import send_after_commit
from apps.plans.models import Inspection, Job, Plan, PlannedTest
from apps.plans.services import unavailability
from apps.runs import history
from apps.runs.assessment import Assessment, CellState, JudgedRun, PlanState, Remarks
from apps.runs.lab_rules import NO_INSTRUMENT, NO_METER
from apps.runs.models import Run
from apps.runs.sample_checks import check_age, check_size
from apps.runs.so_far import judgements_so_far
from apps.samples.models import Sample
from apps.standards.describe import hazard_label
from apps.standards.product import Product
from apps.standards.registry import get_standard
from apps.standards.verdict import Judgement

# The states of a cell that change with nobody's doing.
BUSY_STATES = ("running", "paused", "stored", "queued", "judging")

_TO_DO = {
    "queued": "is waiting for its station",
    "running": "is running",
    "paused": "is paused",
    "stored": "is in storage",
    "judging": "is being judged",
    "invalid": "is invalid: repeat it, or have a manager look at its deviations",
    "incomplete": "is incomplete: supply what its findings ask for, or repeat it",
}


def assess(job: Job) -> Assessment:
    remarks = Remarks()
    zone = history.lab_zone()
    plans = tuple(_assess_plan(plan, job.declared, zone, remarks) for plan in _load_plans(job))
    if not plans:
        remarks.to_do.append("No test is planned.")
    cells = [cell for plan in plans for cell in plan.cells]
    _check_earlier_jobs(job, cells, remarks)
    unchecked = tuple(each.run for cell in cells for each in cell.relied_on if _names_no_instrument(each))
    if unchecked:
        remarks.notes.append(
            f"No instrument is named for {', '.join(map(str, unchecked))}. The verdict rests on the "
            "readings alone: no calibration or accuracy was checked, and the values are not traceable."
        )
    runs = [judged.run for cell in cells for judged in cell.runs]
    if remarks.failures:
        status = Job.Status.FAILS
    elif remarks.blockers:
        status = Job.Status.BLOCKED
    elif not remarks.to_do:
        status = Job.Status.CONFORMS
    else:
        status = Job.Status.TESTING if runs else Job.Status.PLANNED
    return Assessment(
        job=job,
        plans=plans,
        status=status,
        failures=tuple(dict.fromkeys(remarks.failures)),
        outstanding=tuple(dict.fromkeys(remarks.blockers + remarks.to_do)),
        with_deviations=any(
            each.judgement and each.judgement.with_deviations for cell in cells for each in cell.relied_on
        ),
        simulated=job.simulated or any(run.simulated for run in runs),
        blockers=tuple(dict.fromkeys(remarks.blockers)),
        notes=tuple(remarks.notes),
        without_instruments=unchecked,
    )


@transaction.atomic
def reassess(job_id: int, *, only_if_changed: bool = False) -> Assessment:
    """Stores the status for lists. The lock keeps an older assessment from overwriting a newer one."""
    job = Job.objects.select_for_update(no_key=True).get(pk=job_id)
    assessment = assess(job)
    changed = (job.status, job.simulated) != (assessment.status, assessment.simulated)
    if changed:
        job.status, job.simulated = assessment.status, assessment.simulated
        job.save(update_fields=["status", "simulated"])
    if changed or not only_if_changed:
        send_after_commit("reports.job_changed", job.pk)
    return assessment


def cell_state(planned_test: PlannedTest) -> CellState:
    runs = tuple(
        JudgedRun(run, history.present_judgement(run))
        for run in history.in_order_of_testing(planned_test.runs.all())
    )
    unjudged = {
        "judging" if each.run.status == Run.Status.ENDED else each.run.status
        for each in runs
        if each.judgement is None
    }
    if unjudged or not runs:
        state = next((state for state in BUSY_STATES if state in unjudged), "planned")
        return CellState(planned_test, runs, state, None)
    passes = [each for each in runs if each.judgement and each.judgement.verdict == "pass"]
    deciding = _standing_fail(runs) or (passes[0] if passes else runs[-1])
    assert deciding.judgement
    return CellState(planned_test, runs, deciding.judgement.verdict, deciding)


def _standing_fail(runs: Sequence[JudgedRun]) -> JudgedRun | None:
    """The first fail that nothing can redeem, or else the newest miss that no later attempt made good."""
    miss = None
    for each in runs:
        if each.judgement is None:
            continue
        if each.judgement.verdict == "fail":
            if not _attempts_left(each.judgement):
                return each
            miss = each
        elif each.judgement.verdict == "pass":
            miss = None
    return miss


def _names_no_instrument(each: JudgedRun) -> bool:
    return bool(
        each.judgement
        and any(found.message in (NO_INSTRUMENT, NO_METER) for found in each.judgement.findings)
    )


def _attempts_left(judgement: Judgement) -> int:
    return 0 if judgement.hazards else judgement.attempts_left


def _load_plans(job: Job) -> list[Plan]:
    return list(
        job.plans.prefetch_related(
            Prefetch("inspections", Inspection.objects.select_related("answered_by")),
            Prefetch("planned_tests", PlannedTest.objects.select_related("sample")),
            "replacements__sample",
            "replacements__spare",
            "planned_tests__runs__results",
            "planned_tests__runs__entries",
            "planned_tests__runs__hazard_rulings",
        )
    )


def _assess_plan(plan: Plan, product: Product, zone: ZoneInfo, remarks: Remarks) -> PlanState:
    standard = get_standard(plan.standard)
    cells = tuple(cell_state(planned_test) for planned_test in plan.planned_tests.all())
    results: dict[str, list[Judgement]] = defaultdict(list)
    for cell in cells:
        if cell.deciding and cell.deciding.judgement and not cell.planned_test.is_replaced:
            results[cell.planned_test.test_id].append(cell.deciding.judgement)
    for test_id, judgement in judgements_so_far(cells):
        results[test_id].append(judgement)
    conclusion = standard.conclude(product, plan.frozen, results)
    cells = tuple(
        replace(cell, state="waived")
        if cell.planned_test.test_id in conclusion.waived and not cell.runs
        else cell
        for cell in cells
    )
    remarks.notes += dict.fromkeys(conclusion.waived.values())
    by_sample: dict[Sample, list[Run]] = defaultdict(list)
    for cell in cells:
        _check_cell(cell, remarks)
        if not cell.planned_test.is_replaced:
            by_sample[cell.planned_test.sample] += [each.run for each in cell.runs]
    _check_coverage(plan, cells, remarks)
    for sample, runs in by_sample.items():
        check_age(standard, sample, runs, zone, remarks)
        # Only the performance standards bound a sample's size.
        if standard.claims_conformity and not standard.age_counts_at_each_test:
            check_size(standard, product, sample, remarks, is_required=not plan.frozen.not_ordered)
    remarks.notes += [
        f"{each.spare} took the place of {each.sample}, whose runs stay on record: {each.reason}"
        for each in plan.replacements.all()
    ]
    inspections = tuple(plan.inspections.all())
    _check_inspections(plan, inspections, remarks)
    remarks.failures += conclusion.problems
    return PlanState(plan, cells, inspections, conclusion)


def _check_cell(cell: CellState, remarks: Remarks) -> None:
    name, test = str(cell.planned_test), cell.planned_test.test
    if (failed := _standing_fail(cell.runs)) and failed.judgement:
        missed = [each.message for each in failed.judgement.findings if each.kind == "criterion"]
        remarks.failures.append(" ".join([f"{name} failed in {failed.run}.", *missed]))
    if not cell.planned_test.is_replaced or cell.state in BUSY_STATES:
        _check_progress(cell, remarks)
    _check_hazards(cell, remarks)
    is_superseded = cell.state == "pass" or cell.planned_test.is_replaced
    for each in cell.runs:
        observed = history.observations(each.run)
        remarks.notes += [
            f"{hazard_label(hazard)} was seen in {each.run} ({name}). That clause does not judge it."
            for hazard, was_seen in observed.items()
            if was_seen and hazard not in test.forbidden_hazards
        ]
        if each.judgement and each.judgement.verdict != "fail":
            if any(result.verdict == "fail" for result in each.run.results.all()):
                remarks.notes.append(f"{each.run} ({name}) had failed before its evidence was changed.")
            elif is_superseded and any(found.kind == "criterion" for found in each.judgement.findings):
                remarks.notes.append(
                    f"{each.run} ({name}) is {each.judgement.verdict} and missed a criterion."
                )
        # Otherwise a repeat could hide a hazard merely because nobody looked at the run before it.
        is_unobserved = not observed.keys() >= set(test.forbidden_hazards)
        if is_unobserved and each.judgement and (each is not cell.deciding or cell.planned_test.is_replaced):
            remarks.to_do.append(f"The observations of {each.run} ({name}) have not all been entered.")


def _check_progress(cell: CellState, remarks: Remarks) -> None:
    name, test = str(cell.planned_test), cell.planned_test.test
    unusable = unavailability(cell.planned_test.sample)
    if any(each.run.is_open and each.run.awaited_step for each in cell.runs):
        remarks.to_do.append(f"{name} waits for an operator to do a step.")
    elif any(each.run.awaits_arming for each in cell.runs):
        remarks.to_do.append(f"{name} waits to be armed.")
    elif cell.state == "invalid" and unusable:
        remarks.to_do.append(
            f"{name} is invalid and cannot be repeated on that sample: a manager can look at its "
            "deviations, or put a spare in its place."
        )
    elif cell.state == "incomplete" and unusable:
        remarks.to_do.append(f"{name} is incomplete: supply what its findings ask for.")
    elif cell.state in _TO_DO:
        remarks.to_do.append(f"{name} {_TO_DO[cell.state]}.")
    elif cell.state == "planned" and test.warnings:
        remarks.blockers.append(" ".join([f"{name} cannot be started.", *test.warnings]))
    elif cell.state == "planned" and unusable:
        remarks.blockers.append(
            f"{name} cannot be started. {unusable} A manager can put a spare in its place."
        )


def _check_hazards(cell: CellState, remarks: Remarks) -> None:
    for each in cell.runs:
        observed = history.observations(each.run)
        for hazard in history.hazards_awaiting_ruling(each.run, each.judgement):
            what = "was seen" if observed.get(hazard, True) else "was first entered as seen"
            remarks.blockers.append(
                f"{hazard_label(hazard)} {what} in {each.run} ({cell.planned_test}). "
                "A manager must rule on it."
            )


def _check_earlier_jobs(job: Job, cells: Sequence[CellState], remarks: Remarks) -> None:
    """A new job on the same sample hides neither a hazard nor a fail against the same requirement."""
    required = {(cell.planned_test.sample_id, cell.planned_test.test_id): cell.planned_test for cell in cells}
    earlier = (
        PlannedTest.objects.filter(sample__in={sample for sample, _ in required}, plan__job__lt=job.pk)
        .select_related("plan__job", "sample")
        .prefetch_related("runs__results", "runs__entries", "runs__hazard_rulings")
    )
    for before in earlier:
        cell = cell_state(before)
        _check_hazards(cell, remarks)
        now, failed = required.get((before.sample_id, before.test_id)), _standing_fail(cell.runs)
        if (
            now
            and failed
            and (now.test.steps, now.test.criteria) == (before.test.steps, before.test.criteria)
        ):
            remarks.failures.append(
                f"{before} failed in {failed.run} of job {before.plan.job}, and a new job does not undo that."
            )


def _check_coverage(plan: Plan, cells: Sequence[CellState], remarks: Remarks) -> None:
    cells = [cell for cell in cells if not cell.planned_test.is_replaced]
    for test in plan.frozen.tests:
        own = [cell for cell in cells if cell.planned_test.test_id == test.id]
        samples = len({cell.planned_test.sample_id for cell in own})
        if samples < test.samples:
            remarks.blockers.append(f"{test.id} needs {test.samples} distinct samples and has {samples}.")
    waiting = dict.fromkeys(cell.planned_test.test_id for cell in cells if cell.state == "planned")
    if waiting:
        remarks.to_do.append(f"Still to run: {', '.join(waiting)}.")


def _check_inspections(plan: Plan, inspections: Sequence[Inspection], remarks: Remarks) -> None:
    remarks.failures += [
        f"An item of the checklist is not met ({item.clause}): {item.text}. {item.remark}".strip()
        for item in inspections
        if item.result == Inspection.Result.FAIL
    ]
    expected = {item.id for item in plan.frozen.inspection} | {item.item_id for item in inspections}
    if unanswered := len(expected - {item.item_id for item in inspections if item.result}):
        remarks.to_do.append(f"The checklist has {unanswered} of {len(expected)} items unanswered.")
