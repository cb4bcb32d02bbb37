"""A charge that puts in a set amount."""

import numpy as np

from apps.standards.judge.ambient import check_ambient
from apps.standards.judge.match import Match
from apps.standards.judge.readings import check_constant_current, check_holes
from apps.standards.judge.trace import ROUNDING
from apps.standards.steps import Charge
from apps.traces.integrals import HOUR_S, interval_charges_ah
from apps.traces.segments import CHARGING, first_true


def check_partial_charge(match: Match, step: Charge, may_go_on: bool = False) -> None:
    """`may_go_on` if the next step is a charge in the heat, which may follow without a pause."""
    trace, put_ah = match.trace, step.put_ah or 0
    if (block := trace.next_block(match.row, CHARGING)) is None:
        match.record_ends(step.clause, "before the charge")
        return
    start, slack_ah = block.start, step.put_tolerance_ah + put_ah * ROUNDING
    time_s, current_a = trace.time_s[start : block.stop], trace.current_a[start : block.stop]
    flowing = trace.direction[start : block.stop] == CHARGING
    first_ah = current_a[0] * (time_s[0] - trace.start_s(start)) / HOUR_S
    in_ah = np.cumsum(np.r_[first_ah, interval_charges_ah(time_s, current_a) * (flowing[1:] & flowing[:-1])])
    ends = [segment.stop for segment in trace.segments_in(start, block.stop)]
    stop = next((end for end in ends if in_ah[end - start - 1] >= put_ah - slack_ah), ends[-1])
    ambient_c = trace.record.ambient_c
    if may_go_on and step.ambient and ambient_c is not None:
        warmed = first_true(ambient_c[start:stop] > step.ambient.high_c)
        if warmed and warmed > 0 and len(ends) > 1 and in_ah[ends[0] - start - 1] < put_ah - slack_ah:
            stop = max(end for end in [start + warmed, *ends] if end <= start + warmed)
        elif warmed:
            stop = start + min(warmed, int(np.abs(in_ah - put_ah).argmin()) + 1)
    stage = step.stages[0]
    reached = first_true(trace.voltage_v[start:stop] >= stage.voltage_v * (1 - trace.voltage_tolerance))
    constant_rows = (start, stop if reached is None else start + reached + 1)
    match.take(start, stop)
    check_constant_current(match, step.clause, "partial charge", constant_rows, stage.current_a)
    check_holes(match, step.clause, "partial charge", start, stop)
    check_ambient(match, step, "partial charge", (start, stop))
    total_ah = float(in_ah[stop - start - 1])
    is_full = trace.voltage_v[stop - 1] >= step.stages[-1].voltage_v * (1 - trace.voltage_tolerance)
    message = f"{total_ah:.4g} Ah was put in; it must be {put_ah:g} ± {step.put_tolerance_ah:g} Ah."
    if total_ah > put_ah + slack_ah:
        match.report("deviation", step.clause, message, trace.time_s[stop - 1])
    elif total_ah < put_ah - slack_ah and (may_go_on or not is_full):
        match.stopped_short(step.clause, message, stop, "the partial charge")
