"""Rows as a CSV or Excel file in which nothing that a user typed can become a formula."""

import csv
import io
import math
import tempfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import IO, Any

from django.http import FileResponse
from django.utils import timezone

FORMATS = ("csv", "xlsx")
EXCEL_ROWS = 1_048_576
_FORMULA_STARTS = tuple("=+-@＝＋－＠")

Cell = str | float | date | None


def download(name: str, kind: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> FileResponse:
    """Times are written in the lab's zone."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
    write = _write_csv if kind == "csv" else _write_workbook
    write(file, headings, ([_cell(value) for value in row] for row in rows))
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=f"{name}-{timezone.localdate()}.{kind}")


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return timezone.localtime(value).replace(tzinfo=None, microsecond=0)
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, date) else str(value)


def _write_csv(file: IO[bytes], headings: Sequence[str], rows: Iterable[list[Cell]]) -> None:
    # Without the byte-order mark, Excel reads the file in the local code page.
    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    # Quoted, so that a program which splits at semicolons finds no new cell inside a text.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(headings)
    writer.writerows([_disarmed(cell) for cell in row] for row in rows)
    text.detach()


def _disarmed(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _write_workbook(file: IO[bytes], headings: Sequence[str], rows: Iterable[list[Cell]]) -> None:
    from xlsxwriter import Workbook

    with Workbook(file, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        day, moment = (book.add_format({"num_format": each}) for each in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm"))
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(headings) - 1, 18)
        sheet.write_row(0, 0, headings, book.add_format({"bold": True}))
        for index, row in enumerate(rows, 1):
            if index % EXCEL_ROWS == 0:
                sheet = book.add_worksheet()
            for column, cell in enumerate(row):
                place = index % EXCEL_ROWS, column
                if isinstance(cell, str):
                    # The writer takes a text of this shape for ready-made markup.
                    is_markup = cell.startswith("<r>") and cell.endswith("</r>")
                    sheet.write_string(*place, f"{cell} " if is_markup else cell)
                elif isinstance(cell, date):
                    sheet.write_datetime(*place, cell, moment if isinstance(cell, datetime) else day)
                elif cell is not None:
                    sheet.write_number(*place, cell)
