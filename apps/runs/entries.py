"""What people add to a run: observations, measured values, statements, and a manager's decisions."""

import math
from collections.abc import Collection, Mapping

from django.db import transaction

from apps.accounts.errors import FieldError
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.runs import control, history
from apps.runs.evidence import instrument_readings
from apps.runs.judging import request_judging
from apps.runs.models import AcceptedDeviation, Entry, FinishedStep, HazardRuling, Run
from apps.runs.statements import statements_for
from apps.standards.describe import hazard_label, value_label
from apps.standards.judge.hazard import HAZARD_AT
from apps.standards.lab_findings import VOIDING
from apps.standards.plan import Test
from apps.standards.procedure import plain_steps
from apps.standards.steps import AcResistance
from apps.standards.verdict import Judgement, Value
from apps.stations.models import Instrument
from apps.stations.services import lock_station
from apps.traces.errors import InputError

HAZARDS = ("fire", "explosion", "leakage", "venting", "rupture", "deformation")


def measurement_names(test: Test) -> list[str]:
    """The values of a test that are no column of its record."""
    return [step.measure for step in plain_steps(test.steps) if isinstance(step, AcResistance)]


def hazard_names(test: Test) -> list[str]:
    """Those that the clause forbids, which must be answered, then the others, which may be."""
    return list(dict.fromkeys([*test.forbidden_hazards, *HAZARDS]))


def stops_the_run(test: Test, hazard: str) -> bool:
    """An abuse test goes on through what its clause allows, such as venting, but never through a fire."""
    return not test.abuse or hazard in (*test.forbidden_hazards, "fire", "explosion")


def acceptable_clauses(judgement: Judgement | None) -> list[str]:
    findings = judgement.findings if judgement else ()
    open_clauses = (each.clause for each in findings if each.kind == "deviation" and not each.accepted)
    return [clause for clause in dict.fromkeys(open_clauses) if clause not in VOIDING]


@transaction.atomic
def record_observations(run: Run, seen: Mapping[str, bool], by: User, reason: str = "") -> None:
    """A hazard that is seen while the run is going has its station abort it."""
    run = lock_started(run)
    test = run.planned_test.test
    hazards = hazard_names(test)
    if not seen:
        raise InputError("Answer at least one observation.")
    for name, was_seen in seen.items():
        if name not in hazards:
            raise InputError(f"This test does not look for {name!r}, only for: {', '.join(hazards)}.")
        if not isinstance(was_seen, bool):
            raise InputError(f"{hazard_label(name)} must be answered with seen or not seen.")
        if not was_seen and run.status != Run.Status.ENDED:
            raise InputError(f"{hazard_label(name)} can be entered as not seen only once the run has ended.")
        enter(run, Entry.Kind.OBSERVATION, name, was_seen, by, reason)
    if run.is_open and run.channel_id and (stopping := [name for name in seen if stops_the_run(test, name)]):
        control.abort_run(run, f"{hazard_label(stopping[0])} was seen by {by}.")


@transaction.atomic
def record_measurement(
    run: Run, name: str, value: float, by: User, reason: str = "", meter: Instrument | None = None
) -> None:
    """A reading of a meter that no station drives. The meter's calibration is checked like any other."""
    run = lock_started(run)
    if name not in measurement_names(run.planned_test.test):
        raise InputError(f"This test takes no measured value named {name!r}.")
    if name in instrument_readings(run):
        raise InputError(f"{value_label(name)} was read by an instrument, and an entry cannot replace that.")
    if not is_number(value) or value <= 0:
        raise InputError(f"{value_label(name)} must be a number above zero.")
    enter(run, Entry.Kind.MEASUREMENT, name, value, by, reason)
    if meter:
        name_equipment(run, name, [meter], by, reason)


@transaction.atomic
def record_statement(run: Run, name: str, value: float | bool, by: User, reason: str = "") -> None:
    run = lock_started(run)
    possible = statements_for(run.planned_test.test, run.planned_test.plan.job.declared)
    if (statement := possible.get(name)) is None:
        raise InputError(f"{name!r} cannot be stated of this test: only {', '.join(possible)} can.")
    if statement.bounds:
        low, high = statement.bounds
        if not is_number(value) or not low <= value <= high:
            raise InputError(
                f"{statement.title} must be a number from {low:,.0f} to {high:,.0f} {statement.unit}."
            )
    elif not isinstance(value, bool):
        raise InputError(f"{statement.title}: state yes or no.")
    if name == HAZARD_AT and not any(history.observations(run).values()):
        raise InputError("Enter the hazard as seen before its time.")
    enter(run, Entry.Kind.STATEMENT, name, value, by, reason)


@transaction.atomic
def accept_deviation(
    run: Run, clause: str, reason: str, customer_agreement: str, by: User
) -> AcceptedDeviation:
    require_manager(by, "accept a deviation")
    run = lock_started(run)
    if clause in VOIDING:
        raise InputError(
            "A fault of calibration or accuracy, or a used sample, cannot be accepted. Repeat the test."
        )
    if clause not in acceptable_clauses(_judged(run)):
        raise InputError(f"{run} has no open deviation under {clause!r}.")
    accepted = AcceptedDeviation.objects.create(
        run=run,
        clause=clause,
        reason=_required(reason, "Give the reason for accepting the deviation."),
        customer_agreement=_required(customer_agreement, "Say how and when the customer agreed."),
        created_by=by,
    )
    request_judging(run)
    return accepted


@transaction.atomic
def rule_on_hazard(run: Run, hazard: str, reason: str, by: User) -> HazardRuling:
    require_manager(by, "rule on a hazard")
    run = lock_started(run)
    judgement = _judged(run)
    if judgement.verdict == "fail" and hazard in judgement.hazards:
        raise InputError("The procedure was followed, so this hazard fails the test. No ruling changes that.")
    if hazard not in history.hazards_awaiting_ruling(run, judgement):
        raise InputError(f"No hazard named {hazard!r} awaits a ruling in {run}.")
    ruling = HazardRuling.objects.create(
        run=run, hazard=hazard, reason=_required(reason, "Give the reason for the ruling."), created_by=by
    )
    send_after_commit("runs.reassess", run.planned_test.plan.job_id)
    return ruling


def lock_started(run: Run) -> Run:
    """The run as it is now, locked until the transaction ends."""
    if run.channel and run.is_open:
        # In the order in which the station's own reports take the locks.
        lock_station(run.channel.station_id)
    run = Run.objects.select_for_update(no_key=True).get(pk=run.pk)
    if not history.has_started(run):
        raise InputError(f"{run} has not started, so nothing can be entered for it.")
    return run


def _judged(run: Run) -> Judgement:
    judgement = history.present_judgement(run)
    if judgement is None:
        raise InputError(f"{run} has not been judged on its present evidence yet. Wait for its verdict.")
    return judgement


def require_reason(run: Run, by: User, reason: str, what: str) -> None:
    """For a correction. Once the run has failed, it also takes a manager."""
    if run.results.filter(verdict="fail").exists():
        require_manager(by, "change the evidence of a run that has failed")
        _required(reason, f"{run} has failed. Give the reason for changing its evidence.")
    _required(reason, f"{what} has been entered before. Give the reason for the correction.")


def enter(
    run: Run, kind: Entry.Kind, name: str, value: Value, by: User, reason: str, *, is_due: bool = False
) -> None:
    """`is_due` marks what an unfinished step still asks for, which an operator may add after a fail."""
    earlier = run.entries.filter(kind=kind, name=name).last()
    if earlier and earlier.value == value:
        return
    what = "A log" if kind == Entry.Kind.RIG_LOG else value_label(name)
    if kind == Entry.Kind.OBSERVATION:
        # One that is taken back after a fail waits for a manager's ruling instead.
        if earlier:
            _required(reason, f"{what} has been entered before. Give the reason for the correction.")
    elif earlier or (not is_due and run.results.filter(verdict="fail").exists()):
        require_reason(run, by, reason, what)
    Entry.objects.create(run=run, kind=kind, name=name, value=value, reason=reason.strip(), created_by=by)
    request_judging(run)
    if run.status != Run.Status.ENDED:
        send_after_commit("runs.reassess", run.planned_test.plan.job_id)


def name_equipment(run: Run, step_id: str, equipment: Collection[Instrument], by: User, reason: str) -> None:
    """The run's own list of instruments follows, so that reports and recalls find the equipment."""
    if earlier := history.finished_steps(run).get(step_id):
        if set(earlier.equipment.all()) == set(equipment):
            return
        require_reason(run, by, reason, "The equipment")
    if withdrawn := [str(each) for each in equipment if not each.in_service]:
        raise FieldError({"equipment": f"Out of service: {', '.join(withdrawn)}."})
    brought_before = {pk for row in run.finished_steps.all() for pk in row.brought}
    recording = set(run.instruments.exclude(pk__in=brought_before))
    brought = [each.pk for each in equipment if each not in recording]
    row = FinishedStep.objects.create(
        run=run, step_id=step_id, brought=brought, reason=reason.strip(), created_by=by
    )
    row.equipment.set(equipment)
    named = {each for row in history.finished_steps(run).values() for each in row.equipment.all()}
    run.instruments.set(recording | named)
    if any(each.station and each.station.simulated for each in equipment):
        Run.objects.filter(pk=run.pk).update(simulated=True)
    request_judging(run)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _required(text: str, message: str) -> str:
    if not text.strip():
        raise InputError(message)
    return text.strip()


def require_manager(user: User, action: str) -> None:
    if not user.can_manage:
        raise InputError(f"Only a manager may {action}.")
