"""Several files of one channel made into one record."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from apps.traces.clocks import WALL_CLOCK_SLACK_S
from apps.traces.errors import InputError
from apps.traces.record import REQUIRED_COLUMNS, Column, Record

# A part without one of these cannot be given holes in it: they would read as steps or as lost charge.
_ALL_OR_NONE = ("step", "step_time_s", "cycle", "counter_ah")


def join_records(records: Sequence[Record]) -> Record:
    """In the order of the wall clock; failing that of the test time; failing that as given."""
    parts = [record for record in records if len(record)]
    if not parts:
        raise InputError("there are no readings to join")
    if len(parts) == 1:
        return parts[0]
    for one, other in combinations(parts, 2):
        if _same_readings(one, other):
            raise InputError(f"{one.name} and {other.name} hold the same readings; give the file once")
    parts = _in_order(parts)
    warnings = [f"{part.name}: {warning}" for part in parts for warning in part.warnings]
    names = [
        name
        for name in dict.fromkeys(name for part in parts for name in part.columns())
        if name not in _ALL_OR_NONE or all(name in part.columns() for part in parts)
    ]
    pieces = [
        {name: part.columns().get(name, np.full(len(part), np.nan)) for name in names} for part in parts
    ]
    for (earlier, later), (before, after) in zip(pairwise(parts), pairwise(pieces), strict=True):
        gap_s, continues, warning = _gap(earlier, later)
        warnings.append(warning)
        after["time_s"] = later.time_s - later.time_s[0] + before["time_s"][-1] + gap_s
        for name in ("step", "cycle", "counter_ah"):
            if name in names:
                after[name] = _carried_on(name, before[name], getattr(earlier, name), after[name], continues)
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in names}
    return Record.from_columns(columns, " + ".join(part.name for part in parts), tuple(warnings))


def _same_readings(one: Record, other: Record) -> bool:
    names = (
        (*REQUIRED_COLUMNS, "unix_s")
        if one.unix_s is not None and other.unix_s is not None
        else REQUIRED_COLUMNS
    )
    return all(np.array_equal(getattr(one, name), getattr(other, name), equal_nan=True) for name in names)


def _wall_clock_s(record: Record, row: int) -> float:
    """At the first row (0) or the last (-1), from the nearest row that has it. NaN if none has."""
    if record.unix_s is None or np.isnan(record.unix_s).all():
        return np.nan
    known = np.flatnonzero(~np.isnan(record.unix_s))[row]
    return float(record.unix_s[known] + record.time_s[row] - record.time_s[known])


def _in_order(parts: list[Record]) -> list[Record]:
    if not any(np.isnan(_wall_clock_s(part, 0)) for part in parts):
        return sorted(parts, key=lambda part: (_wall_clock_s(part, 0), part.time_s[0]))
    by_time = sorted(parts, key=lambda part: part.time_s[0])
    return by_time if all(a.time_s[-1] <= b.time_s[0] for a, b in pairwise(by_time)) else parts


def _gap(earlier: Record, later: Record) -> tuple[float, bool, str]:
    """The time between two parts, whether the test time simply carries on, and what to tell the reader."""
    test_s = float(later.time_s[0] - earlier.time_s[-1])
    wall_s = _wall_clock_s(later, 0) - _wall_clock_s(earlier, -1)
    joined = f"{later.name} was joined after {earlier.name}"
    if wall_s < -min(WALL_CLOCK_SLACK_S, (earlier.time_s[-1] - earlier.time_s[0]) / 2):
        raise InputError(
            f"{earlier.name} and {later.name} overlap by {-wall_s:.0f} s on the wall clock, "
            "so they are not consecutive parts of one record"
        )
    if test_s >= 0 and not abs(wall_s - test_s) > WALL_CLOCK_SLACK_S:
        return test_s, True, f"{joined}, {test_s:.0f} s later by the test time."
    if np.isnan(wall_s):
        return 0, False, f"{joined} with no pause, because there is no wall clock to show how long it was."
    return max(wall_s, 0), False, f"{joined}, {max(wall_s, 0):.0f} s later by the wall clock."


def _carried_on(name: str, joined: Column, logged: Column, following: Column, continues: bool) -> Column:
    if continues and name != "counter_ah":
        shift = joined[-1] - logged[-1]
    else:
        shift = joined[-1] - following[0] + (name != "counter_ah")
    return following + np.nan_to_num(shift)
