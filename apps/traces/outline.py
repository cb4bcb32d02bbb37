"""The charges, discharges and rests of a record, for somebody to look over."""

from typing import NamedTuple

import numpy as np

from apps.traces.record import Record
from apps.traces.segments import CHARGING, DISCHARGING, RESTING, directions
from apps.traces.summary import moved_before_ah

_KINDS = {CHARGING: "Charge", DISCHARGING: "Discharge", RESTING: "Rest"}
# Of the largest current.
_REST_FRACTION = 1e-3


class FoundStep(NamedTuple):
    kind: str
    start_s: float
    duration_s: float
    # The median, which is the set current of a constant-current step.
    current_a: float
    end_voltage_v: float | None
    charge_ah: float


def outline(record: Record, most: int) -> tuple[list[FoundStep], int]:
    """The first steps, and how many there are in all."""
    size_a = np.abs(np.nan_to_num(record.current_a))
    direction = directions(record, _REST_FRACTION * float(size_a.max()), empty_below_v=0)
    edges = np.r_[0, np.flatnonzero(np.diff(direction)) + 1, len(record)]
    moved_ah = moved_before_ah(record.time_s, record.current_a, record.step_time_s)
    steps = []
    for start, stop in zip(edges[:-1][:most], edges[1:], strict=False):
        start_s, end_v = float(record.time_s[start]), float(record.voltage_v[stop - 1])
        steps.append(
            FoundStep(
                _KINDS[int(direction[start])],
                start_s,
                float(record.time_s[stop - 1]) - start_s,
                float(np.median(size_a[start:stop])),
                None if np.isnan(end_v) else end_v,
                abs(float(moved_ah[start:stop].sum())),
            )
        )
    return steps, len(edges) - 1
