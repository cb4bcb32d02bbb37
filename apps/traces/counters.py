"""A cycler's charge counters made into one net counter, and compared with the current."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from apps.traces.record import Column
from apps.traces.summary import moved_before_ah

COUNTER_ROLES = ("net_ah", "charged_ah", "discharged_ah", "moved_ah")
_AGREEMENT = 0.01

Flags = NDArray[np.bool_]


def _filled(column: Column) -> Column:
    if not np.isnan(column).any():
        return column
    return pl.Series(column, nan_to_null=True).forward_fill().backward_fill().fill_null(0).to_numpy()


def _changes(column: Column) -> Column:
    changes = np.zeros(len(column))
    np.subtract(column[1:], column[:-1], out=changes[1:])
    return changes


def _rising(counter: Column, new_step: Flags, expected_ah: Column) -> tuple[Column, Flags]:
    size = np.abs(_filled(counter))
    change = _changes(size)
    rows = np.flatnonzero((change < 0) | new_step)
    fell, expected = change[rows] < 0, np.abs(expected_ah[rows])
    # A step's first reading can be above the last of a very short step before it.
    begun_again = np.abs(size[rows] - expected) < np.abs(change[rows] - expected) / 2
    rows = rows[
        np.where(fell, new_step[rows] | (size[rows] < -change[rows]), begun_again & (change[rows] > 0))
    ]
    return _restarted(change, size, rows)


def _restarted(change: Column, counter: Column, rows: NDArray[np.intp]) -> tuple[Column, Flags]:
    resets = np.zeros(len(change), bool)
    change[rows], resets[rows] = counter[rows], True
    return change, resets


def _signed(counter: Column, new_step: Flags, expected_ah: Column) -> tuple[Column, Flags]:
    counter = _filled(counter)
    change = _changes(counter)
    if expected_ah.sum(where=change > 0) < expected_ah.sum(where=change < 0):
        counter, change = -counter, -change
    rows = np.flatnonzero(new_step | (np.abs(counter) < np.abs(change) / 2))
    expected = expected_ah[rows]
    # Passing through zero is no reset: there the change is what the current explains.
    unexplained = np.abs(change[rows] - expected)
    is_reset = np.where(
        new_step[rows], np.abs(counter[rows] - expected) < unexplained, unexplained > 2 * np.abs(expected)
    )
    return _restarted(change, counter, rows[is_reset])


def merge_counters(columns: dict[str, Column]) -> list[str]:
    """Replaces the file's counters in `columns` by `counter_ah`. The current must already have its sign."""
    counters = {role: columns.pop(role) for role in COUNTER_ROLES if role in columns}
    if not counters:
        return []
    time_s = columns["time_s"]
    new_step = _changes(_filled(columns.get("step", np.zeros(len(time_s))))) != 0
    expected_ah = moved_before_ah(time_s, columns["current_a"], columns.get("step_time_s"))
    before_ah = 0.0
    if "charged_ah" in counters and "discharged_ah" in counters and "net_ah" not in counters:
        gained, first = _rising(counters["charged_ah"], new_step, np.maximum(expected_ah, 0))
        lost, second = _rising(counters["discharged_ah"], new_step, np.minimum(expected_ah, 0))
        change_ah, resets = gained - lost, first | second
    elif "net_ah" in counters:
        change_ah, resets = _signed(counters["net_ah"], new_step, expected_ah)
    elif "moved_ah" in counters:
        moved, resets = _rising(counters["moved_ah"], new_step, expected_ah)
        direction = np.sign(columns["current_a"])
        change_ah = moved * _filled(np.where(direction == 0, np.nan, direction))
        before_ah = abs(float(np.nan_to_num(counters["moved_ah"][0]))) * float(direction[0])
    else:
        return []
    columns["counter_ah"] = np.cumsum(change_ah)

    warnings = []
    # Starting from zero with each step or cycle is what such a counter is meant to do.
    if "cycle" in columns:
        new_step |= _changes(_filled(columns["cycle"])) != 0
    if (unexpected := resets & ~new_step).any():
        warnings.append(
            f"The cycler's charge counter resets where no step starts ({unexpected.sum()} times, first at "
            f"{time_s[unexpected][0]:.0f} s); its parts were added up."
        )
    floor_ah = 1e-4 * np.abs(expected_ah).sum()
    for name, sign, flows in (("discharged", -1, np.less), ("charged", 1, np.greater)):
        counted, integrated = (abs(each.sum(where=flows(each, 0))) for each in (change_ah, expected_ah))
        tolerance_ah = max(_AGREEMENT * max(counted, integrated), floor_ah)
        if sign * before_ah > tolerance_ah:
            warnings.append(
                f"The current gives {integrated:.5g} Ah {name}, but the cycler's counter gives "
                f"{counted + abs(before_ah):.5g} Ah: it stood at {abs(before_ah):.5g} Ah in the first row, "
                "so the record begins part-way through a step."
            )
        elif abs(counted - integrated) > tolerance_ah:
            warnings.append(
                f"The current gives {integrated:.5g} Ah {name}, "
                f"but the cycler's counter gives {counted:.5g} Ah."
            )
    return warnings
