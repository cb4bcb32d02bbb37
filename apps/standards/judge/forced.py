"""Currents forced beyond the operating region: overcharge, and discharge into reversal."""

import numpy as np

from apps.standards.describe import format_duration
from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.discharge import PROTECTION_TRIPPED
from apps.standards.judge.match import Match
from apps.standards.judge.readings import check_constant_current, check_holes
from apps.standards.judge.surface import ambient_c, check_surface_is_logged, surface_c
from apps.standards.judge.trace import ROUNDING, Trace
from apps.standards.judge.waits import check_length
from apps.standards.safety_steps import ForcedDischarge, Overcharge
from apps.traces.integrals import charge_ah
from apps.traces.segments import CHARGING, DISCHARGING, first_true

STATE_THE_TRIP = f"--entered {PROTECTION_TRIPPED}=1"


def check_overcharge(match: Match, step: Overcharge) -> None:
    trace = match.trace
    if (block := trace.next_block(match.row, CHARGING)) is None:
        match.record_ends(step.clause, "before the charge")
        return
    start = block.start
    afterwards = trace.next_block(start, DISCHARGING)
    stop = afterwards.start if afterwards else trace.rows
    voltage_v = trace.voltage_v[start:stop]
    match.take(start, stop)
    match.values["start_voltage_v"] = float(trace.voltage_v[max(start - 1, 0)])
    match.values["highest_voltage_v"] = float(voltage_v.max())
    reached = first_true(voltage_v >= step.voltage_v * (1 - trace.voltage_tolerance))
    flowed = next(trace.segments_in(start, stop)).stop
    # A supply that is still on goes to its voltage within a reading or two of being cut off.
    top = start + reached if reached is not None and start + reached <= flowed + 1 else None
    constant_rows = (start, flowed if top is None else max(min(top, flowed), start + 1))
    match.values["current_a"] = check_constant_current(
        match, step.clause, "overcharge", constant_rows, step.current_a
    ).mean_a
    if top is None and not _was_cut_off(match, step, flowed):
        check_ambient(match, step, "overcharge", constant_rows)
        return
    top = flowed if top is None else top
    over = voltage_v > step.voltage_v * (1 + trace.voltage_tolerance)
    if over.sum() > 1:
        message = (
            f"The overcharge went up to {voltage_v.max():.4g} V; the supply must be {step.voltage_v:g} V."
        )
        match.report("deviation", step.clause, message, trace.time_s[start + over.argmax()])
    settled = _settled_row(trace, step, top if step.holds_voltage else max(top, flowed - 1), stop)
    due = stop if settled is None else settled + 1
    check_holes(match, step.clause, "overcharge", start, due)
    check_ambient(match, step, "overcharge", (start, due))
    if step.holds_voltage and reached is not None and not trace.hazards:
        _check_supply_stays_on(match, step, top, due)
    if not check_surface_is_logged(match, step.clause, "overcharge", start, due):
        match.ended = True
    elif settled is None:
        rule = (
            f"the surface had changed by less than {step.end.change_c:g} "
            f"°C in {format_duration(step.end.over_s)}"
        )
        match.stopped_short(
            step.clause, f"The test ended before {rule}.", stop, f"the overcharge, before {rule}"
        )


def _was_cut_off(match: Match, step: Overcharge, row: int) -> bool:
    """The current stopped at `row`, short of the supply's voltage."""
    trace = match.trace
    last_v = trace.voltage_v[row - 1]
    message = f"The overcharge stopped at {last_v:.4g} V; it must reach {step.voltage_v:g} V"
    if row >= trace.rows or trace.hazards or trace.direction[row] == DISCHARGING:
        match.stopped_short(step.clause, f"{message}.", row, "the overcharge")
    elif trace.voltage_v[row : row + 2].min() < (trace.product.final_voltage_v or 0) / 2:
        match.report(
            "note", step.clause, "The terminals went dead: the sample cut the charge off.", trace.time_s[row]
        )
        return True
    elif trace.entered(PROTECTION_TRIPPED):
        match.report(
            "note", step.clause, "The sample is stated to have cut the charge off.", trace.time_s[row]
        )
        return True
    else:
        message += (
            ", and nothing shows that the sample cut it off. If its protection did, "
            f"enter {PROTECTION_TRIPPED} as 1."
        )
        # Above its charge voltage a battery's protection is expected to act, and only the proof is lacking.
        charge = trace.product.charge
        if trace.product.unit == "battery" and charge and last_v > charge.stages[-1].voltage_v:
            match.report("missing", step.clause, message, trace.time_s[row - 1], flag=STATE_THE_TRIP)
        else:
            match.report("deviation", step.clause, message, trace.time_s[row - 1])
    return False


def _check_supply_stays_on(match: Match, step: Overcharge, start: int, stop: int) -> None:
    """A supply that is on gives its voltage or its current."""
    trace = match.trace
    is_off = trace.voltage_v[start : stop - 1] < step.voltage_v * (1 - trace.voltage_tolerance)
    is_off &= trace.current_a[start : stop - 1] < step.current_a * (1 - trace.current_tolerance)
    if is_off.sum() > 1:
        message = f"The supply did not stay at {step.voltage_v:g} V until the surface had settled."
        match.report("deviation", step.clause, message, trace.time_s[start + is_off.argmax()])


def _settled_row(trace: Trace, step: Overcharge, start: int, stop: int) -> int | None:
    rows = start + np.flatnonzero(np.isfinite(surface_c(trace)[start:stop]))
    if not len(rows):
        return None
    time_s, case_c = trace.time_s[rows], surface_c(trace)[rows]
    is_back = case_c <= ambient_c(trace, step.ambient)[rows] + trace.test.tolerances.temperature_c
    in_full = time_s - trace.time_s[start] >= step.end.over_s * (1 - trace.time_tolerance)
    # A surface that has not warmed yet is not back from anywhere.
    is_back &= in_full if step.end.waits_in_full else in_full | np.logical_or.accumulate(~is_back)
    back = first_true(is_back)
    froms = np.maximum(np.searchsorted(time_s, time_s - step.end.over_s, side="right") - 1, 0)
    for index in np.flatnonzero((in_full & (np.abs(case_c - case_c[froms]) < step.end.change_c))[:back]):
        if np.ptp(case_c[froms[index] : index + 1]) < step.end.change_c * (1 - ROUNDING):
            return int(rows[index])
    return None if back is None else int(rows[back])


def check_forced_discharge(match: Match, step: ForcedDischarge) -> None:
    trace = match.trace
    if (block := trace.next_block(match.row, DISCHARGING)) is None:
        match.record_ends(step.clause, "before the forced discharge")
        return
    start = block.start
    afterwards = trace.next_block(start, CHARGING)
    limit = afterwards.start if afterwards else trace.rows
    slack_v = abs(step.target_voltage_v) * trace.voltage_tolerance
    at_target = trace.voltage_v[start:limit] <= step.target_voltage_v + slack_v
    is_driven = at_target | (trace.direction[start:limit] == DISCHARGING)
    stop = start + int(np.flatnonzero(is_driven)[-1]) + 1
    match.take(start, stop)
    time_s, voltage_v, current_a = (
        each[start:stop] for each in (trace.time_s, trace.voltage_v, trace.current_a)
    )
    reached = first_true(at_target)
    constant_rows = (start, stop if reached is None else start + max(reached, 1))
    flow = check_constant_current(match, step.clause, "forced discharge", constant_rows, step.current_a)
    span_s = (trace.start_s(start), trace.end_s(stop))
    match.values |= {
        "start_voltage_v": float(trace.voltage_v[max(start - 1, 0)]),
        "reverse_current_a": flow.mean_a,
        "lowest_voltage_v": float(voltage_v.min()),
        "duration_s": span_s[1] - span_s[0],
        "forced_ah": -charge_ah(time_s, current_a),
    }
    beyond = voltage_v < step.target_voltage_v - slack_v
    if beyond.sum() > 1:
        message = (
            f"The voltage went down to {voltage_v.min():.4g} V; "
            f"it must be held at {step.target_voltage_v:g} V."
        )
        match.report("deviation", step.clause, message, time_s[beyond.argmax()])
    off = ~at_target[: stop - start] & (np.abs(-current_a / step.current_a - 1) > trace.current_tolerance)
    # Until the target is reached, the current has been checked already, and only a pause is left to find.
    off[:reached] = ~is_driven[: stop - start][:reached]
    if off[:-1].sum() > 1 or len(list(trace.segments_in(*constant_rows))) > 1:
        message = (
            f"The forced discharge gave neither {step.current_a:g} A nor "
            f"{step.target_voltage_v:g} V for a time."
        )
        match.report("deviation", step.clause, message, time_s[off.argmax()])
    check_holes(match, step.clause, "forced discharge", start, stop)
    check_ambient(match, step, "forced discharge", (start, stop))
    check_length(match, step.clause, "forced discharge", step.window, span_s, stop)
