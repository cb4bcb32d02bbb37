"""A charge that a battery management system must stop, and who or what really stopped it."""

import re

import numpy as np

from apps.standards.describe import format_band, format_duration
from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.discharge import PROTECTION_TRIPPED
from apps.standards.judge.forced import STATE_THE_TRIP
from apps.standards.judge.match import Match
from apps.standards.judge.readings import check_constant_current, check_holes
from apps.standards.judge.surface import ambient_c, surface_c
from apps.standards.judge.trace import ROUNDING, Trace
from apps.standards.safety_steps import ProtectedCharge
from apps.traces.integrals import charge_ah
from apps.traces.record import Column
from apps.traces.segments import DISCHARGING, first_true

# Under this share of the set current, a charge has stopped.
STOPPED_SHARE = 0.02
# From this share of rated capacity on, a cut-off may be the ordinary one at full charge.
FULL_SHARE = 0.9
# A BMS may act this far below the maximum operating temperature and still be acting on the heat.
EARLY_TRIP_C = 10
_CELL = re.compile(r"cell_\d+_v")


def check_protected_charge(match: Match, step: ProtectedCharge) -> None:
    trace = match.trace
    if (start := _find_start(trace, step, match.row)) is None:
        match.record_ends(step.clause, "before the charge that the BMS must stop")
        return
    afterwards = trace.next_block(start, DISCHARGING)
    end = max(afterwards.start if afterwards else trace.rows, start + 1)
    match.take(start, end)
    # One reading may be all there is of a current that trips at once, so none counts as stray.
    flowing = trace.current_a[start:end] > (step.limit_a or step.current_a * STOPPED_SHARE)
    if step.fault == "overcurrent" and not flowing.any():
        message = (
            f"No reading shows a current above {step.limit_a:g} A; the charge must be {step.current_a:g} A."
        )
        match.report("deviation", step.clause, message, trace.time_s[start])
        return
    if step.fault == "overvoltage":
        stop = start + (first_true(~flowing) or len(flowing))
    else:
        # If the current comes back, the stop that counts is the last.
        stop = start + (int(np.flatnonzero(flowing)[-1]) + 1 if flowing.any() else 0)
    _check_charge(match, step, start, stop)
    if step.fault == "overvoltage":
        is_credited = _check_overvoltage(match, step, (start, stop), end)
    else:
        is_credited = _check_other_fault(match, step, (start, stop), end)
    if is_credited:
        _check_watch(match, step, stop, end)


def _at_supply(trace: Trace, step: ProtectedCharge, voltage_v: Column) -> np.ndarray:
    return voltage_v >= step.voltage_v * (1 - trace.voltage_tolerance)


def _find_start(trace: Trace, step: ProtectedCharge, row: int) -> int | None:
    """A BMS that opened in the heat lets no current start; the supply then shows only by its voltage."""
    is_on = trace.current_a[row:] > step.current_a * STOPPED_SHARE
    if step.fault == "overheating":
        is_on |= _at_supply(trace, step, trace.voltage_v[row:])
    found = first_true(is_on)
    return None if found is None else row + found


def _check_charge(match: Match, step: ProtectedCharge, start: int, stop: int) -> None:
    trace = match.trace
    if stop == start:
        return
    current_a = trace.current_a[start:stop]
    is_held_back = _at_supply(trace, step, trace.voltage_v[start:stop]) | (
        current_a <= step.current_a * STOPPED_SHARE
    )
    constant = start + max(first_true(np.r_[is_held_back, True]) or 0, 1)
    if trace.direction[start]:
        mean_a = check_constant_current(
            match, step.clause, "charge", (start, constant), step.current_a
        ).mean_a
    elif abs((mean_a := float(current_a[0])) / step.current_a - 1) > trace.current_tolerance:
        message = f"The charge ran at {mean_a:.4g} A; it must be {step.current_a:g} A."
        match.report("deviation", step.clause, message, trace.time_s[start])
    match.values |= {
        "current_a": mean_a,
        "charging_s": float(trace.time_s[stop - 1] - trace.start_s(start)),
        "stop_voltage_v": float(trace.voltage_v[stop - 1]),
    }
    check_holes(match, step.clause, "charge", start, stop)
    if step.fault != "overheating":
        check_ambient(match, step, "charge", (start, stop))


def _highest_cell_v(trace: Trace) -> Column:
    """NaN wherever a cell is not accounted for."""
    extra = trace.record.extra
    cells = [column for name, column in extra.items() if _CELL.fullmatch(name)]
    if "highest_cell_v" in extra:
        highest_v = extra["highest_cell_v"]
        return np.where(np.isfinite(highest_v), np.fmax.reduce([highest_v, *cells]), np.nan)
    if len(cells) >= trace.product.series:
        return np.asarray(np.max(cells, axis=0))
    if trace.product.series == 1:
        return np.where(trace.direction != 0, trace.voltage_v, np.nan)
    return np.full(trace.rows, np.nan)


def _full_cell_v(trace: Trace) -> float:
    charge = trace.product.charge
    return (
        (charge.stages[-1].voltage_v / trace.product.series) * (1 - trace.voltage_tolerance)
        if charge
        else np.inf
    )


def _check_overvoltage(match: Match, step: ProtectedCharge, rows: tuple[int, int], end: int) -> bool:
    trace, (start, stop) = match.trace, rows
    cell_v = _highest_cell_v(trace)
    highest_v = float(np.fmax.reduce(cell_v[start:end]))
    if highest_v > step.cell_limit_v * (1 + ROUNDING):
        above = start + int((cell_v[start:end] > step.cell_limit_v).argmax())
        match.measure("highest_cell_v", highest_v, float(trace.time_s[above]))
        match.values["bms_acted"] = False
        return False
    # Each spell of charging peaks at its end, so that is where the cells must have been read.
    flowing = trace.current_a[start:end] > step.current_a * STOPPED_SHARE
    if np.isnan(cell_v[start:end][flowing & ~np.r_[flowing[1:], False]]).any():
        message = (
            "The record lacks cell voltages up to the stop: supply "
            f"cell_1_v to cell_{trace.product.series}_v, "
            "or highest_cell_v, as columns."
        )
        match.report("missing", step.clause, message, trace.time_s[stop - 1], flag="FILE")
        return False
    match.values["highest_cell_v"] = highest_v
    if stop < end and cell_v[stop - 1] < _full_cell_v(trace):
        return _another_cause(match, step, stop, f"with the highest cell at only {cell_v[stop - 1]:.4g} V")
    if not _is_credited(match, step, stop, end):
        return False
    match.measure("highest_cell_v", highest_v, float(trace.time_s[stop - 1]))
    return True


def _check_other_fault(match: Match, step: ProtectedCharge, rows: tuple[int, int], end: int) -> bool:
    trace, (start, stop) = match.trace, rows
    is_full = stop > start and _is_full(match, step, start, stop)
    if step.fault == "overheating" and not _check_heat(match, step, rows, end, is_full):
        return False
    if is_full:
        message = (
            f"The charge went on until the system was full; what ended it then was not the {step.fault}."
        )
        match.report("note", step.clause, message, trace.time_s[stop - 1])
        match.measure("bms_acted", False, float(trace.time_s[stop - 1]))
        return False
    return _is_credited(match, step, stop, end)


def _is_full(match: Match, step: ProtectedCharge, start: int, stop: int) -> bool:
    """At the last reading, or for all that the record shows, by the next."""
    trace = match.trace
    voltage_v = trace.voltage_v[start:stop]
    next_v = voltage_v[-1:] + (max(voltage_v[-1] - voltage_v[-2], 0) if len(voltage_v) > 3 else 0)
    held_ah = trace.product.rated_capacity_ah / 2 if step.fault == "overheating" else 0
    held_ah += charge_ah(trace.time_s[start:stop], trace.current_a[start:stop])
    return bool(
        _at_supply(trace, step, next_v)[0]
        or held_ah >= FULL_SHARE * trace.product.rated_capacity_ah
        or _highest_cell_v(trace)[stop - 1] >= _full_cell_v(trace)
    )


def _check_heat(match: Match, step: ProtectedCharge, rows: tuple[int, int], end: int, is_full: bool) -> bool:
    """Whether the heat was such that the charge says something about the BMS."""
    trace, (start, stop), band = match.trace, rows, step.ambient
    if band is None or step.limit_c is None:
        raise ValueError("an overheating step needs its ambient and the maximum operating temperature")
    last = max(stop - 1, start)
    oven_c, case_c = ambient_c(trace, band), surface_c(trace)
    match.values["stop_temperature_c"] = float(case_c[last] if np.isfinite(case_c[last]) else oven_c[last])
    # A BMS that acts during the ramp does not spare the system the full temperature.
    if (reached := first_true(oven_c[start : stop if is_full else end] >= band.low_c - ROUNDING)) is None:
        message = (
            f"The ambient reached only {oven_c[start:end].max():.4g} °C in the charge; "
            f"it must be {format_band(band)}."
        )
        match.stopped_short(step.clause, message, min(stop, trace.rows - is_full), "the heating")
        return False
    check_ambient(match, step, "charge", (start + reached, max(start + reached, last) + 1))
    if is_full and np.fmax.reduce(case_c[start:stop]) <= step.limit_c:
        message = (
            f"The system was full before its surface had passed {step.limit_c:g} °C, so it never overheated."
        )
        match.report("deviation", step.clause, message, trace.time_s[last])
        return False
    if (hottest_c := np.fmax(oven_c[last], case_c[last])) < step.limit_c - EARLY_TRIP_C:
        return _another_cause(match, step, last + 1, f"at only {hottest_c:.4g} °C")
    return True


def _another_cause(match: Match, step: ProtectedCharge, stop: int, how: str) -> bool:
    if match.trace.hazards:
        match.record_ends(step.clause, "before the BMS acted")
    else:
        message = f"The charge stopped {how}, so for another cause than {step.fault}. That is not credited."
        match.report("deviation", step.clause, message, match.trace.time_s[stop - 1])
    return False


def _is_credited(match: Match, step: ProtectedCharge, stop: int, end: int) -> bool:
    """Behind an open switch, a supply that is still on rises to its voltage. One that stops lets it fall."""
    trace = match.trace
    if stop >= end:
        match.stopped_short(
            step.clause, "The bench ended the charge before the BMS acted.", end, "the charge"
        )
        return False
    limit_c = trace.product.iec62619.max_operating_temperature_c
    if step.fault != "overheating" and limit_c is not None and surface_c(trace)[stop - 1] >= limit_c:
        return _another_cause(match, step, stop, f"with the surface at {surface_c(trace)[stop - 1]:.4g} °C")
    after_v, time_s = trace.voltage_v[stop : min(stop + 2, end)], float(trace.time_s[stop])
    was_below = not stop or not _at_supply(trace, step, trace.voltage_v[stop - 1 : stop])[0]
    if was_below and _at_supply(trace, step, after_v).any():
        message = "The current fell while the supply stayed on and rose to its voltage: the BMS acted."
    elif trace.entered(PROTECTION_TRIPPED):
        message = (
            "That the BMS acted, and not the bench, is stated by the operator; the record does not show it."
        )
    elif trace.hazards:
        match.record_ends(step.clause, "before the BMS acted")
        return False
    else:
        message = (
            f"The current fell, but the terminals did not rise to the supply's {step.voltage_v:g} V, "
            "so the bench "
            f"may have stopped it. If the BMS's own log shows that it acted, enter {PROTECTION_TRIPPED} as 1."
        )
        match.report("missing", step.clause, message, time_s, flag=STATE_THE_TRIP)
        return False
    match.report("note", step.clause, message, time_s)
    match.measure("bms_acted", True, time_s)
    return True


def _check_watch(match: Match, step: ProtectedCharge, stop: int, end: int) -> None:
    trace = match.trace
    from_s = trace.end_s(stop) if stop and trace.direction[stop - 1] else trace.start_s(stop)
    watched_s = match.values["watched_s"] = float(trace.time_s[end - 1] - from_s)
    due = min(int(np.searchsorted(trace.time_s, from_s + step.watch.min_s)) + 1, end)
    check_holes(match, step.clause, "hour after the stop", stop, max(due, stop + 1))
    if watched_s < step.watch.min_s * (1 - trace.time_tolerance):
        watched = f"{format_duration(watched_s)} of the {format_duration(step.watch.min_s)} after the stop"
        match.stopped_short(
            step.clause, f"The system was watched for only {watched}.", end, f"the watch, {watched}"
        )
