"""A charge, stage by stage."""

import numpy as np

from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.match import Match
from apps.standards.judge.readings import EDGE_S, check_constant_current, check_holes
from apps.standards.judge.trace import ROUNDING
from apps.standards.product import ChargeStage
from apps.standards.steps import Charge
from apps.traces.integrals import charge_ah
from apps.traces.segments import CHARGING, first_true

END_CURRENT_SLACK = 0.1
# A taper is too long once it is below this share of the end current and has added this share of rated.
LONG_TAPER_SHARE = 0.5
EXCESS_SHARE = 0.001


def check_charge(match: Match, step: Charge, float_follows: bool) -> None:
    trace = match.trace
    if (block := trace.next_block(match.row, CHARGING)) is None:
        match.record_ends(step.clause, "before the charge")
        return
    start, stop = block.start, block.stop
    stages = step.stages
    if start == 0 and step.preparatory and trace.evidence.stated_prepared:
        # The record opens in mid-charge, and the statement covers the stages before that.
        passed = sum(trace.voltage_v[0] > stage.voltage_v * (1 + trace.voltage_tolerance) for stage in stages)
        stages = stages[min(passed, len(stages) - 1) :]
    row: int | None = start
    if step.from_any_state and trace.voltage_v[start] >= stages[0].voltage_v * (1 - trace.voltage_tolerance):
        # Its first reading stands for the constant current that a nearly full sample never takes.
        row = min(start + 1, stop - 1)
    for index, stage in enumerate(stages):
        what = "charge" if len(stages) == 1 else f"charge's stage {index + 1}"
        following = stages[index + 1] if index + 1 < len(stages) else None
        if row is not None:
            row = _check_stage(match, step.clause, what, stage, following, (row, stop), float_follows)
    if float_follows and row is not None:
        stop = row
    match.take(start, stop)
    check_holes(match, step.clause, "charge", start, stop)
    check_ambient(match, step, "charge", (start, stop))


def _check_stage(
    match: Match,
    clause: str,
    what: str,
    stage: ChargeStage,
    following: ChargeStage | None,
    rows: tuple[int, int],
    float_follows: bool,
) -> int | None:
    """Returns the row after the stage, or None if the charge never got there."""
    trace, (start, stop) = match.trace, rows
    if start >= stop:
        match.stopped_short(
            clause, f"The {what}, at {stage.current_a:g} A, was left out.", stop, "the charge"
        )
        return None
    voltage_v, current_a = trace.voltage_v[start:stop], trace.current_a[start:stop]
    flowing = trace.direction[start:stop] == CHARGING
    at_voltage = flowing & (voltage_v >= stage.voltage_v * (1 - trace.voltage_tolerance))
    reached = first_true(at_voltage)
    if reached != 0:
        constant_rows = (start, stop if reached is None else start + reached + 1)
        check_constant_current(match, clause, what, constant_rows, stage.current_a)
    elif start and trace.direction[start - 1] != CHARGING and not _opens_at(match, stage, start):
        message = f"The {what} shows no time at {stage.current_a:g} A: it began at its final voltage."
        match.report("deviation", clause, message, trace.time_s[start])
    if reached is None:
        message = f"The {what} reached only {voltage_v.max():.4g} V; it must reach {stage.voltage_v:g} V."
        match.stopped_short(clause, message, stop, "the charge")
        return None

    length, done = stop - start, reached
    if stage.end_current_a:
        most_a = stage.end_current_a * (1 + END_CURRENT_SLACK + ROUNDING)
        tapered = at_voltage & (current_a <= most_a)
        # One low reading in a current that goes on higher is stray, not the end of the taper.
        if following is None:
            tapered[:-1] &= current_a[1:] <= most_a
            # Nor is a reading taken while the current was being switched off.
            is_sudden = np.diff(trace.time_s[start:stop]) <= EDGE_S
            tapered[1:] &= ~(is_sudden & (current_a[:-1] > 2 * most_a))
        if (found := first_true(tapered)) is None:
            message = (
                f"The {what} ended at {current_a[-1]:.4g} A and {voltage_v[-1]:.4g} V; it must hold "
                f"{stage.voltage_v:g} V until the current is down to {stage.end_current_a:g} A."
            )
            match.stopped_short(clause, message, stop, "the charge")
            return None
        done = found
    if following:
        is_next = abs(current_a[done + 1 :] / following.current_a - 1) <= trace.current_tolerance
        length = done + 1 + (first_true(is_next) or 0)
    elif float_follows and stage.end_current_a:
        length = done + 1
    elif float_follows:
        length = done + (first_true(~flowing[done:]) or length - done)
    _check_top(match, clause, what, stage, (start + reached, start + length))
    if following is None and not float_follows:
        _check_excess(match, clause, what, stage, (start + done, stop))
    return start + length


def _opens_at(match: Match, stage: ChargeStage, row: int) -> bool:
    return abs(match.trace.current_a[row] / stage.current_a - 1) <= match.trace.current_tolerance


def _check_top(match: Match, clause: str, what: str, stage: ChargeStage, rows: tuple[int, int]) -> None:
    """From reaching the stage's voltage on, nothing may put in more than the declared method does."""
    trace, (start, stop) = match.trace, rows
    time_s, voltage_v, current_a = (
        column[start:stop] for column in (trace.time_s, trace.voltage_v, trace.current_a)
    )
    over_voltage = voltage_v > stage.voltage_v * (1 + trace.voltage_tolerance)
    # A constant-current stage peaks at its last reading, so there one high reading is the real end.
    if over_voltage.sum() > 1 or (over_voltage[-1] and not stage.end_current_a):
        message = f"The {what} went up to {voltage_v.max():.4g} V; it must stop at {stage.voltage_v:g} V."
        match.report("deviation", clause, message, time_s[over_voltage.argmax()])
    inner_a = current_a[1:-1]
    if (inner_a > stage.current_a * (1 + trace.current_tolerance)).sum() > 1:
        message = f"The {what} rose to {inner_a.max():.4g} A; it must not exceed {stage.current_a:g} A."
        match.report("deviation", clause, message, time_s[1 + inner_a.argmax()])
    if not stage.end_current_a and (inner_a < stage.current_a * (1 - trace.current_tolerance)).sum() > 1:
        message = f"The {what} went on at {stage.voltage_v:g} V; the declared method stops there."
        match.report("deviation", clause, message, time_s[0])


def _check_excess(match: Match, clause: str, what: str, stage: ChargeStage, rows: tuple[int, int]) -> None:
    """What went in after the declared method was done would show up as capacity."""
    trace, (start, stop) = match.trace, rows
    end_a = stage.end_current_a or 0
    for _, first, last in list(trace.segments_in(start, stop))[1:]:
        if trace.current_a[first:last].max() > end_a * (1 + END_CURRENT_SLACK):
            message = f"The {what} was topped up after it had ended; the declared method has no top-up."
            match.report("deviation", clause, message, trace.time_s[first])
            return
    time_s, current_a = trace.time_s[start:stop], trace.current_a[start:stop]
    excess_ah = charge_ah(time_s, current_a)
    # A steep taper can pass far below its end current between two readings, and add nothing.
    if (
        current_a[-1] < end_a * LONG_TAPER_SHARE
        and excess_ah > EXCESS_SHARE * trace.product.rated_capacity_ah
    ):
        match.trickle_ah += excess_ah
        message = (
            f"The {what} went on to {current_a[-1]:.3g} A, past its end current of {end_a:g} A, "
            f"and put in {excess_ah:.3g} Ah more."
        )
        match.report("note", clause, message, time_s[-1])
