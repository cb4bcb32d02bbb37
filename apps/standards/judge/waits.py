"""Steps that are defined by their length: rests, soaks, storage and floats."""

import numpy as np

from apps.standards.describe import format_duration, format_window
from apps.standards.judge.ambient import QUIET_HOLE_S, check_ambient, entering_row, within
from apps.standards.judge.match import Match
from apps.standards.judge.readings import check_holes
from apps.standards.judge.trace import ROUNDING, Trace
from apps.standards.step_base import Window
from apps.standards.steps import Float, Rest
from apps.traces.integrals import charge_ah
from apps.traces.segments import DISCHARGING, first_true

OVERRUN_SHARE = 0.05
# A current too small to be a charge still adds up in a long rest. This share of rated is remarked on.
TRICKLE_SHARE = 0.01


def check_rest(match: Match, step: Rest, float_follows: bool, until: int | None = None) -> None:
    """`until` is the row at which the next step begins, if no current marks that."""
    trace, start = match.trace, match.row
    if step.advisory:
        return
    # What is left of a discharge that has reached its final voltage is not the next current.
    following = trace.next_segment(start)
    if following and start and following.direction == trace.direction[start - 1] == DISCHARGING:
        block = trace.next_block(start, DISCHARGING)
        following = trace.next_segment(block.stop) if block else None
    stop = (following.start if following else trace.rows) if until is None else until
    from_s = trace.end_s(start)
    if float_follows:
        stop = _float_start(trace, step.window, start, stop)
    to_s = trace.start_s(stop) if stop < trace.rows else float(trace.time_s[-1])
    what, first = "soak" if step.soak else "rest", start
    if step.soak and step.ambient and (entered := entering_row(trace, step.ambient, start, stop)) is not None:
        first = entered
        from_s = min(float(trace.time_s[min(entered, trace.rows - 1)]), to_s)
    match.take(start, stop)
    if to_s > from_s:
        check_ambient(match, step, what, (first, stop), (from_s, to_s))
    is_cut_off = start == 0 and (until is None or first == 0)
    if is_cut_off and to_s - from_s < step.window.min_s * (1 - trace.time_tolerance):
        message = (
            f"The record shows only {format_duration(to_s - from_s)} of the {what}, which must last "
            f"{format_window(step.window)}: supply the readings from the end of the charge on."
        )
        match.report("missing", step.clause, message, from_s, "FILE")
    else:
        check_length(match, step.clause, what, step.window, (from_s, to_s), stop)
    trickle_ah = charge_ah(trace.time_s[start:stop], trace.current_a[start:stop])
    if trickle_ah > TRICKLE_SHARE * trace.product.rated_capacity_ah:
        match.trickle_ah += trickle_ah
        message = f"A small current in the {what} adds up to {trickle_ah:.3g} Ah of charge."
        match.report("note", step.clause, message, from_s)


def check_length(
    match: Match, clause: str, what: str, window: Window, span_s: tuple[float, float], stop: int
) -> None:
    tolerance, length_s = match.trace.time_tolerance, span_s[1] - span_s[0]
    message = f"The {what} lasted {format_duration(length_s)}; it must last {format_window(window)}."
    if length_s < window.min_s * (1 - tolerance):
        match.stopped_short(clause, message, stop, f"the {what}, after {format_duration(length_s)}")
    elif window.max_s is not None:
        if length_s > window.max_s * (1 + tolerance):
            match.report("deviation", clause, message, span_s[0])
    else:
        check_overrun(match, clause, what, window.min_s, span_s)


def check_overrun(match: Match, clause: str, what: str, stated_s: float, span_s: tuple[float, float]) -> None:
    if (length_s := span_s[1] - span_s[0]) > stated_s * (1 + OVERRUN_SHARE + ROUNDING):
        overrun = f"{format_duration(length_s)}, over 5 % longer than {format_duration(stated_s)}"
        match.report("note", clause, f"The {what} lasted {overrun}.", span_s[0])
        match.harder(f"after a {what} of {overrun}")


def _hold_stop(trace: Trace, start: int) -> int:
    discharge = trace.next_block(start, DISCHARGING)
    return discharge.start if discharge else trace.rows


def _float_start(trace: Trace, window: Window, start: int, next_current: int) -> int:
    """A hold at the open-circuit voltage draws next to nothing, so the current may not show its start."""
    elapsed_s = trace.time_s[start:next_current] - trace.end_s(start)
    latest_s = (window.max_s or np.inf) * (1 + trace.time_tolerance)
    allowed = np.flatnonzero(
        (elapsed_s >= window.min_s * (1 - trace.time_tolerance)) & (elapsed_s <= latest_s)
    )
    if not len(allowed) or elapsed_s[-1] <= latest_s:
        return next_current
    first, last = start + int(allowed[0]), start + int(allowed[-1])
    if changes := trace.step_changes(first - 1, last + 2):
        return changes[0]
    if (jump := _voltage_jump(trace, start, min(last + 2, next_current))) is not None:
        return jump
    held_v = np.median(trace.voltage_v[last : _hold_stop(trace, last)])
    close = np.abs(trace.voltage_v[first : last + 1] / held_v - 1) <= trace.voltage_tolerance / 2
    found = first_true(close)
    return last if found is None else min(first + found + 1, last)


def _voltage_jump(trace: Trace, start: int, stop: int) -> int | None:
    """After a charge an open circuit falls, ever more slowly. A rise or a faster fall is a supply's doing."""
    voltage_v = trace.voltage_v[start:stop]
    change_v = np.diff(voltage_v)
    slope = change_v / np.maximum(np.diff(trace.time_s[start:stop]), ROUNDING)
    forced = (change_v > 0) | (slope < np.r_[-np.inf, slope[:-1]])
    found = first_true(forced & (np.abs(change_v) > voltage_v[:-1] * trace.voltage_tolerance))
    return None if found is None else start + found + 1


def check_float(match: Match, step: Float) -> None:
    trace, start = match.trace, match.row
    limit = _hold_stop(trace, start)
    if start >= limit:
        match.stopped_short(step.clause, "The float was left out.", start, "the float")
        return
    set_v = step.voltage_v or float(trace.voltage_v[start - 1])
    held = np.abs(trace.voltage_v[start:limit] - set_v) <= set_v * trace.voltage_tolerance
    stop = _float_stop(trace, step, start, held)
    match.take(start, stop)
    match.values["float_voltage_v"] = set_v
    off = ~held[: stop - start]
    if off.sum() > 1:
        voltage_v = trace.voltage_v[start:stop]
        message = (
            f"The float lay between {voltage_v.min():.4g} and {voltage_v.max():.4g} V; it must hold "
            f"{set_v:.4g} V ± {trace.test.tolerances.voltage * 100:g} %."
        )
        match.report("deviation", step.clause, message, trace.time_s[start + off.argmax()])
    span_s = (float(trace.time_s[start - 1]), trace.end_s(stop))
    check_holes(match, step.clause, "float", start - 1, stop, QUIET_HOLE_S)
    check_ambient(match, step, "float", (start, stop), span_s)
    check_length(match, step.clause, "float", step.window, span_s, stop)


def _float_stop(trace: Trace, step: Float, start: int, held: np.ndarray) -> int:
    """A float's current may be too small to read, and its voltage may linger, so every sign counts."""
    limit = start + len(held)
    showing = held.copy() if held.mean() > 0.5 else np.ones_like(held)
    if step.ambient and trace.record.ambient_c is not None:
        ambient_c = trace.record.ambient_c[start:limit]
        warm = showing & (within(step.ambient, ambient_c) | np.isnan(ambient_c))
        showing = warm if warm.sum() > showing.sum() / 2 else showing
    fed = trace.current_a[start:limit] > 0
    if fed[showing].mean() > 0.9:
        showing &= fed
    stop = start + int(np.flatnonzero(showing)[-1]) + 1
    due_s = trace.time_s[start - 1] + step.window.min_s * (1 - trace.time_tolerance)
    if changes := [row for row in trace.step_changes(start, stop) if trace.time_s[row - 1] >= due_s]:
        stop = changes[0]
    return max([stop, *(segment.stop for segment in trace.segments_in(start, limit))])
