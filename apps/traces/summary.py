"""What a record holds, in a few figures."""

from typing import NamedTuple

import numpy as np

from apps.traces.integrals import HOUR_S, interval_charges_ah
from apps.traces.record import Column, Record

# Of the largest current. Less than this is an instrument's offset at rest.
_REST_FRACTION = 1e-4


class Summary(NamedTuple):
    name: str
    rows: int
    duration_s: float
    charged_ah: float
    discharged_ah: float
    # Of one unbroken discharge, down to whatever voltage it reached.
    largest_discharge_ah: float
    warnings: tuple[str, ...]


def moved_before_ah(time_s: Column, current_a: Column, step_time_s: Column | None) -> Column:
    """The signed charge moved in the interval before each row.

    Where a current starts or reverses between two rows, only the step time can say for how long it flowed.
    """
    if np.isnan(current_a).any():
        current_a = np.nan_to_num(current_a)
    rest_a = _REST_FRACTION * max(current_a.max(), -current_a.min())
    direction = (current_a > rest_a).view(np.int8) - (current_a < -rest_a).view(np.int8)
    moved_ah = np.zeros(len(time_s))
    np.multiply(interval_charges_ah(time_s, current_a), direction[1:] * direction[:-1] > 0, out=moved_ah[1:])
    if step_time_s is not None:
        rows = np.flatnonzero((direction[1:] != direction[:-1]) & (direction[1:] != 0)) + 1
        flowed_s = np.clip(np.nan_to_num(step_time_s[rows]), 0, time_s[rows] - time_s[rows - 1])
        moved_ah[rows] = current_a[rows] * flowed_s / HOUR_S
    return moved_ah


def summarise(record: Record) -> Summary:
    """The record must have a reading."""
    moved_ah = moved_before_ah(record.time_s, record.current_a, record.step_time_s)
    out_ah = np.abs(np.minimum(moved_ah, 0))
    discharging = record.current_a < -_REST_FRACTION * np.abs(np.nan_to_num(record.current_a)).max()
    starts = np.flatnonzero(np.r_[True, discharging[1:] != discharging[:-1]])
    return Summary(
        name=record.name,
        rows=len(record),
        duration_s=float(record.time_s[-1] - record.time_s[0]),
        charged_ah=float(np.maximum(moved_ah, 0).sum()),
        discharged_ah=float(out_ah.sum()),
        largest_discharge_ah=float(np.add.reduceat(out_ah, starts).max()),
        warnings=record.warnings,
    )
