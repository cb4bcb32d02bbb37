"""Tables in text files: finds the separator, and loads the columns that a layout names."""

import csv
import io
import mmap
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from apps.traces import grids
from apps.traces.cells import Table
from apps.traces.errors import InputError
from apps.traces.formats import TEXT_ROLES
from apps.traces.grids import HEAD_ROWS, Grid, Place, Row, check_rows, indent
from apps.traces.headers import Layout, cell_at
from apps.traces.text import decode_text, quoted, wide_encoding

_HEAD_BYTES = 256_000
_LONGEST_LINE = 20_000
# Room to the right of the header, where a row with too many cells gives itself away.
_SPARE_COLUMNS = ("spare_1", "spare_2")
_STRAY_QUOTE = "a quotation mark among the readings is misplaced or never closed"
_LONE_RETURN = re.compile(rb"\r[^\n]")
_PLAIN_NUMBER = re.compile(r"([-+]?\d*\.?\d+([eE][-+]?\d+)?)?")
# "Voltage" and "current" in the code page of Chinese Windows.
_CHINESE_HEADERS = ("电压".encode("gbk"), "电流".encode("gbk"))


def _split(line: str, separator: str) -> Row:
    if separator not in line or (separator == " " and re.search("[;\t]", line)):
        return [line]
    line = line[:_LONGEST_LINE].strip(" ")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _decoded(data: bytes, code_page: str) -> str:
    try:
        return decode_text(data, "", code_page).text
    except InputError as error:
        raise InputError(str(error).removeprefix(": ")) from None


class TextGrid(Grid):
    """Only the head is decoded, unless the rest needs it: a large export is nearly always plain ASCII."""

    separators = (",", ";", "\t", "|", " ")

    def __init__(self, data: bytes | mmap.mmap) -> None:
        head = data[:_HEAD_BYTES]
        self.code_page = "gb18030" if all(word in head for word in _CHINESE_HEADERS) else "cp1252"
        if wide_encoding(head) or _LONE_RETURN.search(head):
            data = _decoded(data[:], self.code_page).encode()
            head = data[:_HEAD_BYTES]
        if len(data) > len(head):
            head = head[: head.rfind(b"\n") + 1] or head
        text = _decoded(head, self.code_page)
        if not text.strip() and len(data) <= _HEAD_BYTES:
            raise InputError("the file is empty")
        self.data, self.lines = data, text.replace("\x00", "").split("\n", HEAD_ROWS)[:HEAD_ROWS]

    def head(self, separator: str, start: int = 0) -> Iterator[Row]:
        return (_split(line, separator) for line in self.lines[start:])

    def _body(self, place: Place, names: list[str]) -> tuple[bytes, list[str]]:
        data, start, warnings = self.data, 0, []
        for _ in range(place.start):
            start = data.find(b"\n", start) + 1 or len(data)
        last_start = max(start, data.rfind(b"\n", 0) + 1)
        last = data[last_start:].rstrip(b"\x1a\x00")
        text = last.decode(errors="replace").replace("\r", " ")
        if text.strip() and len(_split(text, place.separator)) < place.width:
            warnings.append(f"The last line, {quoted(text)}, is incomplete and was left out.")
            last = b""
        top = f"{place.separator.join(names)}\n".encode()
        body = b"".join((top, memoryview(data)[start:last_start], last))
        # Counting is worth its time only if the first lines suggest that there may be too many.
        if body.count(b"\n", 0, _HEAD_BYTES) * len(body) / _HEAD_BYTES > grids.MOST_ROWS / 2:
            check_rows(body.count(b"\n") - 1)
        if not body.isascii():
            body = _decoded(body, self.code_page).encode()
        if place.separator == " ":
            body = re.sub(rb"(?m)^ +| +(?= )", b"", body)
        return body, warnings

    def load(self, place: Place, layout: Layout) -> Table:
        names = [*map(str, range(place.width)), *_SPARE_COLUMNS]
        body, warnings = self._body(place, names)
        layers = [str(position) for position in range(indent(place, layout))]
        wanted = {role: str(source.position) for role, source in layout.sources.items()}

        def load(body: bytes, numeric: set[str]) -> pl.DataFrame:
            schema = {name: pl.Float64 if name in numeric else pl.String for name in names}
            scan = pl.scan_csv(
                io.BytesIO(body), separator=place.separator, schema=schema, truncate_ragged_lines=True
            )
            surplus = pl.any_horizontal(pl.col(_SPARE_COLUMNS).str.strip_chars() != "").fill_null(False)
            columns = (pl.col(name).alias(role) for role, name in wanted.items())
            return scan.select(*columns, *layers, surplus=surplus).collect()

        try:
            frame = load(body, set() if layers else _plainly_numeric(place, layout))
        except pl.exceptions.PolarsError:
            try:
                frame = load(re.sub(rb"\r+\n?", b"\n", body) if _LONE_RETURN.search(body) else body, set())
            except pl.exceptions.PolarsError:
                raise InputError(_STRAY_QUOTE) from None
        # Two stray marks would make one cell of all the rows between them.
        if (
            b'"' in body
            and len(frame) < body.count(b"\n") - body.endswith(b"\n")
            and _hides_rows(body, place, frame)
        ):
            raise InputError(_STRAY_QUOTE)
        numbers = np.arange(place.start + 1, place.start + 1 + len(frame))
        table = Table(layout, frame, numbers, "line", "," if place.separator == ";" else None, warnings)
        last_line = body[-_LONGEST_LINE:].rstrip(f"{place.separator} \r\n".encode()).rpartition(b"\n")[2]
        table.drop_totals(_split(last_line.decode(errors="replace").replace("\r", " "), place.separator))
        table.drop_summary_rows(layers)
        _refuse_long_rows(table, place.width)
        return table


def _hides_rows(body: bytes, place: Place, frame: pl.DataFrame) -> bool:
    """A remark may have a line break in it, but its second line does not look like a whole row."""
    separator = place.separator.encode()
    lines = io.BytesIO(body)
    whole = sum(
        line.count(separator) >= place.width - 1 and bool(line.strip(separator + b" \r\n")) for line in lines
    )
    return whole - 1 > len(frame.filter(pl.any_horizontal(pl.exclude("surplus").is_not_null())))


def _plainly_numeric(place: Place, layout: Layout) -> set[str]:
    """The columns to try as plain numbers, which is several times faster than reading them as text."""
    samples = {
        str(source.position): [cell_at(row, source.position) for row in place.sample]
        for role, source in layout.sources.items()
        if role not in TEXT_ROLES
    }
    # Beside a decimal comma, a point may group thousands.
    if any("," in cell for cells in samples.values() for cell in cells):
        return set()
    return {name for name, cells in samples.items() if all(map(_PLAIN_NUMBER.fullmatch, cells))}


def _refuse_long_rows(table: Table, width: int) -> None:
    """Surplus cells mean that the row's values have shifted, most often by an unquoted decimal comma."""
    rows = table.frame["surplus"].arg_true()
    remarks = table.frame["time_s"].gather(rows).cast(pl.String).str.starts_with("#").fill_null(False)
    if len(rows := rows.filter(~remarks)):
        raise InputError(
            f"{table.place(rows[0])} has more cells than the header's {width}; if its numbers have decimal "
            "commas, save the file with semicolons between the columns"
        )
    table.frame = table.frame.drop("surplus")
