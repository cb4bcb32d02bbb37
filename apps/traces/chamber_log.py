"""A chamber's own log as the ambient of a record, matched by wall-clock time."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from apps.traces.errors import InputError
from apps.traces.record import Column, Record
from apps.traces.rig_log import read_log
from apps.traces.text import printable

# Between readings further apart than this, the chamber's temperature is not known.
LONGEST_GAP_S = 900
_LATEST_S = 4e9


def add_chamber_log(record: Record, path: Path, name: str, clock_ahead_s: float = 0) -> Record:
    """`clock_ahead_s` is how far the chamber's clock is ahead of the cycler's."""
    name = printable(name)
    if record.unix_s is None:
        raise InputError(f"{record.name} has no wall clock, so {name} cannot be matched to it")
    log, warnings = read_log(path, name)
    if warnings and "unix_s" in log and not _overlaps(log["unix_s"] - clock_ahead_s, record.unix_s):
        # The record settles a date that could be read in two ways.
        other = read_log(path, name, "dayfirst")
        if _overlaps(other[0]["unix_s"] - clock_ahead_s, record.unix_s):
            log, warnings = other
    clock_s, air_c = _ambient_of(log, name)
    clock_s = clock_s - clock_ahead_s
    ambient_c = _at(record.unix_s, clock_s, air_c)
    if np.isnan(ambient_c).all():
        raise InputError(
            f"{name} covers {_span(clock_s)} and {record.name} covers {_span(record.unix_s)}; it has no "
            f"readings in that time that are {LONGEST_GAP_S // 60} min apart or less"
        )
    if record.ambient_c is not None:
        ambient_c = np.where(np.isnan(record.ambient_c), ambient_c, record.ambient_c)
    remark = f"The ambient comes from {name}, matched by wall-clock time"
    remark += f" with its clock taken as {clock_ahead_s / 3600:+g} h ahead" if clock_ahead_s else ""
    remark += "" if record.ambient_c is None else ", wherever the record has none of its own"
    if holes := int(np.isnan(ambient_c).sum()):
        remark += f"; it does not cover {holes} of {len(record)} readings"
    remarks = (*(f"{name}: {warning}" for warning in warnings), f"{remark}.")
    return replace(record, ambient_c=ambient_c, warnings=(*record.warnings, *remarks))


def _overlaps(one: Column, other: Column) -> bool:
    return bool(np.nanmin(one) <= np.nanmax(other) and np.nanmin(other) <= np.nanmax(one))


def _ambient_of(log: dict[str, Column], name: str) -> tuple[Column, Column]:
    if "unix_s" not in log:
        raise InputError(f"{name} has no dates, so it cannot be matched to the record")
    if "ambient_c" not in log and [role for role in log if role.endswith("_c")] != ["temperature_c"]:
        raise InputError(
            f"{name} must have one measured temperature, or one whose header says ambient or chamber, "
            "with its unit: Chamber / degC"
        )
    air_c = log.get("ambient_c", log["temperature_c"])
    known = ~np.isnan(air_c + log["unix_s"])
    clock_s, air_c = log["unix_s"][known], air_c[known]
    if not known.any():
        raise InputError(f"{name} has no temperature readings")
    # An hour that the clock shows twice cannot be placed.
    once = (clock_s == np.maximum.accumulate(clock_s)) & (
        clock_s == np.minimum.accumulate(clock_s[::-1])[::-1]
    )
    if not once.any():
        raise InputError(f"{name} is not in the order of its dates; sort its rows")
    return clock_s[once], air_c[once]


def _at(moments_s: Column, clock_s: Column, air_c: Column) -> Column:
    after = np.searchsorted(clock_s, moments_s).clip(0, len(clock_s) - 1)
    covered = (clock_s[after] - clock_s[np.maximum(after - 1, 0)] <= LONGEST_GAP_S) | (
        clock_s[after] == moments_s
    )
    return np.where(covered, np.interp(moments_s, clock_s, air_c, left=np.nan, right=np.nan), np.nan)


def _span(clock_s: Column) -> str:
    ends = np.clip(np.nan_to_num([np.nanmin(clock_s), np.nanmax(clock_s)]), 0, _LATEST_S)
    return " to ".join(f"{datetime.fromtimestamp(end, UTC):%Y-%m-%d %H:%M}" for end in ends)
