"""A table's cells as numbers, whichever way its program or its locale wrote them."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from apps.traces.dates import DAY_S, is_moment, read_moments
from apps.traces.errors import InputError
from apps.traces.formats import TEXT_ROLES
from apps.traces.headers import Layout
from apps.traces.numbers import MINUS_SIGNS
from apps.traces.record import REQUIRED_COLUMNS, Column
from apps.traces.text import quoted
from apps.traces.units import CLOCK_FACES, TIME

_NO_VALUE = ["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"]
_TOTALS = re.compile(r"\W*(grand total|totals?|sum|summe|gesamt|average|mean)\W*", re.IGNORECASE)
_DURATION = (
    r"^(?:(\d+)(?: ?d(?:ays?)?,? *|[-. ]))?(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+|:\d{3})?|60(?:\.0+)?)$"
)
_DURATION_PARTS_S = (86400, 3600, 60, 1)
# A workbook shows a length of time as a moment after this one, and counts a 29 February that 1900 lacked.
_WORKBOOK_ZERO_S, _MARCH_1900_S = -2209075200, -2203891200
# Workbooks from a Mac may count from 1904 instead.
_YEAR_1904_S, _YEAR_1910_S = -2082844800, -1893456000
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
    # Roles whose cells show their own unit, as 1:30:00 and dates do.
    self_evident: set[str] = field(default_factory=set)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.numbers[row]}"

    def cell(self, role: str, row: int) -> str:
        header = self.layout.sources[role].header
        return f"{self.place(row)}, column {quoted(header)}: {quoted(self.frame[role][row])}"

    def keep(self, rows: NDArray[np.bool_]) -> None:
        if not rows.all():
            self.frame, self.numbers = self.frame.filter(rows), self.numbers[rows]

    def drop_totals(self, last_row: list[str]) -> None:
        """A spreadsheet's closing sums look like a reading, but for one word."""
        if len(self.frame) and any(_TOTALS.fullmatch(cell) for cell in last_row):
            filled = self.frame["time_s"].cast(pl.String).str.contains(r"\S").fill_null(False).arg_true()
            if len(filled) and any(
                cell.strip() for cell in last_row[self.layout.sources["time_s"].position :][:1]
            ):
                self.warnings.append(f"The totals in {self.place(filled[-1])} were left out.")
                self.keep(np.arange(len(self.frame)) < filled[-1])

    def drop_summary_rows(self, layers: list[str]) -> None:
        """In a layered export, a row with anything in these columns begins a step and is no reading."""
        if not layers:
            return
        filled = pl.any_horizontal(pl.col(layers).str.strip_chars() != "").fill_null(False)
        summary = self.frame.select(filled).to_series()
        self.frame = self.frame.drop(layers)
        if "step" not in self.frame.columns:
            self.frame = self.frame.with_columns(step=summary.cum_sum())
            self.layout.sources["step"] = self.layout.sources["time_s"]._replace(
                header="Step", unit=TIME["s"]
            )
        self.keep(~summary.to_numpy())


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
    parts = text.str.extract_groups(_DURATION).struct.unnest()
    parts = parts.select(pl.all().str.replace("[:,]", ".").cast(pl.Float64, strict=False))
    days, *clock = (part * seconds for part, seconds in zip(parts, _DURATION_PARTS_S, strict=True))
    return sum(clock, days.fill_null(0))


def _quick_seconds(text: pl.Series) -> pl.Series | None:
    """For a column of nothing but 26:00:05.5 or 1d 02:00:05.5, without the cost of a pattern."""
    parts = pl.first().str.split_exact(":", 3).struct.rename_fields(["h", "m", "s", "more"])
    minutes, seconds = (pl.col(name).cast(pl.Float64, strict=False) for name in "ms")
    hours = pl.col("h").cast(pl.UInt32, strict=False)
    if "d" in (text[0] or ""):
        halves = pl.col("h").str.split_exact("d", 1)
        days, hours = (halves.struct[at].str.strip_chars().cast(pl.UInt32, strict=False) for at in (0, 1))
        hours = hours + days.cast(pl.Float64) * 24
    sound = minutes.is_between(0, 59) & seconds.is_between(0, 60) & pl.col("more").is_null()
    total = pl.when(sound).then(hours.cast(pl.Float64) * 3600 + minutes * 60 + seconds)
    query = text.to_frame().lazy().select(parts.alias("parts")).unnest("parts").select(total)
    values = query.collect(engine="streaming").to_series()
    return values if values.null_count() == text.null_count() else None


def _moments(table: Table, role: str, test_time_s: Column | None) -> Column:
    text = table.frame[role]
    seconds, warnings = read_moments(text, table.layout.sources[role].unit_name, test_time_s)
    table.warnings += warnings
    unread = np.flatnonzero(np.isnan(seconds))
    unread = unread[_tidied(text.gather(unread)).is_not_null().to_numpy()]
    if len(unread) and role in REQUIRED_COLUMNS:
        raise InputError(f"{table.cell(role, int(unread[0]))} is not a date and time")
    if len(unread):
        place = table.cell(role, int(unread[0]))
        table.warnings.append(f"Cells that are not dates were left out ({len(unread)}, from {place}).")
    lengths = np.flatnonzero(seconds < _YEAR_1910_S)
    since_s = seconds[lengths]
    seconds[lengths] = np.where(
        since_s >= _YEAR_1904_S,
        since_s - _YEAR_1904_S,
        since_s - _WORKBOOK_ZERO_S + DAY_S * (since_s >= _MARCH_1900_S),
    )
    return seconds


def _read_times(table: Table) -> dict[str, Column]:
    """The columns of dates, and those of plain clock faces."""
    columns: dict[str, Column] = {}
    for role in ("time_s", "step_time_s", "unix_s"):
        if role not in table.frame.columns or table.frame[role].dtype != pl.String:
            continue
        first = [cell for cell in table.frame[role].head(20) if cell and cell.strip()]
        if any(map(is_moment, first)):
            columns[role] = _moments(table, role, columns.get("time_s"))
        elif role != "unix_s" and any(":" in cell for cell in first):
            if (seconds := _quick_seconds(table.frame[role])) is not None:
                columns[role] = seconds.to_numpy(writable=True)
        else:
            continue
        table.self_evident.add(role)
    return columns


def _parsed(table: Table, role: str, text: pl.Series) -> pl.Series:
    values, unit = text.cast(pl.Float64, strict=False), table.layout.sources[role].unit
    if role in ("time_s", "step_time_s") and values.null_count() > text.null_count():
        values = values.fill_null(_seconds(text) / unit.scale)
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
    if table.frame["time_s"].str.contains(r"^\s*\d").all(ignore_nulls=False):
        return
    time = table.frame["time_s"].str.strip_chars().str.strip_chars_start("\ufeff").fill_null("")
    header = table.layout.sources["time_s"].header
    table.keep(~((time == header) | time.str.contains(r"^#(\s|$)")).to_numpy())
    timed = table.frame["time_s"].str.contains(r"^\W*\d|\d:\d\d").arg_true()
    if len(timed) and timed[-1] + 1 < len(table.frame):
        closing = table.frame[timed[-1] + 1 :].select(
            pl.any_horizontal(pl.all().cast(pl.String).str.contains(r"\S"))
        )
        if closing.to_series().any():
            table.warnings.append(
                f"The rows after {table.place(timed[-1])} have no test time and were left out."
            )
        table.keep(np.arange(len(table.frame)) <= timed[-1])


def _as_plain_numbers(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame's columns of text as numbers, if none of their cells needs a closer look."""
    numbers = frame.select(pl.all().cast(pl.Float64, strict=False))
    return numbers if numbers.null_count().equals(frame.null_count()) else frame


def to_numbers(table: Table) -> dict[str, Column]:
    """Each column in the record's unit, with NaN where a cell is empty."""
    _drop_other_rows(table)
    columns = _read_times(table)
    frame = _as_plain_numbers(table.frame.drop(*columns, *TEXT_ROLES, strict=False))
    texts = {cells.name: _tidied(cells) for cells in frame if cells.dtype == pl.String}
    marks = {role: _decimal_marks(text) for role, text in texts.items()}
    elsewhere = set().union(*marks.values())
    for cells in frame:
        role, source = cells.name, table.layout.sources[cells.name]
        if role in texts:
            cells = _parsed(table, role, _plain(table, role, texts[role], marks[role], elsewhere))
        values = cells.cast(pl.Float64).to_numpy(writable=True)
        if source.unit != (1, 0):
            values = values * source.unit.scale + source.unit.offset
        columns[role] = values
    time = table.layout.sources["time_s"]
    if time.unit_name in CLOCK_FACES and "time_s" not in table.self_evident and len(table.frame):
        table.layout.sources["time_s"] = time._replace(assumed=True)
    return {role: columns[role] for role in table.frame.columns if role in columns}
