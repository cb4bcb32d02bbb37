"""A cycler's export, recognised by its content and read into records."""

import gzip
import zlib
from pathlib import Path
from typing import NamedTuple

from apps.traces.cells import Table
from apps.traces.errors import InputError
from apps.traces.record import Record
from apps.traces.repairs import build_record
from apps.traces.tables import read_parquet_table, read_text_table
from apps.traces.text import printable

LARGEST_FILE_BYTES = 4_000_000_000

_UNPACK_BYTES = 1 << 24
_OTHER_FILES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"%PDF": "a PDF document",
}


class ReadResult(NamedTuple):
    format: str
    # One for each channel in the file.
    records: list[Record]


def read_file(path: str | Path, name: str | None = None) -> ReadResult:
    """`name` is what the user calls the file, where `path` is a stored copy."""
    path = Path(path)
    name = printable(name or path.name)
    try:
        table = _read_table(path)
        return ReadResult(table.layout.format.name, [build_record(table, name)])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None


def _check_size(size_bytes: int, what: str) -> None:
    if size_bytes > LARGEST_FILE_BYTES:
        raise InputError(
            f"{what} is over the limit of {LARGEST_FILE_BYTES / 1e9:g} GB; split it into several files"
        )


def _read_table(path: Path) -> Table:
    _check_size(path.stat().st_size, "its size")
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"PAR1":
        return read_parquet_table(path)
    if signature in _OTHER_FILES:
        raise InputError(f"this is {_OTHER_FILES[signature]}; save the readings as CSV or Parquet")
    return read_text_table(_unpack(path) if signature.startswith(b"\x1f\x8b") else path.read_bytes())


def _unpack(path: Path) -> bytes:
    """Measures first, so that a small file that unpacks to a huge one never fills the memory."""
    try:
        with gzip.open(path) as file:
            while file.read(_UNPACK_BYTES):
                _check_size(file.tell(), "its unpacked size")
            file.seek(0)
            return file.read()
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("this gzip file is damaged or cut off") from None
