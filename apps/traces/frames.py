"""Tables that a library has already split into columns: Parquet, workbooks and Neware's binary files."""

import logging
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from apps.traces.cells import Table
from apps.traces.errors import InputError
from apps.traces.formats import TEXT_ROLES
from apps.traces.grids import HEAD_ROWS, Grid, Place, Row, check_rows, indent
from apps.traces.headers import Layout
from apps.traces.text import printable, quoted

_POLARS_FAULTS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_DAMAGED_PARQUET = "this Parquet file is damaged or cut off"
_SHOWN_ROWS = 30


def _texts(rows: Iterator[tuple[Any, ...]]) -> Iterator[Row]:
    return (["" if cell is None else str(cell) for cell in row] for row in rows)


class SheetGrid(Grid):
    def __init__(self, name: str, cells: pl.DataFrame) -> None:
        self.name, self.cells = printable(name), cells

    def head(self, separator: str, start: int = 0) -> Iterator[Row]:
        return _texts(self.cells[start:HEAD_ROWS].iter_rows(buffer_size=_SHOWN_ROWS))

    def load(self, place: Place, layout: Layout) -> Table:
        layers = {str(position): pl.nth(position) for position in range(indent(place, layout))}
        wanted = {role: pl.nth(source.position) for role, source in layout.sources.items()}
        frame = self.cells[place.start :].select(**wanted, **layers)
        table = Table(layout, frame, np.arange(len(frame)) + place.start + 1, "row")
        table.drop_totals(next(_texts(self.cells[-1:].iter_rows()), []))
        table.drop_summary_rows(list(layers))
        return table


class TypedGrid(Grid):
    def __init__(self, scan: pl.LazyFrame, remarks: tuple[str, ...] = ()) -> None:
        self.scan, self.remarks = scan, remarks
        try:
            check_rows(scan.select(pl.len()).collect().item())
            first = scan.head(_SHOWN_ROWS).collect()
            self.rows = [first.columns, *_texts(first.iter_rows())]
        except (*_POLARS_FAULTS, OverflowError):
            raise InputError(_DAMAGED_PARQUET) from None

    def head(self, separator: str, start: int = 0) -> Iterator[Row]:
        return iter(self.rows[start:])

    def load(self, place: Place, layout: Layout) -> Table:
        try:
            frame = self.scan.select(
                **{role: pl.nth(s.position) for role, s in layout.sources.items()}
            ).collect()
        except _POLARS_FAULTS:
            raise InputError(_DAMAGED_PARQUET) from None
        frame = pl.DataFrame(
            [
                frame[role] if role in TEXT_ROLES else _as_number(frame[role], s.header, s.unit.scale)
                for role, s in layout.sources.items()
            ]
        )
        return Table(layout, frame, np.arange(len(frame)) + 1, "row", warnings=list(self.remarks))


def _as_number(cells: pl.Series, header: str, scale: float) -> pl.Series:
    if cells.dtype == pl.Datetime:
        return cells.dt.epoch("us") / 1e6 / scale
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds() / 1e6 / scale
    if cells.dtype.is_numeric() or cells.dtype in (pl.String, pl.Null, pl.Boolean):
        return cells
    raise InputError(f"the column {quoted(header)} holds {cells.dtype} values, not numbers")


def parquet_grid(path: Path) -> Grid:
    return TypedGrid(pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False))


def sheet_grids(data: bytes) -> list[SheetGrid]:
    """Every cell as text, so that a sheet is read by the same rules as the CSV file saved from it."""
    import fastexcel

    try:
        book = fastexcel.read_excel(data)
        sheets = [
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names
        ]
        grids = [SheetGrid(sheet.name, sheet.to_polars()) for sheet in sheets if sheet.width]
    except (fastexcel.FastExcelError, *_POLARS_FAULTS):
        raise InputError("this workbook is damaged, cut off or locked with a password") from None
    if not grids:
        raise InputError("the workbook is empty")
    return grids


def neware_grid(path: Path, suffix: str) -> Grid:
    # On import fastnda swaps zlib's functions for its own, and the rest of the program must not get those.
    own = zlib.decompress, zlib.decompressobj
    import fastnda
    import fastnda.ndax

    zlib.decompress, zlib.decompressobj = own
    # What it would print about clocks and cycles is checked here for every format.
    logging.getLogger("fastnda").setLevel(logging.CRITICAL)
    with (
        tempfile.TemporaryDirectory(prefix="labsys-") as folder,
        warnings.catch_warnings(record=True) as said,
    ):
        warnings.simplefilter("always")
        # It goes by the name's ending.
        link = Path(folder) / f"record{suffix}"
        try:
            link.symlink_to(path.resolve())
        except OSError:
            link.write_bytes(path.read_bytes())
        try:
            frame = fastnda.read(link, cycle_mode="raw")
        except (Exception, pl.exceptions.PanicException):  # noqa: BLE001 (it has no error class of its own)
            raise InputError(
                "this Neware file is damaged, cut off or of an unknown version; export it from BTSDA as CSV"
            ) from None
    unverified = any(each.category.__name__ == "UnverifiedFormatWarning" for each in said)
    remark = "This version of Neware's format is not fully known; compare the result with BTSDA's."
    names = {"total_time_s": "Total Time / s", "capacity_mAh": "Capacity / mAh"}
    return TypedGrid(frame.rename(names, strict=False).lazy(), (remark,) if unverified else ())
