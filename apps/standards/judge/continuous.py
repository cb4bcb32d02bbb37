"""A continuous charge. A full sample on open circuit stays within the voltage tolerance of its supply."""

import numpy as np

from apps.standards.describe import HOUR_S, format_duration
from apps.standards.judge.match import Match
from apps.standards.judge.trace import Trace
from apps.standards.judge.waits import check_float
from apps.standards.steps import Float
from apps.traces.segments import CHARGING

# A continuous charge may follow the full charge after a pause this long.
PAUSE_BEFORE_FLOAT_S = 24 * HOUR_S
# A supply holds its voltage more closely than this; an open circuit sags.
SAG_SHARE = 0.002
# A sag must also exceed this many of the usual changes between two readings, which are noise.
SAG_OVER_NOISE = 5
# A mean current counts once it is this many standard errors above zero.
CURRENT_OVER_NOISE = 3


def check_continuous_charge(match: Match, step: Float) -> None:
    trace, set_v = match.trace, step.voltage_v or 0
    start = max(match.row, 1)
    soon = int(np.searchsorted(trace.time_s, trace.time_s[start - 1] + PAUSE_BEFORE_FLOAT_S))
    is_held = np.abs(trace.voltage_v[start - 1 : soon] - set_v) <= set_v * trace.voltage_tolerance
    if is_held[-1:].all() and not is_held.all() and soon < trace.rows:
        start += int(np.flatnonzero(~is_held)[-1]) + 1
    spells = _open_circuits(trace, set_v, start)
    if spells and spells[0][0] <= start + 1 and spells[0][1] < soon:
        start = spells.pop(0)[1] + 1
    match.row = start
    check_float(match, step)
    stop = match.row
    if stop <= start:
        return
    from_s = float(trace.time_s[start - 1])
    match.values["duration_s"] = trace.end_s(stop) - from_s
    due_s = from_s + step.window.min_s * (1 - trace.time_tolerance)
    for first, last in spells:
        is_after_hazard = trace.hazards and first > start and last >= stop
        if first < stop and trace.time_s[first - 1] < due_s and not is_after_hazard:
            message = (
                f"For {format_duration(trace.time_s[last - 1] - trace.time_s[first - 1])} the voltage sagged "
                f"below {set_v:g} V with no current: the supply was not on throughout."
            )
            match.report("deviation", step.clause, message, trace.time_s[first])
            return


def _open_circuits(trace: Trace, set_v: float, start: int) -> list[tuple[int, int]]:
    """The spells of rows, from `start` on, that lie under the supply's voltage and show no current."""
    voltage_v, current_a = trace.voltage_v[start:], trace.current_a[start:]
    if len(voltage_v) < 2:
        return []
    sag_v = max(set_v * SAG_SHARE, SAG_OVER_NOISE * float(np.median(np.abs(np.diff(voltage_v)))))
    # A meter that reads low still shows a sag against what it read while the supply was on.
    fed_v = voltage_v[current_a > 0]
    levels_v = [set_v, *([min(set_v, float(np.median(fed_v)))] if len(fed_v) else [])]
    spells = set()
    for level_v in levels_v:
        is_low = (voltage_v < level_v - sag_v) & (trace.direction[start:] != CHARGING)
        for first, last in np.flatnonzero(np.diff(np.r_[False, is_low, False])).reshape(-1, 2).tolist():
            spell_a = current_a[first:last]
            if (
                len(spell_a) > 2
                and spell_a.mean() <= CURRENT_OVER_NOISE * spell_a.std() / len(spell_a) ** 0.5
            ):
                spells.add((start + first, start + last))
    return sorted(spells)
