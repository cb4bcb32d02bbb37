"""The ambient temperature through a step, from readings or, where there are none, from a statement."""

import math

import numpy as np
from numpy.typing import NDArray

from apps.standards.describe import DAY_S, HOUR_S, format_band, format_duration
from apps.standards.judge.match import Match
from apps.standards.judge.readings import HOLE_INTERVALS, HOLE_S
from apps.standards.judge.trace import ROUNDING, Trace
from apps.standards.step_base import Band, BaseStep
from apps.standards.steps import Float, Rest
from apps.traces.record import Column
from apps.traces.segments import first_true

# A rest or a float may be logged this sparsely, whatever its usual interval.
QUIET_HOLE_S = 2 * HOUR_S
LONGEST_HOLE_S = DAY_S + HOUR_S
# A chamber may swing back out of its band this soon after entering it; the soak then starts later.
SETTLING_S = 1800
ROOM_AMBIENT = "room_ambient_c"
CHARGE_AMBIENT = "charge_ambient_c"


def within(band: Band, ambient_c: Column) -> NDArray[np.bool_]:
    return np.abs(ambient_c - band.nominal_c) <= band.tolerance_c + ROUNDING


def entering_row(trace: Trace, band: Band, start: int, stop: int) -> int | None:
    """The row from which the ambient has settled in its band, if the readings show it ramping there."""
    if trace.record.ambient_c is None:
        return None
    ambient_c, time_s = trace.record.ambient_c[start:stop], trace.time_s[start:stop]
    inside = within(band, ambient_c)
    outside = ~inside & np.isfinite(ambient_c)
    if (entered := first_true(inside)) is None:
        return None
    settled = int(np.searchsorted(time_s, time_s[entered] + SETTLING_S, side="right"))
    ramp = np.flatnonzero(outside[:settled])
    if len(ramp):
        return start + int(ramp[-1]) + 1
    before_c = trace.record.ambient_c[max(start - 1, 0) : start]
    return start + entered if (np.isfinite(before_c) & ~within(band, before_c)).any() else None


def check_ambient(
    match: Match, step: BaseStep, what: str, rows: tuple[int, int], span_s: tuple[float, float] | None = None
) -> None:
    if (band := step.ambient) is None:
        return
    trace, (start, stop) = match.trace, rows
    time_s = trace.time_s[start:stop]
    span_s = span_s or (float(time_s[0]), float(time_s[-1]))
    column = trace.record.ambient_c
    ambient_c = np.full(stop - start, np.nan) if column is None else column[start:stop]
    read = np.isfinite(ambient_c)
    outside = read & ~within(band, ambient_c)
    if outside.any():
        worst_c = ambient_c[outside][np.abs(ambient_c[outside] - band.nominal_c).argmax()]
        message = f"The ambient reached {worst_c:.4g} °C in the {what}; it must stay at {format_band(band)}."
        match.report("deviation", step.clause, message, time_s[outside.argmax()])
        match.ambient_held = False

    is_quiet = isinstance(step, Rest | Float)
    if read.all() and not is_quiet:
        return
    gaps_s = np.diff(np.concatenate(([span_s[0]], time_s[read], [span_s[1]])))
    if read.any():
        usual_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0
        allowed_s = max(QUIET_HOLE_S if is_quiet else HOLE_S, HOLE_INTERVALS * usual_s)
        if gaps_s.max() <= min(allowed_s, LONGEST_HOLE_S):
            return
    elif start == stop and column is not None and gaps_s.max() <= 2 * QUIET_HOLE_S:
        # A short rest that the cycler did not log, between steps whose own ambient is checked.
        return
    elif _lies_between_readings(trace, band, start, span_s):
        return
    extent = f"for {format_duration(gaps_s.max())} of" if read.any() else "in"
    _fill_from_statement(match, step, band, f"{extent} the {what}", span_s[0])


def _lies_between_readings(trace: Trace, band: Band, row: int, span_s: tuple[float, float]) -> bool:
    """A pulse may be over before a slow thermometer is read again. The nearest readings speak for it."""
    if trace.record.ambient_c is None:
        return False
    start, stop = np.searchsorted(trace.time_s, (span_s[1] - HOLE_S, span_s[0] + HOLE_S))
    before_c, after_c = trace.record.ambient_c[start:row], trace.record.ambient_c[row:stop]
    before_c, after_c = before_c[np.isfinite(before_c)][-1:], after_c[np.isfinite(after_c)][:1]
    return bool(len(before_c) and within(band, np.r_[before_c, after_c]).all())


def _fill_from_statement(match: Match, step: BaseStep, band: Band, where: str, time_s: float) -> None:
    """One stated ambient is the test temperature. Steps at another temperature need their own statement."""
    trace = match.trace
    is_main = band.nominal_c == trace.test.parameters.get("temperature_c", band.nominal_c)
    is_charging = band.nominal_c == trace.test.parameters.get("charge_temperature_c")
    name, stated_c = CHARGE_AMBIENT if is_charging else ROOM_AMBIENT, trace.evidence.stated_ambient_c
    if stated_c is not None and not math.isfinite(stated_c):
        stated_c = None
    if not is_main and not (stated_c is not None and within(band, np.array([stated_c]))[0]):
        stated_c = trace.entered(name)
    if stated_c is None:
        how = "state it" if is_main else f"enter it as {name}"
        message = f"No ambient temperature was recorded {where} ({format_band(band)}): {how}."
        match.report(
            "missing", step.clause, message, time_s, "--ambient C" if is_main else f"--entered {name}=C"
        )
    elif within(band, np.array([stated_c]))[0]:
        message = (
            f"Where the record has no ambient temperature, it is stated as {stated_c:g} °C, not recorded."
        )
        match.report("note", trace.test.clause, message)
    else:
        message = f"The ambient {where} is stated as {stated_c:g} °C; it must be {format_band(band)}."
        match.report("deviation", step.clause, message, time_s)
        match.ambient_held = False
