"""Walks a safety test along its evidence: the preparation, then what the station or a person did."""

from collections.abc import Sequence

from apps.standards.judge import preparation
from apps.standards.judge.ambient import check_ambient, entering_row, within
from apps.standards.judge.bms import check_protected_charge
from apps.standards.judge.charge import check_charge
from apps.standards.judge.continuous import check_continuous_charge
from apps.standards.judge.discharge import check_discharge, check_emptying_before_reversal, check_preparation
from apps.standards.judge.forced import check_forced_discharge, check_overcharge
from apps.standards.judge.manual import check_manual
from apps.standards.judge.match import Match
from apps.standards.judge.oven import check_heat, find_ramp, last_row_in
from apps.standards.judge.partial_charge import check_partial_charge
from apps.standards.judge.resistance import check_ac_resistance
from apps.standards.judge.short import check_short, find_short
from apps.standards.judge.trace import Trace
from apps.standards.judge.waits import check_rest
from apps.standards.manual_steps import Manual
from apps.standards.plan import Test
from apps.standards.procedure import PlainStep, SafetyStep, plain_steps
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, ProtectedCharge, Short
from apps.standards.steps import AcResistance, Charge, Discharge, Float, Rest
from apps.traces.segments import DISCHARGING


def is_done_once(test: Test) -> bool:
    steps = list(plain_steps(test.steps))
    by_hand = all(isinstance(step, Manual) for step in steps)
    return test.safety or by_hand or any(isinstance(step, SafetyStep) for step in steps)


def follow(trace: Trace) -> Match:
    """The first occurrence without a deviation or, failing that, the last: an abuse test ends a record."""
    steps = list(plain_steps(trace.test.steps))
    for first_block in preparation.alignments(trace, steps):
        match = _walk(trace, steps, first_block)
        if not match.ended and not any(finding.kind == "deviation" for finding in match.findings):
            break
    return match


def _walk(trace: Trace, steps: Sequence[PlainStep], first_block: int) -> Match:
    match = Match(trace, trace.blocks[first_block - 1].stop if first_block > 0 else 0)
    currents = preparation.preparing_currents(steps)
    unseen = currents[: max(-first_block, 0)]
    if unseen:
        what = " and ".join(dict.fromkeys(step.kind for step in unseen))
        preparation.before_the_record(match, unseen[0].clause, f"preparatory {what}")
        steps = steps[next(index for index, step in enumerate(steps) if step is unseen[-1]) + 1 :]
        if len(unseen) == len(currents) and _opens_at_rest(trace, steps[-1]):
            preparation.check_stated_state(match, unseen[-1])
    is_after_manual = False
    for index, step in enumerate(steps):
        if isinstance(step, Manual):
            if step.off_channel and currents and not is_after_manual:
                _check_left_alone(match, step.clause, trace.rows)
            check_manual(match, step, may_be_undone=match.ended or is_after_manual)
            is_after_manual = True
        elif isinstance(step, AcResistance):
            check_ac_resistance(match, step)
        elif match.ended or (isinstance(step, Rest) and step.advisory):
            continue
        elif trace.rows:
            _check_step(match, step, [each for each in steps[index + 1 :] if not isinstance(each, Manual)])
        elif not step.preparatory:
            match.report(
                "missing", step.clause, "There are no readings: supply the record of the test.", flag="FILE"
            )
            match.ended = True
        if step.preparatory:
            # A long wait before the test does not make the test itself harder.
            match.hardships = ()
    return match


def _opens_at_rest(trace: Trace, main: PlainStep) -> bool:
    if not trace.rows or trace.direction[0]:
        return False
    # A shorted sample, too, may read no current.
    shorted = find_short(trace, main, 0) if isinstance(main, Short) else None
    return shorted is None or (shorted > 1 and trace.voltage_v[shorted - 1] > trace.voltage_v[0] * 0.99)


def _check_step(match: Match, step: PlainStep, later: Sequence[PlainStep]) -> None:
    trace, following = match.trace, later[0] if later else None
    match step:
        case Charge(put_ah=None):
            check_charge(match, step, isinstance(following, Float))
        case Charge():
            check_partial_charge(
                match, step, may_go_on=bool(later) and isinstance(later[-1], ProtectedCharge)
            )
        case Discharge() if isinstance(following, ForcedDischarge):
            check_emptying_before_reversal(match, step, following.current_a)
        case Discharge(take_ah=None) if block := trace.next_block(match.row, DISCHARGING):
            check_preparation(match, step, block)
        case Discharge():
            check_discharge(match, step)
        case Rest():
            _check_settling(match, step, following)
        case Float():
            check_continuous_charge(match, step)
        case Heat():
            start = match.row
            check_heat(match, step)
            _check_left_alone(match, step.clause, match.row, start)
        case Short():
            check_short(match, step)
        case Overcharge():
            check_overcharge(match, step)
        case ForcedDischarge():
            check_forced_discharge(match, step)
        case ProtectedCharge():
            check_protected_charge(match, step)


def _check_left_alone(match: Match, clause: str, stop: int, start: int | None = None) -> None:
    trace = match.trace
    segment = next(trace.segments_in(match.row if start is None else start, stop), None)
    if segment and segment.start < segment.stop:
        action = "discharged" if segment.direction == DISCHARGING else "charged"
        message = f"The sample was {action} after its preparation; it must be tested as that left it."
        match.report("deviation", clause, message, trace.time_s[segment.start])


def _check_settling(match: Match, step: Rest, following: PlainStep | None) -> None:
    trace, start, until = match.trace, match.row, None
    if isinstance(following, Short):
        until = find_short(trace, following, start)
    elif isinstance(following, Heat):
        until = find_ramp(trace, following, start)
    elif not step.preparatory and step.ambient:
        until = last_row_in(trace, step.ambient, start)
    current = trace.next_segment(start)
    stop = min(trace.rows if until is None else until, current.start if current else trace.rows)
    if stop == trace.rows and _is_on_its_way(trace, step, start):
        match.record_ends(step.clause, "before the ambient has reached its band")
        return
    if start == 0 and step.preparatory:
        shown_s = trace.time_s[min(stop, trace.rows - 1)] - trace.time_s[0]
        is_entered = step.ambient and entering_row(trace, step.ambient, 0, stop) is not None
        if shown_s < step.window.min_s * (1 - trace.time_tolerance) and not is_entered:
            preparation.before_the_record(match, step.clause, "start of the settling time")
            preparation.check_stated_warmth(match, step, stop)
            match.row = stop
            if stop:
                check_ambient(match, step, "soak", (0, stop))
            return
    check_rest(match, step, float_follows=False, until=stop)
    if not step.preparatory and not match.ended:
        match.values["start_voltage_v"] = float(trace.voltage_v[min(start, trace.rows - 1)])


def _is_on_its_way(trace: Trace, step: Rest, start: int) -> bool:
    """The record ends too soon to tell a ramp from a wrong temperature."""
    if not (step.soak and step.ambient) or trace.record.ambient_c is None or start >= trace.rows:
        return False
    is_brief = trace.time_s[-1] - trace.time_s[start] < step.window.min_s
    return bool(is_brief and not within(step.ambient, trace.record.ambient_c[start:]).any())
