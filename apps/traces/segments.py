"""Finds the charges and discharges in a record from its current."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from apps.traces.record import Record

CHARGING, RESTING, DISCHARGING = 1, 0, -1
# Test time and step time are rounded separately.
_CLOCK_SLACK_S = 0.05
# A reading whose neighbours are further apart than this many intervals stands for a real pause.
_STRAY_INTERVALS = 2.5


class Segment(NamedTuple):
    """Rows `start` to `stop` (exclusive), in which the current flows one way."""

    direction: int
    start: int
    stop: int


def first_true(mask: NDArray[np.bool_]) -> int | None:
    index = int(mask.argmax()) if len(mask) else 0
    return index if len(mask) and mask[index] else None


def directions(record: Record, rest_below_a: float, empty_below_v: float) -> NDArray[np.int8]:
    """Each row's direction. A lone reading that differs from its neighbours is stray and takes theirs.

    A lone discharge reading under `empty_below_v` is kept: an empty cell's discharge is that short.
    """
    current_a, time_s = record.current_a, record.time_s
    found = (current_a > rest_below_a).view(np.int8) - (current_a < -rest_below_a).view(np.int8)
    changes = np.flatnonzero(found[1:] != found[:-1]) + 1
    lone = changes[:-1][np.diff(changes) == 1]
    lone = lone[found[lone - 1] == found[lone + 1]]
    before_s = time_s[lone - 1] - time_s[np.maximum(lone - 2, 0)]
    after_s = time_s[np.minimum(lone + 2, len(record) - 1)] - time_s[lone + 1]
    stray = time_s[lone + 1] - time_s[lone - 1] <= _STRAY_INTERVALS * np.maximum(before_s, after_s)
    stray &= (found[lone] != DISCHARGING) | (record.voltage_v[lone] > empty_below_v)
    if record.step is not None:
        stray &= ~(np.abs(record.step[lone] - record.step[lone - 1]) > 0)
    # In a current that alternates at every reading, no reading is the odd one out.
    stray &= ~np.isin(lone - 1, lone) | ~np.isin(lone + 1, lone)
    found[lone[stray]] = found[lone[stray] - 1]
    return found


def find_segments(direction: NDArray[np.int8]) -> list[Segment]:
    if not len(direction):
        return []
    edges = np.concatenate(([0], np.flatnonzero(direction[1:] != direction[:-1]) + 1, [len(direction)]))
    rows = zip(direction[edges[:-1]].tolist(), edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    return [Segment(*row) for row in rows if row[0] != RESTING]


def placed_start_s(record: Record, row: int) -> float | None:
    """When the step began whose first reading is `row`, if its step time says so."""
    if record.step_time_s is None or row >= len(record) or not record.step_time_s[row] >= 0:
        return None
    start_s = float(record.time_s[row] - record.step_time_s[row])
    if row == 0:
        return start_s
    previous_s = float(record.time_s[row - 1])
    return max(start_s, previous_s) if start_s >= previous_s - _CLOCK_SLACK_S else None


def start_s(record: Record, row: int) -> float:
    """The start of the step whose first reading is `row`."""
    placed_s = placed_start_s(record, row)
    return float(record.time_s[row]) if placed_s is None else placed_s


def step_changes(record: Record, start: int, stop: int) -> NDArray[np.intp]:
    """The rows after `start` and before `stop` at which the cycler began a step."""
    if record.step is not None:
        changed = np.abs(np.diff(record.step[start:stop])) > 0
    elif record.step_time_s is not None:
        changed = np.diff(record.step_time_s[start:stop]) < 0
    else:
        return np.empty(0, np.intp)
    return np.flatnonzero(changed) + start + 1
