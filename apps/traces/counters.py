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
    return pl.Series(column, nan_to_null=True).forward_fill().backward_fill().fill_null(0).to_numpy()


def _changes(column: Column) -> Column:
    return np.diff(column, prepend=column[0])


def _rising(counter: Column, new_step: Flags) -> tuple[Column, Flags]:
    size = np.abs(_filled(counter))
    change = _changes(size)
    resets = (change < 0) & (new_step | (size < -change))
    return np.where(resets, size, change), resets


def _signed(counter: Column, expected_ah: Column) -> tuple[Column, Flags]:
    counter = _filled(counter)
    if np.sum(np.sign(_changes(counter)) * expected_ah) < 0:
        counter = -counter
    change = _changes(counter)
    # Passing through zero is no reset: there the change is what the current explains.
    resets = (np.abs(counter) < np.abs(change) / 2) & (np.abs(change - expected_ah) > 2 * np.abs(expected_ah))
    return np.where(resets, counter, change), resets


def merge_counters(columns: dict[str, Column]) -> list[str]:
    """Replaces the file's counters in `columns` by `counter_ah`. The current must already have its sign."""
    counters = {role: columns.pop(role) for role in COUNTER_ROLES if role in columns}
    if not counters:
        return []
    time_s = columns["time_s"]
    new_step = _changes(_filled(columns.get("step", np.zeros(len(time_s))))) != 0
    expected_ah = moved_before_ah(time_s, columns["current_a"], columns.get("step_time_s"))
    if "charged_ah" in counters and "discharged_ah" in counters:
        (gained, first), (lost, second) = (_rising(counters[role], new_step) for role in COUNTER_ROLES[1:3])
        change_ah, resets = gained - lost, first | second
    elif "net_ah" in counters:
        change_ah, resets = _signed(counters["net_ah"], expected_ah)
    elif "moved_ah" in counters:
        moved, resets = _rising(counters["moved_ah"], new_step)
        direction = np.sign(columns["current_a"])
        change_ah = moved * _filled(np.where(direction == 0, np.nan, direction))
    else:
        return []
    columns["counter_ah"] = np.cumsum(change_ah)

    warnings = []
    # Starting from zero with each step is what such a counter is meant to do.
    if (unexpected := resets & ~new_step).any():
        warnings.append(
            f"The cycler's charge counter resets where no step starts ({unexpected.sum()} times, first at "
            f"{time_s[unexpected][0]:.0f} s); its parts were added up."
        )
    floor_ah = 1e-4 * np.abs(expected_ah).sum()
    for name, sign in (("discharged", -1), ("charged", 1)):
        counted, integrated = (np.maximum(sign * each, 0).sum() for each in (change_ah, expected_ah))
        if abs(counted - integrated) > max(_AGREEMENT * max(counted, integrated), floor_ah):
            warnings.append(
                f"The current gives {integrated:.5g} Ah {name}, "
                f"but the cycler's counter gives {counted:.5g} Ah."
            )
    return warnings
