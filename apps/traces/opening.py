"""What kind of file this is, by its content, and the limits on its size."""

import gzip
import mmap
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from apps.traces.errors import InputError
from apps.traces.frames import neware_grid, parquet_grid, sheet_grids
from apps.traces.grids import Grid
from apps.traces.tables import TextGrid

LARGEST_FILE_BYTES = 4_000_000_000

_UNPACK_BYTES = 1 << 24
_ACCESS_DATABASE = (
    "an Arbin .res file or another Access database; export it from MITS Pro or Data Watcher as CSV or Excel"
)
_OTHER_FILES = {
    b"BIO-LOGIC MODULAR FILE": "a BioLogic .mpr file; in EC-Lab or BT-Lab, export it as text (.mpt or .txt)",
    b"\x00\x01\x00\x00Standard Jet": _ACCESS_DATABASE,
    b"\x00\x01\x00\x00Standard ACE": _ACCESS_DATABASE,
    b"%PDF": "a PDF document; export the readings as CSV",
    b"\x89HDF": "an HDF5 file; export the readings as CSV",
    b"MATLAB ": "a MATLAB file; export the readings as CSV",
}


@contextmanager
def naming(name: str) -> Iterator[None]:
    """A refusal begins with the name of the file or the sheet."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}" if name else str(error)) from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None


def check_size(size_bytes: int, what: str = "its size") -> None:
    if size_bytes > LARGEST_FILE_BYTES:
        raise InputError(
            f"{what} is over the limit of {LARGEST_FILE_BYTES / 1e9:g} GB; split it into several files"
        )


def open_grids(path: Path) -> Sequence[Grid]:
    """One for each sheet of a workbook, or else one."""
    size_bytes = path.stat().st_size
    check_size(size_bytes)
    with path.open("rb") as file:
        start = file.read(32)
        for signature, advice in _OTHER_FILES.items():
            if start.startswith(signature):
                raise InputError(f"this is {advice}")
        if start.startswith(b"PAR1"):
            return [parquet_grid(path)]
        if start.startswith(b"NEWARE") and start[6:14].isdigit():
            return [neware_grid(path, ".nda")]
        if start.startswith(b"PK\x03\x04"):
            return _open_zip(path)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            return sheet_grids(path.read_bytes())
        if start.startswith(b"\x1f\x8b"):
            return [TextGrid(_unpack(path))]
        # A pipe has no size and cannot be mapped.
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if size_bytes else start + file.read()
        return [TextGrid(data)]


def check_zip(archive: zipfile.ZipFile) -> None:
    check_size(sum(member.file_size for member in archive.infolist()), "its unpacked size")


def _open_zip(path: Path) -> Sequence[Grid]:
    try:
        with zipfile.ZipFile(path) as archive:
            check_zip(archive)
            names = [name for name in archive.namelist() if not name.endswith("/")]
            if "data.ndc" in names:
                return [neware_grid(path, ".ndax")]
            if "[Content_Types].xml" in names or "content.xml" in names:
                return sheet_grids(path.read_bytes())
            if len(names) == 1:
                return [TextGrid(archive.read(names[0]))]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError):
        raise InputError("this workbook or zip archive is damaged, cut off or locked") from None
    raise InputError(f"this zip archive holds {len(names)} files; unpack it and give the exports themselves")


def _unpack(path: Path) -> bytes:
    """Measures first, so that a small file that unpacks to a huge one never fills the memory."""
    try:
        with gzip.open(path) as file:
            while file.read(_UNPACK_BYTES):
                check_size(file.tell(), "its unpacked size")
            file.seek(0)
            return file.read()
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("this gzip file is damaged or cut off") from None
