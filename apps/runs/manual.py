"""Tests and steps that a person does: a run with no record, and what the guided form enters."""

from collections.abc import Collection, Mapping
from typing import Any

from django.core.files import File
from django.db import transaction
from django.utils import timezone

from apps.accounts.errors import FieldError
from apps.accounts.models import User
from apps.accounts.numbering import next_numbers
from apps.attachments.models import Attachment
from apps.attachments.services import attach, attachments_of
from apps.plans.models import PlannedTest
from apps.runs import control, entries, evidence, history
from apps.runs.control_checks import SampleTests
from apps.runs.judging import request_judging
from apps.runs.models import Entry, Run
from apps.runs.sample_use import claim_sample
from apps.standards.manual_steps import Manual
from apps.standards.plan import Test
from apps.standards.procedure import plain_steps
from apps.standards.registry import get_standard
from apps.standards.steps import AcResistance, Rest
from apps.stations.models import Instrument
from apps.traces.errors import InputError

LONGEST_ANSWER = 2000


def can_be_done_by_hand(test: Test) -> bool:
    """Whether a statement can stand for all of it that is no manual step and no meter's reading."""
    judged = [
        step
        for step in plain_steps(test.steps)
        if isinstance(step, Manual) or not (step.preparatory or (isinstance(step, Rest) and step.advisory))
    ]
    return bool(judged) and all(
        isinstance(step, Manual | AcResistance if test.safety else Manual) for step in judged
    )


def needs_preparation(test: Test) -> bool:
    return any(step.preparatory for step in plain_steps(test.steps))


@transaction.atomic
def begin_by_hand(planned_test: PlannedTest, by: User, *, prepared: bool, simulated: bool = False) -> Run:
    """A run with no record. `prepared` states that the sample was prepared as the standard asks."""
    test, now = planned_test.test, timezone.now()
    if not can_be_done_by_hand(test):
        raise InputError(f"{test.id} is judged from readings: run it on a station or upload its record.")
    if needs_preparation(test) and not prepared:
        raise InputError("State that the sample was prepared, or have a station prepare it.")
    [number] = next_numbers("RUN", digits=5)
    [state] = SampleTests.of(planned_test.plan.job, planned_test.sample)
    if problems := state.problems([planned_test]):
        raise InputError(" ".join(problems))
    standard, today = get_standard(planned_test.plan.standard), now.astimezone(history.lab_zone()).date()
    if standard.age_counts_at_each_test and (why := standard.too_old(state.sample.manufactured_on, today)):
        raise InputError(why)
    claim_sample(planned_test, now)
    run = Run.objects.create(
        number=number,
        planned_test=planned_test,
        source=Run.Source.MANUAL,
        status=Run.Status.ENDED,
        progress=1,
        simulated=simulated,
        started_at=now,
        created_by=by,
    )
    if needs_preparation(test):
        entries.record_statement(run, "prepared", True, by)
    request_judging(run)
    return run


def find_step(run: Run, step_id: str) -> Manual:
    for step in history.manual_steps(run.planned_test.test):
        if step.id == step_id:
            return step
    raise InputError(f"{run} has no manual step named {step_id!r}.")


def due_step(run: Run) -> Manual | None:
    """The step that the station waits for or, once its part is over, the first one that is unfinished."""
    steps = history.manual_steps(run.planned_test.test)
    if run.status != Run.Status.ENDED:
        return next((step for step in steps if run.is_open and step.id == run.awaited_step), None)
    finished = history.finished_steps(run)
    return next((step for step in steps if step.id not in finished), None)


def can_be_called_unseen(run: Run) -> bool:
    """Nobody can say that nothing was seen while a step is still to be done."""
    is_cut_short = (
        run.outcome not in ("", "completed") or run.planned_test.is_replaced or history.sightings(run)
    )
    return run.status == Run.Status.ENDED and bool(is_cut_short or not due_step(run))


@transaction.atomic
def finish_step(
    run: Run,
    step_id: str,
    by: User,
    values: Mapping[str, float | str] | None = None,
    equipment: Collection[Instrument] = (),
    reason: str = "",
) -> None:
    """Enters a step's measures and answers by name, and lets a waiting station go on.

    A value outside its tolerance is entered as it is, for the judge. Calling it again is a correction.
    """
    run = entries.lock_started(run)
    step = _reached(run, step_id)
    earlier = history.finished_steps(run).get(step.id)
    values = {
        name: value.strip() if isinstance(value, str) else value for name, value in (values or {}).items()
    }
    if problems := _faults(step, values) | _gaps(run, step, values, equipment):
        raise FieldError(problems)
    for name, value in values.items():
        kind = Entry.Kind.ANSWER if isinstance(value, str) else Entry.Kind.MEASUREMENT
        entries.enter(run, kind, name, value, by, reason, is_due=earlier is None)
    entries.name_equipment(run, step.id, equipment, by, reason)
    run.drafts.filter(step_id=step.id).delete()
    if run.is_open and run.awaited_step == step.id:
        control.finish_step(run, step.id, by)


@transaction.atomic
def add_photograph(run: Run, step_id: str, name: str, file: "File[Any]", by: User) -> Attachment:
    """With no name, it is one more picture of the step. A photograph is never taken back."""
    run = entries.lock_started(run)
    step = _reached(run, step_id)
    labels = {each.name: each.label for each in step.photographs} | {"": step.title}
    if name not in labels:
        raise InputError(f"This step takes no photograph named {name!r}.")
    photograph = attach(run, file, by, evidence.PHOTOGRAPH + (name or step.id), labels[name], picture=True)
    request_judging(run)
    return photograph


@transaction.atomic
def add_rig_log(run: Run, step_id: str, file: "File[Any]", by: User, reason: str = "") -> Attachment:
    """A second log takes the place of the first, which stays on record."""
    evidence.read_log(file, file.name or "log")
    run = entries.lock_started(run)
    step = _reached(run, step_id)
    if not step.logged:
        raise InputError("This step takes no log.")
    log = attach(run, file, by, evidence.RIG_LOG + step.id, "")
    named = f"{log.name} (SHA-256 {log.sha256[:12]})"
    is_due = step.id not in history.finished_steps(run)
    entries.enter(run, Entry.Kind.RIG_LOG, step.id, named, by, reason, is_due=is_due)
    return log


@transaction.atomic
def save_draft(run: Run, step_id: str, typed: Mapping[str, list[str]]) -> None:
    run = entries.lock_started(run)
    run.drafts.update_or_create(step_id=_reached(run, step_id).id, defaults={"typed": dict(typed)})


def _reached(run: Run, step_id: str) -> Manual:
    step = find_step(run, step_id)
    if step != due_step(run) and step.id not in history.finished_steps(run):
        raise InputError(f"{run} has not reached the step “{step.title}”.")
    return step


def _faults(step: Manual, values: Mapping[str, float | str]) -> dict[str, str]:
    measures, questions = (
        {each.name: each for each in step.measures},
        {each.name: each for each in step.questions},
    )
    faults = {}
    for name, value in values.items():
        if name in measures:
            if not entries.is_number(value):
                faults[name] = "A number is needed."
            elif measures[name].whole and not float(value).is_integer():
                faults[name] = "A whole number is needed."
        elif name not in questions:
            faults[name] = "This step takes no such value."
        elif not isinstance(value, str) or not 0 < len(value) <= LONGEST_ANSWER or "\0" in value:
            faults[name] = f"Answer in words, with at most {LONGEST_ANSWER} characters."
        elif questions[name].choices and value not in questions[name].choices:
            faults[name] = f"Choose one of: {', '.join(questions[name].choices)}."
    return faults


def _gaps(
    run: Run, step: Manual, values: Mapping[str, float | str], equipment: Collection[Instrument]
) -> dict[str, str]:
    """A hazard may cut a step short, and then only its equipment is still needed."""
    gaps = {}
    if step.needs_equipment and not equipment:
        gaps["equipment"] = "Name the equipment that was used."
    if run.status == Run.Status.ENDED and any(history.observations(run).values()):
        return gaps
    known = {
        *values,
        *(each.name for each in history.current_entries(run)),
        *evidence.instrument_readings(run),
    }
    answers = {*history.entered(run, Entry.Kind.ANSWER).items(), *values.items()}
    wanted = [
        each.name
        for each in step.measures
        if each.required or (each.needed_unless and each.needed_unless not in answers)
    ]
    wanted += [each.name for each in step.questions if each.required]
    gaps |= {name: "This is needed to finish the step." for name in wanted if name not in known}
    taken = {each.purpose for each in attachments_of([run])}
    return gaps | {
        f"photograph_{each.name}": f"A photograph is needed: {each.label}."
        for each in step.photographs
        if each.required and evidence.PHOTOGRAPH + each.name not in taken
    }
