"""An external short circuit. The record may hold its current, or only the voltage and the heat."""

import numpy as np

from apps.standards.describe import format_duration, format_value
from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.discharge import PROTECTION_TRIPPED
from apps.standards.judge.match import Match
from apps.standards.judge.readings import check_holes
from apps.standards.judge.surface import ambient_c, check_surface_is_logged, surface_c
from apps.standards.judge.trace import ROUNDING, Trace
from apps.standards.judge.waits import check_overrun
from apps.standards.safety_steps import Short
from apps.traces.segments import CHARGING, DISCHARGING, first_true

# A voltage that moves by this share between two readings was switched; by the lesser one, it is sliding.
SWITCHED_SHARE, SLIDING_SHARE = 0.02, 0.002
# The short began at most this long before its heat or its collapse shows.
LOOK_BACK_S = 1800
WARMING_C = 0.5
# A collapsed current has settled once the voltage is under this, per series cell, and falls this slowly.
COLLAPSED_V, SETTLED_FALL_V, SETTLED_OVER_S = 0.8, 0.1, 1800


def find_short(trace: Trace, step: Short, start: int) -> int | None:
    """The short's first reading: a discharge current, or the fall in voltage before heat or a collapse."""
    time_s, voltage_v = trace.time_s[start:], trace.voltage_v[start:]
    if not len(time_s):
        return None
    case_c, margin_c = surface_c(trace)[start:], trace.test.tolerances.temperature_c
    flowing = trace.direction[start:] == DISCHARGING
    is_low = voltage_v < (trace.product.final_voltage_v or voltage_v[0] / 2)
    is_warm = (
        case_c > np.maximum(np.fmin.accumulate(case_c), ambient_c(trace, step.ambient)[start:]) + margin_c
    )
    is_loaded = voltage_v < np.maximum.accumulate(voltage_v) * (1 - SWITCHED_SHARE)
    if (row := first_true(flowing | is_low | (is_warm & is_loaded))) is None or flowing[row]:
        return None if row is None else start + row
    fall = np.r_[0, 1 - voltage_v[1 : row + 1] / voltage_v[:row]]
    switched = np.flatnonzero((fall > SWITCHED_SHARE) & (time_s[: row + 1] >= time_s[row] - LOOK_BACK_S))
    row, share = (int(switched[-1]), SWITCHED_SHARE) if len(switched) else (row, SLIDING_SHARE)
    # A fuse inside the cell makes a second fall. Unlike relaxation after a charge, the first one heats it.
    for earlier in switched[-2::-1].tolist():
        if (
            earlier > 1
            and fall[earlier] > 2 * fall[earlier - 1]
            and case_c[row] > case_c[earlier - 1] + WARMING_C
        ):
            row = earlier
    while row > 1 and fall[row - 1] > share:
        row -= 1
    return start + row


def check_short(match: Match, step: Short) -> None:
    trace = match.trace
    # The fall shows only against the open circuit before it, which a settling step may have taken.
    at_rest = max(
        (each.stop for each in trace.segments_in(0, match.row) if each.start < each.stop), default=0
    )
    if (start := find_short(trace, step, at_rest)) is None:
        match.take(match.row, trace.rows)
        match.record_ends(step.clause, "with no sign of the short")
        return
    recharge = trace.next_block(start, CHARGING)
    limit = recharge.start if recharge else trace.rows
    stop = _opening_row(trace, start, limit)
    cut_off = stop if stop < limit and trace.entered(PROTECTION_TRIPPED) and step.after_collapse_s else None
    if cut_off is not None:
        stop = limit
        match.report("note", step.clause, "The battery's protection is stated to have cut off the current.")
    match.take(start, stop)
    if start and trace.direction[start - 1] != DISCHARGING:
        match.values["start_voltage_v"] = float(trace.voltage_v[start - 1])
    match.values["ambient_c"] = float(ambient_c(trace, step.ambient)[start])
    if trace.record.ambient_c is None and trace.evidence.stated_ambient_c is None:
        del match.values["ambient_c"]
    _check_resistance(match, step, start, stop)

    start_s = trace.start_s(start)
    length_s = match.values["duration_s"] = float(trace.time_s[stop - 1] - start_s)
    sooner_s, waiting_for = _early_end(match, step, (start, stop), cut_off)
    due_s = min(sooner_s - start_s, step.longest_s)
    due = min(int(np.searchsorted(trace.time_s, start_s + due_s)) + 1, stop)
    check_holes(match, step.clause, "short circuit", start, max(due, start + 1))
    check_ambient(match, step, "short circuit", (start, max(due, start + 1)))
    if length_s >= step.longest_s * (1 - trace.time_tolerance):
        if due_s == step.longest_s:
            check_overrun(match, step.clause, "short circuit", step.longest_s, (start_s, start_s + length_s))
    elif not check_surface_is_logged(match, step.clause, "short circuit", start, max(due, start + 1)):
        match.ended = True
    elif length_s < due_s * (1 - trace.time_tolerance):
        message = f"The short was opened after {format_duration(length_s)}, before {waiting_for}."
        match.stopped_short(step.clause, message, stop, f"the short circuit, before {waiting_for}")


def _opening_row(trace: Trace, start: int, stop: int) -> int:
    """Where the voltage came back for good with no current: a closed short cannot do that."""
    voltage_v = trace.voltage_v[start:stop]
    step_v = SWITCHED_SHARE * trace.voltage_v[max(start - 1, 0) : stop].max()
    flowing = trace.direction[start:stop] == DISCHARGING
    stays_up = np.minimum.accumulate(voltage_v[::-1])[::-1] > COLLAPSED_V * trace.product.series
    if flowing.any():
        is_open = np.arange(len(flowing)) > np.flatnonzero(flowing)[-1]
    else:
        is_open = voltage_v > np.minimum.accumulate(voltage_v) + step_v
        is_open = np.logical_and.accumulate(is_open[::-1])[::-1]
    found = first_true(is_open & stays_up)
    return stop if found is None else start + found


def _check_resistance(match: Match, step: Short, start: int, stop: int) -> None:
    """The voltage may be sensed inside the loop, so the readings give only the least that it can be."""
    current_a = -match.trace.current_a[start:stop]
    strong = (match.trace.direction[start:stop] == DISCHARGING) & (current_a >= current_a.max() / 2)
    if not strong.any():
        return
    match.values["peak_current_a"] = float(current_a.max())
    least_ohm = float((match.trace.voltage_v[start:stop][strong] / current_a[strong]).min())
    most_ohm = step.resistance_ohm[1]
    if least_ohm > most_ohm * (1 + match.trace.voltage_tolerance + match.trace.current_tolerance):
        message = (
            f"The voltage and the current show a circuit of at least {format_value('r_ohm', least_ohm)}; "
            f"it must be at most {format_value('r_ohm', most_ohm)}."
        )
        match.report("deviation", step.clause, message, match.trace.time_s[start])


def _early_end(match: Match, step: Short, rows: tuple[int, int], cut_off: int | None) -> tuple[float, str]:
    """The test time from which the short may be opened early, and what that waits for."""
    trace = match.trace
    longest = f"{format_duration(step.longest_s)} had passed"
    cooled_s = _cooled_s(match, step, *rows)
    cooling = f"the surface had lost {step.cooled_share * 100:g} % of its greatest rise or {longest}"
    settled_s = _settled_s(trace, *rows) if cut_off is None else float(trace.time_s[cut_off])
    if step.after_collapse_s is None or settled_s is None:
        return (
            (np.inf, f"{longest}, as the surface never warmed") if cooled_s is None else (cooled_s, cooling)
        )
    if cooled_s is not None and cooled_s > settled_s + step.after_collapse_s:
        return cooled_s, cooling
    settling = f"{format_duration(step.after_collapse_s)} had passed since the current settled"
    return settled_s + step.after_collapse_s, settling


def _cooled_s(match: Match, step: Short, start: int, stop: int) -> float | None:
    """None if the rise is too small to measure, and infinite if the surface has yet to cool."""
    trace = match.trace
    column = surface_c(trace)
    case_c, time_s = column[start:stop], trace.time_s[start:stop]
    case_c, time_s = case_c[np.isfinite(case_c)], time_s[np.isfinite(case_c)]
    if not len(case_c):
        return None
    is_sharp = start and trace.voltage_v[start] < trace.voltage_v[start - 1] * (1 - SWITCHED_SHARE)
    before_c = column[start - 1] if is_sharp else np.nan
    # Where the record does not show the short closing, it may have missed the start of the rise.
    base_c = np.fmin(case_c[0], before_c if np.isfinite(before_c) else ambient_c(trace, step.ambient)[start])
    rise_c = match.values["max_rise_c"] = float(case_c.max() - base_c)
    if rise_c < trace.test.tolerances.temperature_c:
        return None
    last_hot = int(np.flatnonzero(case_c > case_c.max() - step.cooled_share * rise_c * (1 - ROUNDING))[-1])
    return float(time_s[last_hot + 1]) if last_hot + 1 < len(time_s) else np.inf


def _settled_s(trace: Trace, start: int, stop: int) -> float | None:
    """None if the current never collapsed, and infinite if it has yet to settle."""
    time_s, cell_v = trace.time_s[start:stop], trace.voltage_v[start:stop] / trace.product.series
    is_low = cell_v < COLLAPSED_V
    if not is_low.any():
        return None
    is_steady = cell_v - np.interp(time_s + SETTLED_OVER_S, time_s, cell_v) < SETTLED_FALL_V
    found = first_true(is_low & is_steady & (time_s + SETTLED_OVER_S <= time_s[-1]))
    return np.inf if found is None else float(time_s[found])
