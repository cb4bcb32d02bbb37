"""The sample's surface temperature, on which the end rules of abuse tests rest."""

import numpy as np

from apps.standards.describe import format_duration
from apps.standards.judge.match import Match
from apps.standards.judge.readings import HOLE_INTERVALS, HOLE_S
from apps.standards.judge.trace import Trace
from apps.standards.step_base import Band
from apps.traces.record import Column

# One reading this far from two neighbours that agree is the thermocouple's, not the sample's.
SPIKE_C = 10


def surface_c(trace: Trace) -> Column:
    """NaN where there is no reading, or a stray one."""
    if trace.record.surface_c is None:
        return np.full(trace.rows, np.nan)
    column = trace.record.surface_c.copy()
    before, here, after = column[:-2], column[1:-1], column[2:]
    here[(np.abs(here - before) > SPIKE_C) & (np.abs(after - before) < SPIKE_C / 5)] = np.nan
    return column


def ambient_c(trace: Trace, band: Band | None) -> Column:
    """The readings, with the stated or else the nominal temperature where there are none."""
    stated_c = trace.evidence.stated_ambient_c
    fill_c = stated_c if stated_c is not None else band.nominal_c if band else np.nan
    column = trace.record.ambient_c
    return np.full(trace.rows, fill_c) if column is None else np.where(np.isfinite(column), column, fill_c)


def check_surface_is_logged(match: Match, clause: str, what: str, start: int, stop: int) -> bool:
    trace = match.trace
    time_s = trace.time_s[start:stop]
    read_s = time_s[np.isfinite(surface_c(trace)[start:stop])]
    if len(read_s) == len(time_s):
        return True
    gap_s = float(np.diff(np.r_[time_s[0], read_s, time_s[-1]]).max())
    if len(read_s) > 1 and gap_s <= max(HOLE_S, HOLE_INTERVALS * float(np.median(np.diff(time_s)))):
        return True
    if not trace.hazards:
        extent = f"for {format_duration(gap_s)} of" if len(read_s) else "in"
        message = f"No surface temperature was recorded {extent} the {what}: supply a record that has it."
        match.report("missing", clause, message, time_s[0], flag="FILE")
    return False
