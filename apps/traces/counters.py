"""A cycler's charge counters made into one net counter, and compared with the current."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from apps.traces.record import Column

COUNTER_ROLES = ("net_ah", "charged_ah", "discharged_ah", "moved_ah")
_AGREEMENT = 0.01

Flags = NDArray[np.bool_]


def _filled(column: Column) -> Column:
    return pl.Series(column, nan_to_null=True).forward_fill().backward_fill().fill_null(0).to_numpy()


def _changes(column: Column) -> Column:
    return np.diff(column, prepend=column[0])


def _expected_ah(columns: dict[str, Column], new_step: Flags) -> Column:
    """The charge that the current moved in the interval before each row."""
    current_a, interval_s = np.nan_to_num(columns["current_a"]), _changes(columns["time_s"])
    previous_a = np.r_[current_a[0], current_a[:-1]]
    share_s = interval_s / 2
    if "step_time_s" in columns:
        share_s = np.where(new_step, np.fmin(columns["step_time_s"], interval_s), share_s)
    return (current_a * share_s + previous_a * (interval_s - share_s)) / 3600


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
    expected_ah = _expected_ah(columns, new_step)
    if "charged_ah" in counters and "discharged_ah" in counters:
        (gained, first), (lost, second) = (_rising(counters[role], new_step) for role in COUNTER_ROLES[1:3])
        change_ah, resets = gained - lost, first | second
    elif "net_ah" in counters:
        change_ah, resets = _signed(counters["net_ah"], expected_ah)
    elif "moved_ah" in counters:
        moved, resets = _rising(counters["moved_ah"], new_step)
        change_ah = moved * np.sign(expected_ah)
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
                f"The current gives {integrated:.5g} Ah {name}, but the cycler's counter gives {counted:.5g} Ah."
            )
    return warnings
