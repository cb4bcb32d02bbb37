"""The long discharges of a record, as curves of voltage against the charge delivered."""

from typing import NamedTuple

import numpy as np

from apps.standards.judge.trace import Trace
from apps.traces.integrals import HOUR_S, interval_charges_ah
from apps.traces.record import Column
from apps.traces.segments import CHARGING, DISCHARGING, first_true

Rows = tuple[int, int]
# Anything shorter is a pulse.
LONGEST_PULSE_S = 120


class Curve(NamedTuple):
    start: int
    delivered_ah: Column
    voltage_v: Column
    mean_a: float
    reached_final: bool

    @property
    def capacity_ah(self) -> float:
        return float(self.delivered_ah[-1])

    @property
    def energy_wh(self) -> float:
        return float(np.diff(self.delivered_ah) @ (self.voltage_v[1:] + self.voltage_v[:-1]) / 2)


def curve(trace: Trace, start: int, stop: int, final_v: float) -> Curve:
    """From the step's start to the first crossing of the final voltage, as the judge counts capacity."""
    crossed = first_true(trace.voltage_v[start:stop] <= final_v)
    stop = stop if crossed is None else start + crossed + 1
    rows = np.r_[start, start:stop]
    time_s, current_a, voltage_v = trace.time_s[rows], -trace.current_a[rows], trace.voltage_v[rows]
    time_s[0] = trace.start_s(start)
    if crossed:
        share = (voltage_v[-2] - final_v) / (voltage_v[-2] - voltage_v[-1])
        time_s[-1], voltage_v[-1] = time_s[-2] + share * (time_s[-1] - time_s[-2]), final_v
    delivered_ah = np.r_[0, np.cumsum(interval_charges_ah(time_s, current_a))]
    duration_s = time_s[-1] - time_s[0]
    mean_a = float(delivered_ah[-1] * HOUR_S / duration_s if duration_s else current_a[0])
    reached = bool(voltage_v[-1] <= final_v * (1 + trace.voltage_tolerance))
    return Curve(start, delivered_ah, voltage_v, mean_a, reached)


def after_charges(trace: Trace, rows: Rows, final_v: float) -> list[Curve]:
    """Each long discharge that follows a long charge, in order. Pulses between them are passed over."""
    curves, is_charged = [], False
    for block in trace.blocks:
        if block.start >= rows[1] or block.stop <= rows[0] or not is_long(trace, block.start, block.stop):
            continue
        if block.direction == DISCHARGING and is_charged:
            curves.append(curve(trace, block.start, block.stop, final_v))
        is_charged = block.direction == CHARGING
    return curves


def is_long(trace: Trace, start: int, stop: int) -> bool:
    return bool(trace.time_s[stop - 1] - trace.time_s[start] > LONGEST_PULSE_S)
