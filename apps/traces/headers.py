"""Which format a header row belongs to, and which of its cells is which quantity."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from apps.traces.errors import InputError
from apps.traces.formats import FORMATS, ROLES, TableFormat
from apps.traces.record import REQUIRED_COLUMNS
from apps.traces.text import quoted
from apps.traces.units import Unit, spelling

_UNIT_START = re.compile(r"[/(\[]")


class Source(NamedTuple):
    """Where a quantity stands in the table."""

    position: int
    header: str
    unit: Unit


class Layout(NamedTuple):
    format: TableFormat
    sources: dict[str, Source]
    warnings: list[str]


def _named(cells: Sequence[str], table: TableFormat) -> dict[str, list[tuple[int, str]]]:
    """For each role, the cells that name it: their positions and the units that they spell, if any."""
    spelled = [(spelling(cell), spelling(_UNIT_START.split(cell, maxsplit=1)[0])) for cell in cells]
    found = {}
    for role, names in table.columns.items():
        for name in map(spelling, names):
            matches = [
                (position, whole.removeprefix(name))
                for position, (whole, stem) in enumerate(spelled)
                if stem == name or (whole.startswith(name) and whole.removeprefix(name) in ROLES[role])
            ]
            if matches:
                found[role] = matches
                break
    return found


def missing_roles(cells: Sequence[str], table: TableFormat) -> list[str]:
    named = _named(cells, table)
    return [role for role in REQUIRED_COLUMNS if role not in named]


def recognise(cells: Sequence[str]) -> TableFormat | None:
    return next((table for table in FORMATS if not missing_roles(cells, table)), None)


def unrecognised(rows: Sequence[Sequence[str]]) -> InputError:
    """Says what the most promising of these rows lacks."""
    options = [(missing_roles(cells, table), table, cells) for cells in rows for table in FORMATS]
    missing, table, cells = min(options, key=lambda option: len(option[0]), default=([], FORMATS[0], []))
    if 0 < len(missing) < len(REQUIRED_COLUMNS):
        wanted = " or ".join(table.columns[role][0] for role in missing)
        return InputError(f"there is no column for {wanted} in the header {quoted(', '.join(cells))}")
    return InputError(
        f"no header row of a known format was found ({', '.join(table.name for table in FORMATS)}); "
        "the columns Test Time / s, Voltage / V and Current / A are needed"
    )


def is_units_row(cells: Sequence[str]) -> bool:
    spelled = {spelling(cell) for cell in cells}
    return any(spelled & ROLES[role].keys() for role in REQUIRED_COLUMNS) and not any(
        cell.isdigit() and cell != "1" for cell in spelled
    )


def lay_out(cells: Sequence[str], units_row: Sequence[str], table: TableFormat) -> Layout:
    layout = Layout(table, {}, [])
    below = {position: spelling(cell) for position, cell in enumerate(units_row)}
    for role, matches in _named(cells, table).items():
        (position, in_header), known = matches[0], ROLES[role]
        header, in_row = cells[position].strip(), below.get(position, "")
        if len(matches) > 1:
            places = " and ".join(str(position + 1) for position, _ in matches)
            raise InputError(f"columns {places} are both {quoted(header)}; keep only the one that is meant")
        if in_header in known and in_row in known and known[in_header] != known[in_row]:
            raise InputError(
                f"the column {quoted(header)} has another unit, {quoted(units_row[position])}, below it"
            )
        unit = in_header or in_row or table.default_units.get(role, "")
        if unit in known:
            layout.sources[role] = Source(position, header, known[unit])
            continue
        cause = f"{quoted(header)} has {'an unknown' if unit else 'no'} unit"
        if role in REQUIRED_COLUMNS:
            example = f"{table.columns[role][0]} / {'s' if role == 'time_s' else role[-1].upper()}"
            raise InputError(f"the column {cause}; give it in the header, such as {example}")
        layout.warnings.append(f"The column {cause}, so it was not used.")
    taken = {source.position for source in layout.sources.values()}
    for position, cell in enumerate(cells):
        name = cell.strip().lower()
        if table.sensors and table.sensors.fullmatch(name) and position not in taken and name not in ROLES:
            layout.sources[name] = Source(position, name, Unit(1))
    return layout
