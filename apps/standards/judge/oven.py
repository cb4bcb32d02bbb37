"""An oven's ramp and hold, from the ambient readings."""

import numpy as np

from apps.standards.describe import format_band
from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.match import Match
from apps.standards.judge.readings import check_holes
from apps.standards.judge.trace import ROUNDING, Trace
from apps.standards.judge.waits import check_length
from apps.standards.safety_steps import Heat
from apps.standards.step_base import Band
from apps.traces.record import Column
from apps.traces.segments import first_true

# An oven gathers pace and eases in, so over this share at each end only the whole ramp's mean counts.
EASING_SHARE = 0.15
RATE_OVER_S = 300
_ROOM = Band(nominal_c=25, tolerance_c=5)


def find_ramp(trace: Trace, step: Heat, start: int) -> int | None:
    """The first reading above the band that the oven starts from, on its way to the target."""
    if trace.record.ambient_c is None:
        return None
    oven_c = trace.record.ambient_c[start:]
    if not np.isfinite(oven_c).any():
        return None
    reached = first_true(oven_c >= step.target.low_c - ROUNDING)
    top = len(oven_c) if reached is None else reached
    cool = np.flatnonzero(oven_c[:top] <= (step.start or _ROOM).high_c + ROUNDING)
    row = start + (int(cool[-1]) + 1 if len(cool) else 0)
    return row if row < trace.rows else None


def last_row_in(trace: Trace, band: Band, start: int) -> int | None:
    """The last reading in or above the band, if the oven has cooled for good by the record's end."""
    if trace.record.ambient_c is None:
        return None
    oven_c = trace.record.ambient_c[start:]
    inside = np.flatnonzero(oven_c >= band.low_c - ROUNDING)
    return start + int(inside[-1]) if len(inside) and np.isfinite(oven_c[inside[-1] + 1 :]).any() else None


def check_heat(match: Match, step: Heat) -> None:
    trace, oven_c = match.trace, match.trace.record.ambient_c
    if oven_c is None or not np.isfinite(oven_c).any():
        message = "A ramp cannot be stated: supply a record with the oven's temperature as its ambient."
        match.report("missing", step.clause, message, flag="FILE")
        match.ended = True
        return
    if (start := find_ramp(trace, step, match.row)) is None:
        match.record_ends(step.clause, "before the oven's ramp")
        return
    first = max(start - 1, 0)
    if not oven_c[first] <= (step.start or _ROOM).high_c + ROUNDING:
        message = (
            f"The ramp shows only from {oven_c[first]:.4g} °C on; "
            f"it must start at {format_band(step.start or _ROOM)}."
        )
        match.report("deviation" if start else "missing", step.clause, message, trace.time_s[first])
    match.values["start_voltage_v"] = float(trace.voltage_v[first])
    reached = first_true(oven_c[start:] >= step.target.low_c - ROUNDING)
    if reached is None:
        top = start + int(np.nan_to_num(oven_c[start:], nan=-np.inf).argmax())
        match.take(start, trace.rows)
        _check_rate(match, step, first, top + 1)
        message = f"The oven reached only {oven_c[top]:.4g} °C; it must reach {format_band(step.target)}."
        is_rising = trace.time_s[-1] - trace.time_s[first_true(oven_c >= oven_c[top] - 1) or 0] < RATE_OVER_S
        match.stopped_short(step.clause, message, trace.rows if is_rising else top, "the ramp")
        return
    entered = start + reached
    _check_rate(match, step, first, entered + 1)
    last = last_row_in(trace, step.target, entered)
    stop = trace.rows if last is None else last + 1
    match.take(start, stop)
    check_holes(match, step.clause, "oven", first, stop)
    check_ambient(match, step.model_copy(update={"ambient": step.target}), "hold", (entered, stop))
    read = entered + np.flatnonzero(np.isfinite(oven_c[entered:stop]))
    span_s = (float(trace.time_s[entered]), float(trace.time_s[read[-1]]))
    match.values |= {"oven_c": float(oven_c[read].mean()), "hold_s": span_s[1] - span_s[0]}
    check_length(match, step.clause, "hold", step.hold, span_s, stop)


def _check_rate(match: Match, step: Heat, start: int, stop: int) -> None:
    column = match.trace.record.ambient_c
    assert column is not None
    read = start + np.flatnonzero(np.isfinite(column[start:stop]))
    time_s, oven_c = match.trace.time_s[read], column[read]
    if len(read) < 2:
        return
    climbed_c = np.maximum.accumulate(oven_c)
    low_c, high_c = max((step.start or _ROOM).high_c, oven_c[0]), min(step.target.low_c, climbed_c[-1])
    if high_c - low_c < match.trace.test.tolerances.temperature_c:
        return

    def passing_s(share: float) -> float:
        level_c = low_c + share * (high_c - low_c)
        row = max(int(np.searchsorted(climbed_c, level_c - ROUNDING)), 1)
        return float(np.interp(level_c, oven_c[row - 1 : row + 1], time_s[row - 1 : row + 1]))

    mean = (high_c - low_c) / max(passing_s(1) - passing_s(0), ROUNDING) * 60
    match.values["ramp_c_per_min"] = mean
    slowest, fastest = step.rate_c_per_min
    for rate, over in (
        (np.array([mean]), "on average"),
        (_rates(time_s, oven_c, passing_s(EASING_SHARE), passing_s(1 - EASING_SHARE)), "for 5 min"),
    ):
        off = rate[(rate < slowest * (1 - ROUNDING)) | (rate > fastest * (1 + ROUNDING))]
        if len(off):
            message = (
                f"The oven rose at {off[0]:.3g} °C/min {over}; it must be {slowest:g} to {fastest:g} °C/min."
            )
            match.report("deviation", step.clause, message, time_s[0])
            return


def _rates(time_s: Column, oven_c: Column, from_s: float, to_s: float) -> Column:
    starts_s = time_s[(time_s >= from_s) & (time_s + RATE_OVER_S <= to_s)]
    rises_c = np.interp(starts_s + RATE_OVER_S, time_s, oven_c) - np.interp(starts_s, time_s, oven_c)
    return rises_c / RATE_OVER_S * 60
