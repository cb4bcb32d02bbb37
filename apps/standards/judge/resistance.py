"""Pulses and resistance measurements."""

import numpy as np

from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.match import Match
from apps.standards.judge.readings import check_constant_current, level_changes
from apps.standards.judge.trace import Trace
from apps.standards.steps import AcResistance, Pulse, PulseLevel
from apps.traces.segments import CHARGING, DISCHARGING, first_true

# The current and the voltage may take this long to settle after a level starts.
SETTLING_S = 0.2
# The longest gap between two levels that still counts as "at once".
AT_ONCE_S = 0.25
# A meter's reading has no place in the record. It is taken to fall this soon after the step before it.
AC_READING_WITHIN_S = 600
_CLOCK_ROUNDING_S = 1e-6


def check_pulse(match: Match, step: Pulse) -> None:
    trace = match.trace
    if (block := trace.next_block(match.row, CHARGING if step.charge_up_to_v else DISCHARGING)) is None:
        match.record_ends(step.clause, "before the pulse")
        return
    block = block._replace(start=_first_level_start(trace, step, block.start))
    row, ends = block.start, []
    for number, level in enumerate(step.levels, 1):
        what = "pulse" if len(step.levels) == 1 else f"pulse at I{number}"
        if (segment := next(trace.segments_in(row, block.stop), None)) is None:
            match.stopped_short(step.clause, f"The {what} was left out.", row, "the pulse")
            match.current_error = max(match.current_error, 1)
            break
        gap_s = trace.start_s(segment.start) - trace.time_s[row - 1]
        if number > 1 and gap_s > AT_ONCE_S + _CLOCK_ROUNDING_S:
            message = f"The {what} began {gap_s:.3g} s after the level before it; it must follow at once."
            match.report("deviation", step.clause, message, trace.time_s[row - 1])
        row = _level_stop(trace, segment.start, segment.stop)
        ends.append(_check_level(match, step, level, what, segment.start, row))
        if match.ended:
            break
    match.take(block.start, row)
    check_ambient(match, step, "pulse", (block.start, row))
    if step.measure and len(ends) == 2:
        _measure_resistance(match, step.clause, step.measure, ends)


def _first_level_start(trace: Trace, step: Pulse, row: int) -> int:
    """With no rest after a discharge at I1, nothing marks where I1 began, so it is counted back from I2."""
    first = step.levels[0]
    if len(step.levels) < 2 or not row or trace.direction[row - 1] != DISCHARGING:
        return row
    is_first = np.abs(-trace.current_a[row - 1 : row + 1] / first.current_a - 1) <= trace.current_tolerance
    if not is_first[0] or is_first[1]:
        return row
    return int(np.abs(trace.time_s[:row] - (trace.time_s[row - 1] - first.duration_s)).argmin())


def _level_stop(trace: Trace, start: int, stop: int) -> int:
    settled_s = trace.time_s[start] + SETTLING_S + _CLOCK_ROUNDING_S
    changes = level_changes(trace, start, stop)
    return next((row for row in changes if trace.time_s[row] > settled_s and row > start + 1), stop)


def _check_level(
    match: Match, step: Pulse, level: PulseLevel, what: str, start: int, stop: int
) -> tuple[float, float]:
    """Returns the current and the voltage at the level's end."""
    trace = match.trace
    rows = (start, _until_held(match, step, start, stop))
    flow = check_constant_current(
        match, step.clause, what, rows, level.current_a, level.severe_up_to, level.is_minimum
    )
    start_s = trace.start_s(start)
    duration_s = trace.time_s[stop - 1] - start_s
    message = (
        f"The {what} lasted {duration_s:.5g} s; it must last {level.duration_s:g} ± {level.tolerance_s:g} s."
    )
    # An ordinary discharge is much further from being this pulse than a pulse at the wrong current is.
    length_error = max(duration_s / level.duration_s - 2, 0)
    match.current_error = max(match.current_error, flow.error, length_error)
    if duration_s < level.duration_s - level.tolerance_s - _CLOCK_ROUNDING_S:
        match.stopped_short(step.clause, message, stop, "the pulse")
    elif duration_s > level.duration_s + level.tolerance_s + _CLOCK_ROUNDING_S:
        match.report("deviation", step.clause, message, start_s)
    # A last reading taken while the current was already falling would flatter the voltage.
    steady = np.abs(np.abs(trace.current_a[start:stop]) / flow.mean_a - 1) <= trace.current_tolerance
    last = start + int(np.flatnonzero(steady)[-1]) if steady.any() else stop - 1
    if step.watch_voltage:
        _watch_voltage(match, step, start_s, start, last + 1)
    return flow.mean_a, float(trace.voltage_v[last])


def _until_held(match: Match, step: Pulse, start: int, stop: int) -> int:
    """A charge pulse that reaches its voltage is held there, and its current may then fall."""
    if step.charge_up_to_v is None:
        return stop
    trace, voltage_v = match.trace, match.trace.voltage_v[start:stop]
    if voltage_v.max() > step.charge_up_to_v * (1 + trace.voltage_tolerance):
        message = f"The pulse went up to {voltage_v.max():.4g} V; it must stop at {step.charge_up_to_v:g} V."
        match.report("deviation", step.clause, message, trace.time_s[start])
    if (held := first_true(voltage_v >= step.charge_up_to_v * (1 - trace.voltage_tolerance))) is None:
        return stop
    match.report(
        "note", step.clause, f"The pulse was held to {step.charge_up_to_v:g} V.", trace.time_s[start]
    )
    return start + max(held, 1)


def _watch_voltage(match: Match, step: Pulse, start_s: float, start: int, stop: int) -> None:
    time_s, voltage_v = match.trace.time_s[start:stop], match.trace.voltage_v[start:stop]
    duration_s = time_s[-1] - start_s
    longest_gap_s = np.diff(time_s, prepend=start_s).max()
    # One reading may fall either side of an edge, and one interval may be doubled by a late reading.
    too_few = len(time_s) + 1 < duration_s * step.readings_per_s - _CLOCK_ROUNDING_S
    if too_few or longest_gap_s > 2 / step.readings_per_s + _CLOCK_ROUNDING_S:
        message = (
            f"The pulse has {len(time_s)} readings in {duration_s:.3g} s, up to {longest_gap_s:.3g} s apart; "
            f"it needs {step.readings_per_s:g} a second."
        )
        match.report("deviation", step.clause, message, start_s)
    settled = time_s >= start_s + SETTLING_S - _CLOCK_ROUNDING_S
    time_s, voltage_v = time_s[settled], voltage_v[settled]
    if len(time_s) > 1:
        changes = np.abs(np.diff(voltage_v)) / np.maximum(np.abs(voltage_v[:-1]), 1e-3)
        match.measure("voltage_step_percent", float(changes.max()) * 100, float(time_s[changes.argmax()]))


def _measure_resistance(match: Match, clause: str, name: str, ends: list[tuple[float, float]]) -> None:
    (i1_a, u1_v), (i2_a, u2_v) = ends
    match.values |= {"i1_a": i1_a, "i2_a": i2_a, "u1_v": u1_v, "u2_v": u2_v}
    end_s = float(match.trace.time_s[match.row - 1])
    if i2_a > i1_a and u1_v > u2_v:
        match.measure(name, (u1_v - u2_v) / (i2_a - i1_a), end_s)
    else:
        message = (
            f"The voltage went from {u1_v:.5g} to {u2_v:.5g} V as the current went from {i1_a:.4g} to "
            f"{i2_a:.4g} A; a resistance needs the current to rise and the voltage to fall."
        )
        match.report("deviation", clause, message, end_s)


def check_ac_resistance(match: Match, step: AcResistance) -> None:
    trace = match.trace
    if trace.rows and not match.ended:
        latest_s = trace.end_s(match.row) + AC_READING_WITHIN_S + _CLOCK_ROUNDING_S
        stop = int(np.searchsorted(trace.time_s, latest_s, side="right"))
        if stop > match.row:
            check_ambient(match, step, "a.c. measurement", (match.row, stop))
    resistance_ohm = trace.entered(step.measure)
    if resistance_ohm is None:
        resistance_ohm = trace.entered("resistance_ohm")
    if resistance_ohm is not None and resistance_ohm > 0:
        match.measure("resistance_ohm", resistance_ohm, None)
    else:
        message = f"There is no a.c. resistance above zero: enter the meter's reading as {step.measure}."
        match.report("missing", step.clause, message, flag=f"--entered {step.measure}=VALUE")
    for name, unit, (least, most) in (
        ("frequency_hz", "Hz", step.frequency_hz),
        ("duration_s", "s", step.duration_s),
    ):
        if name in trace.evidence.entered and not least <= trace.evidence.entered[name] <= most:
            message = (
                f"The a.c. signal's {name.partition('_')[0]} was {trace.evidence.entered[name]:g} {unit}; "
                f"it must be {least:g} to {most:g} {unit}."
            )
            match.report("deviation", step.clause, message)
    peak_v = trace.evidence.entered.get("peak_voltage_v")
    if peak_v is not None and not 0 < peak_v < step.peak_below_v:
        message = f"The a.c. peak was {peak_v * 1000:g} mV; it must be under {step.peak_below_v * 1000:g} mV."
        match.report("deviation", step.clause, message)
