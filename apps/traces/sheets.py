"""A list that somebody keeps in a spreadsheet, as rows of text."""

import csv
import io
import re
import zipfile
from collections import Counter

from apps.traces.errors import InputError
from apps.traces.frames import sheet_grids
from apps.traces.opening import naming
from apps.traces.text import decode_text, printable

LARGEST_LIST_BYTES = 50_000_000

_JUDGED_LINES = 200
_MIDNIGHT = re.compile(r"^(\d{4}-\d\d-\d\d) 00:00:00$")


def read_rows(data: bytes, name: str) -> list[list[str]]:
    """CSV in any encoding and with any separator, or a workbook's first sheet that is not empty.

    Cells are trimmed, and all rows have one length. Empty rows stay, so that row n of the file is at index
    n - 1. A workbook's dates come as 2024-05-31.
    """
    name = printable(name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with naming(name):
            rows = _workbook_rows(data)
    else:
        rows = _text_rows(decode_text(data, name).text, name)
    rows = [[cell.replace("\x00", "").strip() for cell in row] for row in rows]
    while rows and not any(rows[-1]):
        rows.pop()
    if not rows:
        raise InputError(f"{name}: the file is empty")
    width = max(position + 1 for row in rows for position, cell in enumerate(row) if cell)
    if width * len(rows) > LARGEST_LIST_BYTES:
        raise InputError(f"{name}: {len(rows):,} rows of {width:,} columns are too many for a list")
    return [row[:width] + [""] * (width - len(row)) for row in rows]


def _workbook_rows(data: bytes) -> list[list[str]]:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(b"PK") else []
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise InputError("this workbook is damaged or cut off") from None
    if max(len(data), sum(member.file_size for member in members)) > LARGEST_LIST_BYTES:
        raise InputError(f"a list may have up to {LARGEST_LIST_BYTES / 1e6:g} MB, unpacked")
    return [
        [_MIDNIGHT.sub(r"\1", cell or "") for cell in row] for row in sheet_grids(data)[0].cells.iter_rows()
    ]


def _text_rows(text: str, name: str) -> list[list[str]]:
    if len(text) > LARGEST_LIST_BYTES:
        raise InputError(f"{name}: a list may have up to {LARGEST_LIST_BYTES / 1e6:g} MB")
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        lines = [line[:10_000] for line in text.split("\n", _JUDGED_LINES)[:_JUDGED_LINES] if line.strip()]
        separator = max("\t;,|", key=lambda each: _rows_alike(lines, each))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error:
        raise InputError(f"{name}: line {reader.line_num} has a cell that never ends") from None
    if text.count('"') % 2 and rows and "\n" in "".join(rows[-1]).strip():
        raise InputError(f"{name}: a quotation mark in row {len(rows)} is never closed")
    return rows


def _rows_alike(lines: list[str], separator: str) -> int:
    """How many lines this separator splits into the same number of cells."""
    lengths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in lines)
    return max((count for length, count in lengths.items() if length > 1), default=0)
