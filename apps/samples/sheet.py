"""A delivery's list of samples, from a spreadsheet or pasted from one. What is ambiguous is refused."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from apps.traces.errors import InputError
from apps.traces.numbers import ascii_signs, parse_number
from apps.traces.sheets import read_rows
from apps.traces.text import printable, quoted

DAY_FIRST, MONTH_FIRST = "day", "month"
MOST_SAMPLES = 2000
_HEADINGS = {
    "serial": r"(cell|battery|sample|pack)?(serial(s|numbers?|nos?|nr|num|id)?|sn|seriennummer|barcode)"
    r"|(cell|battery|pack)id",
    "manufactured_on": r"(dateof)?(manufactur(e|ed|ing)|production|produced|made|mfg|mfd|prod)(date|on)?"
    r"|dom|datemade|herstell(ungs)?datum",
    "received_on": r"(date(of)?)?(received|receipt|arrival|arrived|delivery)(date|on)?",
    "mass_kg": r"mass|weight|gewicht",
    "diameter_mm": r"diameter|dia",
    "thickness_mm": r"thickness",
    "width_mm": r"width",
    "height_mm": r"height",
}
# By the unit that is stored: what each other unit is worth in it.
_UNITS = {"kg": {"kg": 1, "g": 1e-3}, "mm": {"mm": 1, "cm": 10, "in": 25.4}}
_WITH_UNIT = re.compile(r"(.*?[^a-z])(kg|g|mm|cm|in)\W*", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = re.compile(r",?[T ]\d{1,2}:\d\d.*")
_BY_PLACE = re.compile(r"(\d{1,2}) ?([-/.]) ?(\d{1,2}) ?[-/.] ?(\d{4}|\d\d)")
_ROUNDED = re.compile(r"\d[.,]\d+e\+?\d+|\de\+\d+", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r",\d+(?![\d.,])")
_GROUPED_BY_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}(?![\d,])")
_NOTHING = ("", "-", "n/a", "na", "#n/a", "null", "none")
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_SEARCHED_ROWS = 30


@dataclass
class SampleList:
    """Rows are keyed by their number in the file, and hold values or problems by field."""

    rows: dict[int, dict[str, Any]] = field(default_factory=dict)
    problems: dict[int, dict[str, str]] = field(default_factory=dict)
    unread_columns: list[str] = field(default_factory=list)


def read_sheet(data: bytes, name: str, date_order: str = "") -> SampleList:
    rows = read_rows(data, name)
    if (start := _heading_row(rows)) is None:
        raise InputError(f"{printable(name)}: no column is headed “Serial”. Put that above the serials.")
    return _read_table(rows, start, date_order)


def read_pasted(text: str, date_order: str = "") -> SampleList:
    """A serial on each line, one line of serials with commas, or cells copied with their headings."""
    lines = text.splitlines()
    if any(_heading_row([re.split(r"[\t;,|]", line)]) == 0 for line in lines[:_SEARCHED_ROWS]):
        return read_sheet(text.encode(), "The pasted text", date_order)
    if sum(bool(line.strip()) for line in lines) == 1:
        lines = re.split(r"[\t;,]", text)
    lines = [line.strip().strip(",;") for line in lines]
    if any(re.search(r"[\t;,]", line) for line in lines):
        raise InputError("This has several columns. Paste their headings too, such as Serial and Mass (g).")
    return _read_table([["Serial"], *([line] for line in lines)], 0, date_order, first_number=0)


def counted(count: int, first_serial: str = "") -> SampleList:
    """The last number in the serial counts up. With no serial, each sample goes by the lab's code."""
    parts = re.fullmatch(r"(.*?)([0-9]+)([^0-9]*)", first_serial)
    if first_serial and not parts:
        raise InputError(f"{quoted(first_serial)} holds no number to count on from.")

    def serial(index: int) -> str | None:
        return f"{parts[1]}{int(parts[2]) + index:0{len(parts[2])}d}{parts[3]}" if parts else None

    return SampleList({index + 1: {"serial": serial(index)} for index in range(count)})


def _meaning(heading: str) -> tuple[str | None, str]:
    """The field, and the unit if the heading names one."""
    text = ascii_signs(heading).casefold()
    named = _WITH_UNIT.fullmatch(text)
    words = re.sub(r"[\W_]", "", re.sub(r"\(.*?\)|\[.*?\]", "", named[1] if named else text))
    if named:
        words = words.removesuffix("in")
    name = next((name for name, spellings in _HEADINGS.items() if re.fullmatch(spellings, words)), None)
    return name, named[2] if named else ""


def _heading_row(rows: list[list[str]]) -> int | None:
    """A title above the table may itself read “Serial numbers”, so the row that names most wins."""
    named = [{_meaning(cell[:100])[0] for cell in row} - {None} for row in rows[:_SEARCHED_ROWS]]
    candidates = [index for index, names in enumerate(named) if "serial" in names]
    return max(candidates, key=lambda index: len(named[index]), default=None)


def _read_table(rows: list[list[str]], start: int, date_order: str, first_number: int = 1) -> SampleList:
    found, columns = SampleList(), dict[str, tuple[int, str]]()
    for position, heading in enumerate(rows[start]):
        name, unit = _meaning(heading[:100])
        if name in columns:
            raise InputError(f"Two columns hold the same: {quoted(heading)} and one before it. Remove one.")
        if name:
            columns[name] = position, unit
        elif any(row[position] for row in rows[start + 1 :]):
            found.unread_columns.append(printable(heading)[:60] or f"column {position + 1}")
    numbered = list(enumerate(rows, first_number))[start + 1 :]
    body = {number: row for number, row in numbered if _holds_a_sample(row) and row != rows[start]}
    if units := _units_in(next(iter(body.values()), [])):
        columns = {name: (position, units[position] or unit) for name, (position, unit) in columns.items()}
        del body[min(body)]
    if len(body) > MOST_SAMPLES:
        raise InputError(f"This lists {len(body):,} samples. Receive at most {MOST_SAMPLES:,} at a time.")
    dated = [position for name, (position, _) in columns.items() if name.endswith("_on")]
    date_order = date_order or _order_shown(row[position] for row in body.values() for position in dated)
    measured = [position for name, (position, _) in columns.items() if name.endswith(("_kg", "_mm"))]
    has_commas = any(_DECIMAL_COMMA.search(row[position]) for row in body.values() for position in measured)
    for number, row in body.items():
        values = found.rows[number] = {"serial": ""}
        for name, (position, unit) in columns.items():
            try:
                if has_commas and position in measured and _GROUPED_BY_POINT.match(row[position]):
                    raise InputError(f"Beside decimal commas, {row[position]} is ambiguous. Remove its point")
                if (value := _value(name, row[position], unit, date_order)) is not None:
                    values[name] = value
            except InputError as error:
                found.problems.setdefault(number, {})[name] = f"{error}."
    return found


def _holds_a_sample(row: list[str]) -> bool:
    """Empty rows and ruled lines do not."""
    return any(map(str.isalnum, "".join(row)))


def _units_in(row: list[str]) -> list[str] | None:
    """If this is a row of units under the headings."""
    cells = [cell.strip("()[] -").lower() for cell in row]
    known = {unit for worth in _UNITS.values() for unit in worth}
    return cells if known & set(cells) and not any(map(str.isdigit, "".join(cells))) else None


def _value(name: str, cell: str, unit: str, date_order: str) -> Any:
    if name == "serial":
        return _serial(cell)
    if len(cell) > 100:
        raise InputError(f"{quoted(cell)} is too long")
    if (text := ascii_signs(cell).lstrip("'")).casefold() in _NOTHING:
        return None
    if name.endswith("_on"):
        return _day(text, date_order)
    worth = _UNITS[name.rpartition("_")[2]]
    if typed := _WITH_UNIT.fullmatch(text):
        text, unit = typed[1], typed[2].lower()
    if unit not in worth:
        raise InputError(f"Name its unit in the heading: {' or '.join(worth)}")
    return float(f"{parse_number(text) * worth[unit]:.12g}")


def _serial(cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        raise InputError(f"The spreadsheet has rounded this serial to {cell}. Format its column as text")
    if re.fullmatch(r"(grand |sub)?totals?:?|sum:?", cell, re.IGNORECASE):
        raise InputError("This is a row of totals. Remove it")
    # Both are ways of making a spreadsheet keep leading zeros.
    return re.sub(r"""^="(.*)"$|^'(.*)$""", r"\1\2", cell)


def _order_shown(cells: Iterable[str]) -> str:
    """A number above 12 shows which comes first, as long as no other date says the opposite."""
    dates = [parts for cell in cells if (parts := _BY_PLACE.match(ascii_signs(cell)))]
    shown = {DAY_FIRST for each in dates if int(each[1]) > 12}
    shown |= {MONTH_FIRST for each in dates if int(each[3]) > 12}
    return shown.pop() if len(shown) == 1 else ""


def _day(text: str, date_order: str) -> date:
    """A month alone counts from its first day, so that a sample is never taken for younger than it is."""
    text = _TIME_OF_DAY.sub("", text)
    numbers = [int(each) for each in re.findall(r"[0-9]+", text)]
    month = next((index for index, name in enumerate(_MONTHS, 1) if name in text.casefold()), None)
    try:
        if re.fullmatch(r"[0-9]{5}(\.[0-9]+)?", text):
            return _EXCEL_DAY_ZERO + timedelta(days=numbers[0])
        if re.fullmatch(r"[0-9]{8}", text):
            return date.fromisoformat(text)
        if parts := _BY_PLACE.fullmatch(text):
            first, second, year = numbers
            # No locale writes the month first with points.
            order = date_order or (DAY_FIRST if parts[2] == "." or first == second else "")
            if not order:
                raise InputError(f"{quoted(text)} may have the day or the month first. Choose which, below")
            return date(_year(year), *((second, first) if order == DAY_FIRST else (first, second)))
        if month and len(numbers) == 2:
            day, year = reversed(numbers) if numbers[0] > 31 else numbers
            return date(_year(year), month, day)
        if month and len(numbers) == 1 and numbers[0] > 999:
            return date(numbers[0], month, 1)
        if re.fullmatch(r"[0-9]{4}[-/.年] ?[0-9]{1,2}([-/.月] ?[0-9]{1,2}[.日]?|月)?", text):
            return date(numbers[0], numbers[1], numbers[2] if numbers[2:] else 1)
        if re.fullmatch(r"[0-9]{1,2}[-/.][0-9]{4}", text):
            return date(numbers[1], numbers[0], 1)
    except (ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
    raise InputError(f"{quoted(text)} is not a date. Write it like 2025-03-31")


def _year(number: int) -> int:
    return number + 2000 if number < 100 else number
