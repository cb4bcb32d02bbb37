"""Discharges: to the final voltage, preparatory ones, and those that take out a set charge."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apps.standards.describe import format_duration
from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.match import Match
from apps.standards.judge.readings import Flow, check_constant_current, check_holes, level_changes
from apps.standards.judge.trace import ROUNDING, Trace
from apps.standards.steps import Discharge
from apps.traces.integrals import HOUR_S, charge_ah, charge_to_voltage_ah
from apps.traces.segments import DISCHARGING, Segment, first_true, placed_start_s

COUNTER_AGREEMENT = 0.01
# Every cycler overshoots the final voltage a little. Less than this share of rated goes unremarked.
OVERSHOOT_SHARE = 0.001
PROTECTION_TRIPPED = "protection_tripped"
# Anything shorter after a partial discharge is a pulse, not more of that discharge.
LONGEST_PULSE_S = 120
# Test time and step time may be rounded differently.
HALT_SLACK_S = 2


class Leg(NamedTuple):
    """One way down to the final voltage. Rows from `stop` to `tail_stop` went on beyond it."""

    start: int
    stop: int
    tail_stop: int
    reached: bool
    by_protection: bool = False


def check_discharge(match: Match, step: Discharge) -> None:
    block = match.trace.next_block(match.row, DISCHARGING)
    if block is None:
        match.record_ends(step.clause, "before the discharge")
    elif step.take_ah is not None:
        _check_partial(match, step, block, step.take_ah)
    else:
        _check_leg(match, step, _leg(match.trace, step, block.start, block.stop), "discharge")


def check_preparation(match: Match, step: Discharge, block: Segment) -> None:
    """Whatever else came before a charge, one discharge at the right current must have emptied the sample."""
    trace, legs = match.trace, []
    start: int | None = block.start
    while start is not None:
        legs.append(_leg(trace, step, start, block.stop))
        start = _next_leg_start(trace, legs[-1], block.stop)
    trials = []
    for leg in [leg for leg in legs if leg.reached] or legs:
        last = list(trace.segments_in(leg.start, leg.stop))[-1]
        start = max([last.start, *level_changes(trace, last.start, last.stop - 1)])
        trials.append(Match(trace, match.row))
        _check_leg(trials[-1], step, leg._replace(start=start), "discharge before the charge")
    best = min(reversed(trials), key=lambda trial: trial.faults)
    match.extend(replace(best, row=block.stop))


def check_emptying_before_reversal(match: Match, step: Discharge, forced_a: float) -> None:
    """The forced discharge may follow at once, so the final voltage is all that parts the two."""
    trace = match.trace
    if (block := trace.next_block(match.row, DISCHARGING)) is None:
        match.record_ends(step.clause, "before the discharge")
        return
    leg = _leg(trace, step, block.start, block.stop)
    if _ends_in_the_reversal(trace, step, leg, forced_a):
        leg = leg._replace(stop=leg.stop - 1)
    _check_leg(match, step, leg._replace(tail_stop=leg.stop), "discharge before the reversal")
    level_a, later_a = -trace.current_a[leg.stop - 1], -trace.current_a[leg.stop : block.stop]
    if abs(level_a / forced_a - 1) > trace.current_tolerance:
        match.row += first_true(np.abs(later_a / level_a - 1) > 2 * trace.current_tolerance) or 0


def _ends_in_the_reversal(trace: Trace, step: Discharge, leg: Leg, forced_a: float) -> bool:
    """The emptying stopped just above its final voltage, so the first reading below is a forced one."""
    if leg.stop - leg.start < 2:
        return False
    is_forced = np.abs(-trace.current_a[leg.stop - 2 : leg.stop] / forced_a - 1) <= trace.current_tolerance
    was_empty = trace.voltage_v[leg.stop - 2] <= step.final_voltage_v * (1 + trace.voltage_tolerance)
    return bool(was_empty and is_forced[1] and not is_forced[0])


def _leg(trace: Trace, step: Discharge, start: int, stop: int) -> Leg:
    final_v = step.final_voltage_v
    near_v = final_v * (1 + trace.voltage_tolerance)
    for segment in trace.segments_in(start, stop):
        voltage_v = trace.voltage_v[segment.start : segment.stop]
        if (near := first_true(voltage_v <= near_v)) is not None:
            current_a = -trace.current_a[segment.start : segment.stop]
            level_a = np.median(current_a[max(near - 5, 0) : near + 1])
            fading = current_a[near:] < level_a * (1 - 2 * trace.current_tolerance)
            fading[:-1] &= fading[1:]
            crossed, tail = first_true(voltage_v[near:] <= final_v), first_true(fading)
            # The constant current ends with the reading before a tail, unless that is still well above.
            ends = [end for end in (crossed, None if tail is None else max(tail - 1, 0)) if end is not None]
            if ends or voltage_v[-1] <= near_v:
                length = near + min(ends) + 1 if ends else len(voltage_v)
                recovered = first_true(voltage_v[length:] > near_v)
                tail_stop = segment.stop if recovered is None else segment.start + length + recovered
                return Leg(start, segment.start + length, tail_stop, True)
        if _protection_opened(trace, segment.stop, final_v, is_last=segment.stop == stop):
            return Leg(start, segment.stop, segment.stop, True, by_protection=True)
    return Leg(start, stop, stop, False)


def _protection_opened(trace: Trace, stop: int, final_v: float, is_last: bool) -> bool:
    """An open switch leaves the terminals dead, where a cycler that stops lets the voltage recover."""
    if trace.product.unit != "battery":
        return False
    is_dead = stop < trace.rows and trace.direction[stop] == 0 and trace.voltage_v[stop] < final_v
    return bool(is_dead or (is_last and trace.entered(PROTECTION_TRIPPED)))


def _next_leg_start(trace: Trace, leg: Leg, stop: int) -> int | None:
    first_jump = [row for row in level_changes(trace, leg.stop - 1, leg.tail_stop) if row == leg.stop]
    row = min([leg.tail_stop, *trace.step_changes(leg.stop - 1, leg.tail_stop), *first_jump])
    following = next(trace.segments_in(row, stop), None)
    return following.start if following else None


def _check_leg(match: Match, step: Discharge, leg: Leg, what: str) -> None:
    trace, rows = match.trace, (leg.start, leg.stop)
    match.take(leg.start, leg.tail_stop)
    flow = Flow(step.current_a, 0, False)
    if not step.any_current:
        flow = check_constant_current(match, step.clause, what, rows, step.current_a, step.severe_up_to)
    check_holes(match, step.clause, what, *rows)
    check_ambient(match, step, what, rows)
    last_v = trace.voltage_v[leg.stop - 1]
    if not leg.reached:
        message = f"The {what} stopped at {last_v:.4g} V; it must reach {step.final_voltage_v:g} V."
        match.stopped_short(step.clause, message, leg.stop, f"the {what}")
    if not step.measure:
        return
    if leg.by_protection:
        message = f"The battery's own protection ended the discharge at {last_v:.4g} V."
        if trace.entered(PROTECTION_TRIPPED):
            message += " This is stated by the operator."
        match.report("note", step.clause, message, trace.time_s[leg.stop - 1])
    match.current_error = max(match.current_error, flow.error)
    _check_pauses(match, step, leg)
    _measure(match, step, leg, flow)
    _remark(match, step, leg)


def _check_pauses(match: Match, step: Discharge, leg: Leg) -> None:
    trace = match.trace
    resumed = [segment.start for segment in trace.segments_in(leg.start, leg.stop)][1:]
    pauses = [
        (trace.time_s[stopped.stop - 1], trace.time_s[row])
        for stopped, row in zip(trace.segments_in(leg.start, leg.stop), resumed, strict=False)
    ]
    # A cycler that logs nothing while it is paused still starts its step time afresh.
    for row in trace.step_changes(leg.start, leg.stop):
        usual_s = trace.time_s[row - 1] - trace.time_s[max(row - 2, leg.start)]
        placed_s = placed_start_s(trace.record, row)
        if placed_s is not None and placed_s - trace.time_s[row - 1] > 2 * usual_s + 1:
            pauses.append((trace.time_s[row - 1], placed_s))
    # Or it halts its step time while the test time runs on.
    if trace.record.step_time_s is not None:
        time_s = trace.time_s[leg.start : leg.stop]
        passed_s, counted_s = np.diff(time_s), np.diff(trace.record.step_time_s[leg.start : leg.stop])
        halted = (counted_s > 0) & (passed_s > 2 * counted_s + HALT_SLACK_S)
        pauses += zip(time_s[:-1][halted], (time_s[1:] - counted_s)[halted], strict=True)
    if pauses:
        from_s, to_s = min(pauses)
        message = f"The discharge paused for {format_duration(to_s - from_s)}; it must run without a break."
        match.report("deviation", step.clause, message, from_s)


def _delivered_ah(trace: Trace, start: int, stop: int, final_v: float, most_a: float = np.inf) -> float:
    time_s, current_a = trace.time_s[start:stop], np.minimum(-trace.current_a[start:stop], most_a)
    if trace.voltage_v[start] <= final_v:
        return 0.0
    before_first_ah = float(current_a[0] * (time_s[0] - trace.start_s(start))) / HOUR_S
    return before_first_ah + charge_to_voltage_ah(time_s, current_a, trace.voltage_v[start:stop], final_v)


def _measure(match: Match, step: Discharge, leg: Leg, flow: Flow) -> None:
    trace = match.trace
    # A spike that was excused as stray must not add capacity.
    most_a = flow.mean_a * (1 + 2 * trace.current_tolerance) if flow.is_steady else np.inf
    delivered_ah = sum(
        _delivered_ah(trace, segment.start, segment.stop, step.final_voltage_v, most_a)
        for segment in trace.segments_in(leg.start, leg.stop)
    )
    percent_per_ah = 100 / trace.product.rated_capacity_ah
    name = "percent_of_rated" if step.measure == "capacity" else f"{step.measure}_percent"
    end_s = float(trace.time_s[leg.stop - 1])
    match.measure(f"{step.measure}_ah", delivered_ah, end_s, match.trickle_ah)
    match.measure(name, delivered_ah * percent_per_ah, end_s, match.trickle_ah * percent_per_ah)
    match.trickle_ah = 0


def _remark(match: Match, step: Discharge, leg: Leg) -> None:
    trace, rows = match.trace, slice(leg.start, leg.stop)
    time_s, current_a = trace.time_s[rows], -trace.current_a[rows]
    counted_ah = charge_to_voltage_ah(time_s, current_a, trace.voltage_v[rows], step.final_voltage_v)
    whole = slice(leg.start, leg.tail_stop)
    beyond_ah = -charge_ah(trace.time_s[whole], trace.current_a[whole]) - counted_ah
    if beyond_ah > OVERSHOOT_SHARE * trace.product.rated_capacity_ah:
        message = (
            f"A further {beyond_ah:.3g} Ah came at or below the final voltage of "
            f"{step.final_voltage_v:g} V and does not count."
        )
        match.report("note", step.clause, message, time_s[-1])
    if trace.record.counter_ah is not None:
        counter_ah = float(trace.record.counter_ah[leg.start] - trace.record.counter_ah[leg.stop - 1])
        integral_ah = charge_ah(time_s, current_a)
        if abs(counter_ah - integral_ah) > (COUNTER_AGREEMENT + ROUNDING) * integral_ah:
            message = (
                f"The cycler's counter gives {counter_ah:.4g} Ah and the current {integral_ah:.4g} Ah, "
                "over 1 % apart. The current is what is judged."
            )
            match.report("note", step.clause, message, time_s[0])


def _check_partial(match: Match, step: Discharge, block: Segment, take_ah: float) -> None:
    trace = match.trace
    is_brief = trace.time_s[block.stop - 1] - trace.time_s[block.start] < LONGEST_PULSE_S
    if match.charge_unseen and match.faults and is_brief and block == trace.blocks[0]:
        # The record opens at the pulse, and the sample may well have been brought to its state before.
        message = f"The record does not show {take_ah:g} Ah being taken out: supply the readings of that."
        match.report("missing", step.clause, message, trace.time_s[block.start], "FILE")
        return
    slack_ah = step.take_tolerance_ah + take_ah * ROUNDING
    taken_ah, stop = 0.0, block.start
    for segment in trace.segments_in(block.start, block.stop):
        end_s = trace.time_s[segment.stop - 1]
        is_pulse = end_s - trace.time_s[segment.start] < LONGEST_PULSE_S
        if stop > block.start and is_pulse:
            break
        # A pulse may follow with no rest between: it starts at the first change in the segment's last part.
        changes = trace.step_changes(*segment[1:]) + level_changes(trace, segment.start, segment.stop - 1)
        late = [row for row in changes if not is_pulse and end_s - trace.time_s[row] < LONGEST_PULSE_S]
        stop = min([segment.stop, *late])
        taken_ah += _delivered_ah(trace, segment.start, stop, 0)
        if late:
            break
        if taken_ah >= take_ah - slack_ah and not _pulse_comes_later(trace, stop, block.stop):
            break
    rows = (block.start, stop)
    match.take(*rows)
    if not step.any_current:
        check_constant_current(
            match, step.clause, "partial discharge", rows, step.current_a, step.severe_up_to
        )
    check_holes(match, step.clause, "partial discharge", *rows)
    check_ambient(match, step, "partial discharge", rows)
    message = f"{taken_ah:.4g} Ah was taken out; it must be {take_ah:g} ± {step.take_tolerance_ah:g} Ah."
    if taken_ah < take_ah - slack_ah:
        match.stopped_short(step.clause, message, stop, "the partial discharge")
    elif taken_ah > take_ah + slack_ah:
        match.report("deviation", step.clause, message, trace.time_s[stop - 1])


def _pulse_comes_later(trace: Trace, start: int, stop: int) -> bool:
    """Then everything taken out until that pulse sets the state of charge that it sees."""
    return any(
        trace.time_s[segment.stop - 1] - trace.time_s[segment.start] < LONGEST_PULSE_S
        and trace.voltage_v[segment.stop - 1] > (trace.product.final_voltage_v or 0)
        for segment in trace.segments_in(start, stop)
    )
