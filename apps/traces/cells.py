"""A table's cells as numbers, whichever way its program or its locale wrote them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from apps.traces.errors import InputError
from apps.traces.headers import Layout
from apps.traces.numbers import MINUS_SIGNS
from apps.traces.record import REQUIRED_COLUMNS, Column
from apps.traces.text import quoted

_NO_VALUE = ["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"]
_DURATION = r"^(?:(\d+) ?d(?:ays?)?,? ?)?(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)$"
_DURATION_PARTS_S = (86400, 3600, 60, 1)
_OTHER_MARK = {".": ",", ",": "."}


@dataclass
class Table:
    """The columns that a layout names, by role, before any repair."""

    layout: Layout
    frame: pl.DataFrame
    # Each row's number in the file, and what the file calls it.
    numbers: NDArray[np.int64]
    row_word: str = "line"
    # What the file's separator suggests where no cell settles it.
    likely_decimal_mark: str | None = None
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.numbers[row]}"

    def cell(self, role: str, row: int) -> str:
        header = self.layout.sources[role].header
        return f"{self.place(row)}, column {quoted(header)}: {quoted(self.frame[role][row])}"

    def keep(self, rows: NDArray[np.bool_]) -> None:
        if not rows.all():
            self.frame, self.numbers = self.frame.filter(rows), self.numbers[rows]


def _grouped(mark: str) -> str:
    return rf"^[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{_OTHER_MARK.get(mark, '.,')}]\d*)?$"


def _tidied(cells: pl.Series) -> pl.Series:
    # A spreadsheet marks text with a leading apostrophe or as ="1.5".
    text = cells.str.replace_all(r"^[\s'\"=]+|[\s\"]+$", "").str.replace_all(f"[{MINUS_SIGNS}]", "-")
    spaced = text.str.contains(_grouped(r"\s'’"))
    if spaced.any():
        text = text.str.replace_all(r"[\s'’]", "").zip_with(spaced, text)
    return text.set(text.str.to_lowercase().is_in(_NO_VALUE).fill_null(False), None)


def _decimal_marks(text: pl.Series) -> set[str]:
    """The marks that some cell can only mean as a decimal mark."""
    return {
        mark
        for mark, other in _OTHER_MARK.items()
        if text.str.contains(mark, literal=True).any()
        and (
            text.str.contains(rf"^[+-]?[\d{other}]*[{mark}]\d+(?:[eE][+-]?\d+)?$")
            & ~text.str.contains(_grouped(mark))
        ).any()
    }


def _plain(table: Table, role: str, text: pl.Series, own: set[str], elsewhere: set[str]) -> pl.Series:
    """The column with decimal points and no grouping."""
    marks = own or elsewhere
    for mark in _OTHER_MARK:
        grouped = text.str.contains(_grouped(mark)).fill_null(False)
        if not grouped.any() or own == {mark}:
            continue
        groups_only = marks == {_OTHER_MARK[mark]}
        # 998, 999, 1.000 shows grouping; a column of nothing but 3.650 and the like does not.
        if groups_only and (own or text.str.contains(r"^[+-]?\d{3}$").any()):
            text = text.str.replace_all(mark, "", literal=True).zip_with(grouped, text)
        elif marks == {mark} or (mark == "." and not own and not groups_only):
            continue
        elif not marks and mark == table.likely_decimal_mark:
            table.warnings.append(
                "Commas were read as decimal marks, as the semicolons between columns suggest."
            )
        else:
            raise InputError(
                f"{table.cell(role, grouped.arg_true()[0])} is ambiguous, because {mark!r} could mark "
                "decimals or thousands; save the file with one decimal mark and no thousands separators"
            )
    return text.str.replace(",", ".", literal=True)


def _seconds(text: pl.Series) -> pl.Series:
    parts = text.str.extract_groups(_DURATION).struct.unnest().cast(pl.Float64)
    days, *clock = (part * seconds for part, seconds in zip(parts, _DURATION_PARTS_S, strict=True))
    return sum(clock, days.fill_null(0))


def _parsed(table: Table, role: str, text: pl.Series) -> pl.Series:
    values, unit = text.cast(pl.Float64, strict=False), table.layout.sources[role].unit
    if role in ("time_s", "step_time_s") and values.null_count() > text.null_count():
        values = values.fill_null(_seconds(text) / unit.scale)
    if role == "unix_s" and text.str.contains(r"^\d{4}-\d\d-\d\d[T ]").any():
        moments = text.str.replace(" ", "T").str.strip_suffix("Z").str.strip_suffix("+00:00")
        stamps = moments.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
        values = values.fill_null(stamps.dt.epoch("us") / 1e6 / unit.scale)
    unread = (values.is_null() & text.is_not_null()).arg_true()
    if len(unread) and role in REQUIRED_COLUMNS:
        raise InputError(f"{table.cell(role, unread[0])} is not a number")
    if len(unread):
        table.warnings.append(
            f"Cells that are not numbers were left out ({len(unread)}, from {table.cell(role, unread[0])})."
        )
    return values


def _drop_other_rows(table: Table) -> None:
    """Repeated headers, comments and closing remarks: rows of text among the readings."""
    if table.frame["time_s"].dtype != pl.String:
        return
    time = table.frame["time_s"].str.strip_chars().str.strip_chars_start("\ufeff").fill_null("")
    header = table.layout.sources["time_s"].header
    table.keep(~((time == header) | time.str.contains(r"^#(\s|$)")).to_numpy())
    timed = table.frame["time_s"].str.contains(r"^\W*\d").arg_true()
    if len(timed) and timed[-1] + 1 < len(table.frame):
        closing = table.frame[timed[-1] + 1 :].select(
            pl.any_horizontal(pl.all().cast(pl.String).str.contains(r"\S"))
        )
        if closing.to_series().any():
            table.warnings.append(
                f"The rows after {table.place(timed[-1])} have no test time and were left out."
            )
        table.keep(np.arange(len(table.frame)) <= timed[-1])


def to_numbers(table: Table) -> Mapping[str, Column]:
    """Each column in the record's unit, with NaN where a cell is empty."""
    _drop_other_rows(table)
    texts = {cells.name: _tidied(cells) for cells in table.frame if cells.dtype == pl.String}
    marks = {role: _decimal_marks(text) for role, text in texts.items()}
    elsewhere = set().union(*marks.values())
    columns = {}
    for cells in table.frame:
        role, unit = cells.name, table.layout.sources[cells.name].unit
        if role in texts:
            cells = _parsed(table, role, _plain(table, role, texts[role], marks[role], elsewhere))
        values = cells.cast(pl.Float64).to_numpy(writable=True)
        columns[role] = values if unit == (1, 0) else values * unit.scale + unit.offset
    return columns
