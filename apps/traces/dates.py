"""Dates with times of day, in the spellings of many locales, as seconds since 1970."""

import re

import numpy as np
import polars as pl

from apps.traces.record import Column
from apps.traces.text import quoted

DAY_S = 86400
_MONTH = "(?i:(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6})"
_MOMENT = re.compile(
    rf"(?P<first>\d{{1,4}}|{_MONTH})(?P<mark>[-/. ]+)(?P<second>\d{{1,2}}|{_MONTH})(?P<again>[-/., ]+)"
    r"(?P<third>\d{1,4})(?:(?P<gap>,?[T _]+)\d{1,2}:\d\d(?P<seconds>:\d{1,2}(?:\.\d+)?)?"
    r"(?P<half> ?[AaPp][Mm])?(?P<zone>Z| UTC| ?[+-]\d\d:?\d\d)?)?"
)
_SAMPLE_ROWS = 400
_MOST_SPELLINGS = 4


def is_moment(cell: str) -> bool:
    return bool(_MOMENT.fullmatch(re.sub(r"(:\d\d),", r"\1.", " ".join(cell.split()))))


def _pattern(cell: str, day_first: bool) -> str | None:
    parts = _MOMENT.fullmatch(cell)
    if not parts:
        return None
    first, second, third = parts["first"], parts["second"], parts["third"]
    named = next((each for each in (first, second) if each.isalpha()), "")
    month = "%m" if not named else "%b" if len(named) == 3 else "%B"
    year = "%Y" if len(third) == 4 else "%y"
    if len(first) == 4 and first.isdigit():
        order = ("%Y", month, "%d")
    elif second.isalpha() or (day_first and not named):
        order = ("%d", month, year)
    else:
        order = (month, "%d", year)
    pattern = f"{order[0]}{parts['mark']}{order[1]}{parts['again']}{order[2]}"
    if parts["gap"]:
        seconds, zone = parts["seconds"] or "", parts["zone"] or ""
        pattern += f"{parts['gap']}{'%I' if parts['half'] else '%H'}:%M{':%S' if seconds else ''}"
        pattern += ("%.3f" if re.search(r"\.\d{3}$", seconds) else "%.f") if "." in seconds else ""
        pattern += f"{parts['half'][:-2]}%p" if parts["half"] else ""
        pattern += "%#z" if zone[-1:].isdigit() else zone
    return pattern


def _parsed(text: pl.Series, day_first: bool) -> Column:
    """A column may hold a few spellings: a spreadsheet drops the time at midnight."""
    seconds, rows = np.full(len(text), np.nan), text.is_not_null().arg_true().to_numpy()
    for _ in range(_MOST_SPELLINGS):
        left = text.gather(rows) if len(rows) < len(text) else text
        pattern = next(filter(None, (_pattern(cell, day_first) for cell in left.head(20))), None)
        if not pattern:
            break
        moments = pl.first().str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
        found = left.to_frame().lazy().select(moments.dt.epoch("us") / 1e6).collect(engine="streaming")
        seconds[rows] = found.to_series().to_numpy()
        rows = rows[np.isnan(seconds[rows])]
    return seconds


def _misfit(seconds: Column, test_time_s: Column | None) -> tuple[int, float]:
    """Taking days for months makes dates impossible, or makes the clock leap at midnight."""
    known = ~np.isnan(seconds)
    leaps_s = np.diff(seconds[known])
    if test_time_s is not None:
        leaps_s = leaps_s - np.nan_to_num(np.diff(test_time_s[known]))
    return int((~known).sum()), float(np.abs(leaps_s).sum())


def read_moments(text: pl.Series, order: str, test_time_s: Column | None) -> tuple[Column, list[str]]:
    """NaN where a cell is no date. A time without an offset is UTC. `order` may settle day and month."""
    text = text.str.strip_chars(" \t\"'=\xa0")
    first = next((cell for cell in text.head(_SAMPLE_ROWS) if cell), "")
    if re.search(r":\d\d,\d|[\u202f\xa0]", first):
        text = text.str.replace(r"(:\d\d),", "${1}.").str.replace_all("[\u202f\xa0]", " ")
    if order in ("dayfirst", "monthfirst") or re.match(r"\d{4}", first):
        return _parsed(text, order == "dayfirst"), []
    rows = np.unique(np.linspace(0, len(text) - 1, min(len(text), _SAMPLE_ROWS)).astype(int))
    by_month, by_day = (_parsed(text.gather(rows), day_first) for day_first in (False, True))
    sampled_s = None if test_time_s is None else test_time_s[rows]
    month_fit, day_fit = _misfit(by_month, sampled_s), _misfit(by_day, sampled_s)
    if month_fit != day_fit or np.array_equal(by_month, by_day, equal_nan=True):
        return _parsed(text, day_fit < month_fit), []
    # No locale writes the month first with points.
    if re.match(r"\d+\.", first):
        return _parsed(text, True), []
    return _parsed(text, False), [
        f"The date {quoted(first)} could have the day or the month first, and was read with the month first. "
        "If that is wrong, map the wall clock as day-first."
    ]
