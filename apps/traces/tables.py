"""The shared table reader: finds the header and the separator, and loads the columns that a format names."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from apps.traces.cells import Table
from apps.traces.errors import InputError
from apps.traces.headers import Layout, is_units_row, lay_out, recognise, unrecognised
from apps.traces.text import decode_text, quoted

MOST_ROWS = 100_000_000

_SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 256_000
_HEAD_LINES = 500
_LONGEST_HEADER = 20_000
# Room to the right of the header, where a row with too many cells gives itself away.
_SPARE_COLUMNS = ("spare_1", "spare_2")
_WORD = re.compile(r"[A-Za-z]{3}")


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True), [])


def _candidates(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    for index, line in enumerate(lines):
        for separator in _SEPARATORS if _WORD.search(line) else ():
            if separator in line:
                yield index, separator, _split(line, separator)


def _find_header(lines: list[str]) -> tuple[Layout, str, int, int]:
    """The layout, the separator, the number of columns, and the number of lines above the readings."""
    for index, separator, cells in _candidates(lines):
        if table := recognise(cells):
            below = next(
                (at for at in range(index + 1, len(lines)) if lines[at].strip(f" {separator}")), index
            )
            units_row = _split(lines[below], separator)
            if below == index or not is_units_row(units_row):
                below, units_row = index, []
            width = max(position for position, cell in enumerate(cells) if cell.strip()) + 1
            return lay_out(cells, units_row, table), separator, width, below + 1
    raise unrecognised([cells for _, _, cells in _candidates(lines)])


def _load(body: bytes, separator: str, names: list[str], wanted: list[str]) -> pl.DataFrame:
    """Tries plain numbers first, which is several times faster than reading text."""

    def load(kind: type[pl.DataType], quote: str | None) -> pl.DataFrame:
        schema = {name: kind if name in wanted else pl.String for name in names}
        scan = pl.scan_csv(
            io.BytesIO(body), separator=separator, schema=schema, quote_char=quote, truncate_ragged_lines=True
        )
        return scan.select(*wanted, *_SPARE_COLUMNS).collect()

    try:
        return load(pl.Float64, '"')
    except pl.exceptions.PolarsError:
        pass
    try:
        return load(pl.String, '"')
    except pl.exceptions.PolarsError:
        raise InputError("a quotation mark among the readings is misplaced or never closed") from None


def read_text_table(data: bytes) -> Table:
    try:
        text = decode_text(data, "").text
    except InputError as error:
        raise InputError(str(error).removeprefix(": ")) from None
    if not text or text.isspace():
        raise InputError("the file is empty")
    lines = text[:_HEAD_CHARACTERS].replace("\x00", "").split("\n")[:_HEAD_LINES]
    layout, separator, width, skipped = _find_header(lines)
    _check_rows(text.count("\n"))
    start = 0
    for _ in range(skipped):
        start = text.find("\n", start) + 1 or len(text)

    warnings, end = [], len(text)
    last_start = max(start, text.rfind("\n") + 1)
    if text[last_start:].strip() and len(_split(text[last_start:], separator)) < width:
        warnings.append(f"The last line, {quoted(text[last_start:])}, is incomplete and was left out.")
        end = last_start

    roles = {source.position: role for role, source in layout.sources.items()}
    names = [*(roles.get(position, f"column {position}") for position in range(width)), *_SPARE_COLUMNS]
    body = f"{separator.join(names)}\n{text[start:end]}".encode()
    del text
    frame = _load(body, separator, names, list(layout.sources))
    numbers = np.arange(len(frame)) + skipped + 1
    table = Table(layout, frame, numbers, "line", "," if separator == ";" else None, warnings)
    _refuse_long_rows(table, width)
    return table


def _refuse_long_rows(table: Table, width: int) -> None:
    """Surplus cells mean that the row's values have shifted, most often by an unquoted decimal comma."""
    frame = table.frame
    surplus = frame.select(pl.any_horizontal(pl.col(_SPARE_COLUMNS).str.contains(r"\S"))).to_series()
    remark = (
        frame["time_s"].cast(pl.String).str.starts_with("#").fill_null(False) if surplus.any() else surplus
    )
    if len(rows := (surplus & ~remark).arg_true()):
        raise InputError(
            f"{table.place(rows[0])} has more cells than the header's {width}; if its numbers have decimal "
            "commas, save the file with semicolons between the columns"
        )
    table.frame = frame.drop(_SPARE_COLUMNS)


def _check_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"it has {rows:,} rows, and the limit is {MOST_ROWS:,}; split it into several files")


def _as_number(cells: pl.Series, header: str, scale: float) -> pl.Series:
    if cells.dtype == pl.Datetime:
        return cells.dt.epoch("us") / 1e6 / scale
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds() / 1e6 / scale
    if cells.dtype.is_numeric() or cells.dtype in (pl.String, pl.Null):
        return cells
    raise InputError(f"the column {quoted(header)} holds {cells.dtype} values, not numbers")


def read_parquet_table(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            scan = pl.scan_parquet(file)
            headers = scan.collect_schema().names()
            table_format = recognise(headers)
            if not table_format:
                raise unrecognised([headers])
            layout = lay_out(headers, [], table_format)
            _check_rows(scan.select(pl.len()).collect().item())
            frame = scan.select(
                pl.nth(s.position).alias(role) for role, s in layout.sources.items()
            ).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError("this Parquet file is damaged or cut off") from None
    frame = pl.DataFrame(
        [_as_number(frame[role], s.header, s.unit.scale) for role, s in layout.sources.items()]
    )
    return Table(layout, frame, np.arange(len(frame)) + 1, "row")
