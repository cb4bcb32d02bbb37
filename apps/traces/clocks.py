"""Test time that runs backwards, and test time against the wall clock."""

from collections.abc import Callable

import numpy as np
import polars as pl

from apps.traces.dates import DAY_S
from apps.traces.errors import InputError
from apps.traces.record import Column

# Some cyclers log the wall clock in whole minutes.
WALL_CLOCK_SLACK_S = 120
_JITTER_S = 1
_YEAR_5000_S = 1e11
_WORKBOOK_1970_DAYS = 25569


def _select(columns: dict[str, Column], rows: np.ndarray) -> None:
    columns.update({name: column[rows] for name, column in columns.items()})


def _mend_strays(time_s: Column) -> int:
    """A lone time that is out of order between two that are in order takes its earlier neighbour's."""
    before, middle, after = time_s[:-2], time_s[1:-1], time_s[2:]
    low = np.flatnonzero((middle < before) & (after > before)) + 1
    time_s[low] = time_s[low - 1]
    high = np.flatnonzero((middle > after) & (after > before)) + 1
    time_s[high] = time_s[high - 1]
    return len(low) + len(high)


def repair_time(columns: dict[str, Column], place: Callable[[int], str]) -> list[str]:
    """Leaves `columns` with a test time that never runs backwards."""
    time_s = columns["time_s"]
    intervals = np.diff(time_s)
    if not (intervals < 0).any():
        return []
    if not (intervals > 0).any():
        _select(columns, np.arange(len(time_s))[::-1])
        return ["The test time runs backwards throughout, so the rows were read from last to first."]

    warnings, rows = [], np.arange(len(time_s))
    first = place(int(np.argmax(intervals < 0)) + 1)
    usual_s = float(np.median(intervals[intervals > 0]))
    restart_s = min(time_s[0], 0) + 2 * usual_s
    behind = time_s < np.maximum.accumulate(time_s)
    readings = pl.DataFrame({name: columns[name] for name in ("time_s", "voltage_v", "current_a")})
    repeated = ~readings.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()
    if repeated[behind].all() and time_s[behind].min() > restart_s:
        _select(columns, ~repeated)
        return [f"The test time runs backwards at {first}: {repeated.sum()} repeated rows were left out."]

    if strays := _mend_strays(time_s):
        warnings.append(
            f"The test time jumps backwards at single rows ({strays}, from {first}); "
            "each was given the time of the row before it."
        )
    intervals = np.diff(time_s, prepend=time_s[0])
    jumps = rows[intervals < -_JITTER_S]
    if len(jumps):
        wall_s = columns.get("unix_s", np.full(len(time_s), np.nan))
        gaps_s = wall_s[jumps] - wall_s[jumps - 1]
        clocked = gaps_s >= 0
        unexplained = ~clocked & (time_s[jumps] > max(restart_s, time_s[0]))
        if unexplained.any() or len(jumps) > len(time_s) / 3:
            row = int(jumps[np.argmax(unexplained)])
            raise InputError(
                f"{place(row)}: the test time goes back from {time_s[row - 1]:g} s to {time_s[row]:g} s and "
                "does not start again from zero; sort the rows by time, or split the file there"
            )
        shifts = np.zeros(len(time_s))
        shifts[jumps] = np.where(clocked, gaps_s, np.clip(time_s[jumps], 0, restart_s)) - intervals[jumps]
        time_s = time_s + np.cumsum(shifts)
        pauses = "taken from the wall clock" if clocked.all() else "unknown and were taken as none"
        warnings.append(
            f"The test time runs backwards and restarts ({len(jumps)} times, from {place(int(jumps[0]))}). "
            f"The parts were put end to end; pauses between them are {pauses}."
        )
    if ((intervals < 0) & (intervals >= -_JITTER_S)).any():
        warnings.append(
            "The test time runs backwards by a second or less in places; it was held there instead."
        )
    columns["time_s"] = np.maximum.accumulate(time_s)
    return warnings


def repair_wall_clock(columns: dict[str, Column], is_date: bool) -> list[str]:
    """`is_date` says that the header promises a date rather than a count of seconds."""
    if "unix_s" not in columns:
        return []
    typical = np.nanmax(columns["unix_s"])
    if _YEAR_5000_S < typical < _YEAR_5000_S * 1000 and np.nanmedian(columns["unix_s"]) > _YEAR_5000_S:
        columns["unix_s"] = columns["unix_s"] / 1000
        return ["The wall clock's values are too large for seconds and were read as milliseconds."]
    if is_date and _WORKBOOK_1970_DAYS < typical < 3 * _WORKBOOK_1970_DAYS:
        columns["unix_s"] = (columns["unix_s"] - _WORKBOOK_1970_DAYS) * DAY_S
    return []


def time_from_steps(columns: dict[str, Column]) -> list[str]:
    """Where the only time is the one that starts again with each step."""
    step_time_s = columns["time_s"]
    intervals = np.diff(step_time_s, prepend=0)
    begins = intervals < 0
    if "step" in columns:
        begins[1:] |= np.abs(np.diff(columns["step"])) > 0
    intervals[begins] = step_time_s[begins]
    if "unix_s" in columns:
        wall_s = np.diff(columns["unix_s"], prepend=np.nan)
        intervals = np.where(wall_s > intervals + WALL_CLOCK_SLACK_S, wall_s, intervals)
    columns["time_s"] = np.cumsum(intervals)
    return ["The file has no test time, so its step times were put end to end."]


def compare_clocks(columns: dict[str, Column]) -> list[str]:
    if "unix_s" not in columns:
        return []
    known = np.flatnonzero(~np.isnan(columns["unix_s"]))
    if not len(known):
        return []
    wall_s, test_s = (columns[name][known[-1]] - columns[name][known[0]] for name in ("unix_s", "time_s"))
    if abs(wall_s - test_s) <= max(WALL_CLOCK_SLACK_S, 0.001 * test_s):
        return []
    if abs(wall_s - test_s + 3600) <= WALL_CLOCK_SLACK_S and (np.diff(columns["unix_s"][known]) < 0).any():
        return ["The wall clock goes back by an hour, as when daylight saving ends. The test time was used."]
    return [
        f"The test time covers {test_s:.0f} s but the wall clock {wall_s:.0f} s: the test was paused, "
        "the clock was changed, or a unit is wrong. The test time was used."
    ]
