"""What people add to a run: observations, measured values, statements, and a manager's decisions."""

import math
from collections.abc import Mapping

from django.db import transaction

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.runs import history
from apps.runs.history import current_entries
from apps.runs.judging import CALIBRATION, instrument_readings, request_judging
from apps.runs.models import AcceptedDeviation, Entry, HazardRuling, Run
from apps.standards.describe import hazard_label, value_label
from apps.standards.plan import Test
from apps.standards.procedure import plain_steps
from apps.standards.steps import AcResistance
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError

__all__ = [
    "accept_deviation",
    "acceptable_clauses",
    "current_entries",
    "measurement_names",
    "record_measurement",
    "record_observations",
    "record_statement",
    "rule_on_hazard",
]

AMBIENT_RANGE_C = (-100, 300)


def measurement_names(test: Test) -> list[str]:
    """The values of a test that are no column of its record."""
    return [step.measure for step in plain_steps(test.steps) if isinstance(step, AcResistance)]


def acceptable_clauses(judgement: Judgement | None) -> list[str]:
    findings = judgement.findings if judgement else ()
    open_clauses = (each.clause for each in findings if each.kind == "deviation" and not each.accepted)
    return [clause for clause in dict.fromkeys(open_clauses) if clause != CALIBRATION]


@transaction.atomic
def record_observations(run: Run, seen: Mapping[str, bool], by: User, reason: str = "") -> None:
    run = _started(run)
    hazards = run.planned_test.test.forbidden_hazards
    if not seen:
        raise InputError("Answer at least one observation.")
    for name, was_seen in seen.items():
        if name not in hazards:
            raise InputError(
                f"This test does not look for {name!r}, only for: {', '.join(hazards) or 'none'}."
            )
        if not isinstance(was_seen, bool):
            raise InputError(f"{hazard_label(name)} must be answered with seen or not seen.")
        if not was_seen and run.status != Run.Status.ENDED:
            raise InputError(f"{hazard_label(name)} can be entered as not seen only once the run has ended.")
        _enter(run, Entry.Kind.OBSERVATION, name, was_seen, by, reason)


@transaction.atomic
def record_measurement(run: Run, name: str, value: float, by: User, reason: str = "") -> None:
    run = _started(run)
    if name not in measurement_names(run.planned_test.test):
        raise InputError(f"This test takes no measured value named {name!r}.")
    if name in instrument_readings(run):
        raise InputError(f"{value_label(name)} was read by an instrument, and an entry cannot replace that.")
    if not _is_number(value) or value <= 0:
        raise InputError(f"{value_label(name)} must be a number above zero.")
    _enter(run, Entry.Kind.MEASUREMENT, name, value, by, reason)


@transaction.atomic
def record_statement(run: Run, name: str, value: float | bool, by: User, reason: str = "") -> None:
    run = _started(run)
    if name == "ambient_c":
        low_c, high_c = AMBIENT_RANGE_C
        if not _is_number(value) or not low_c <= value <= high_c:
            raise InputError(f"The ambient temperature must be a number from {low_c} to {high_c} °C.")
    elif name != "prepared":
        raise InputError(f"{name!r} cannot be stated: only ambient_c and prepared can.")
    elif not isinstance(value, bool):
        raise InputError("The preparation must be stated as done or not done.")
    _enter(run, Entry.Kind.STATEMENT, name, value, by, reason)


@transaction.atomic
def accept_deviation(
    run: Run, clause: str, reason: str, customer_agreement: str, by: User
) -> AcceptedDeviation:
    _require_manager(by, "accept a deviation")
    run = _started(run)
    if clause == CALIBRATION:
        raise InputError("A fault of calibration or accuracy cannot be accepted. Repeat the test.")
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
    _require_manager(by, "rule on a hazard")
    run = _started(run)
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


def _started(run: Run) -> Run:
    """The run as it is now, locked until the transaction ends."""
    run = Run.objects.select_for_update(no_key=True).get(pk=run.pk)
    if run.status in (Run.Status.QUEUED, Run.Status.CANCELLED):
        raise InputError(f"{run} has not started, so nothing can be entered for it.")
    return run


def _judged(run: Run) -> Judgement:
    judgement = history.present_judgement(run)
    if judgement is None:
        raise InputError(f"{run} has not been judged on its present evidence yet. Wait for its verdict.")
    return judgement


def _enter(run: Run, kind: Entry.Kind, name: str, value: float | bool, by: User, reason: str) -> None:
    earlier = run.entries.filter(kind=kind, name=name).last()
    if earlier and earlier.value == value:
        return
    # A hazard that is taken back waits for a manager's ruling instead.
    if kind != Entry.Kind.OBSERVATION and run.results.filter(verdict="fail").exists():
        _require_manager(by, "change the evidence of a run that has failed")
        _required(reason, f"{run} has failed. Give the reason for changing its evidence.")
    if earlier:
        _required(reason, f"{value_label(name)} has been entered before. Give the reason for the correction.")
    Entry.objects.create(run=run, kind=kind, name=name, value=value, reason=reason.strip(), created_by=by)
    request_judging(run)
    if run.status != Run.Status.ENDED:
        send_after_commit("runs.reassess", run.planned_test.plan.job_id)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _required(text: str, message: str) -> str:
    if not text.strip():
        raise InputError(message)
    return text.strip()


def _require_manager(user: User, action: str) -> None:
    if not user.can_manage:
        raise InputError(f"Only a manager may {action}.")
