"""Which format a header row belongs to, and which of its cells is which quantity."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from apps.traces import units
from apps.traces.errors import InputError, UnknownColumnsError
from apps.traces.formats import BDF, ROLES, TableFormat
from apps.traces.record import REQUIRED_COLUMNS
from apps.traces.text import quoted
from apps.traces.units import Unit, spelling
from apps.traces.vendors import FORMATS

_UNIT_START = re.compile(r"[/(\[（]")
# Headers that say where a sensor is, in any make's file.
_PLACED = {
    "ambient_c": ("Ambient Temperature", "Ambient Temp", "Chamber Temperature", "Chamber Temp"),
    "surface_c": ("Surface Temperature", "Cell Temperature"),
}
_CELL = r"cell\d+(voltage|volt)?|(cellvoltage|cellvolt|cellv|vcell|ucell)\d+"
_HIGHEST_CELL = r"(highest|max|maximum)cell(voltage|volt)?|cell(voltage|volt|v)max"
MAPPING_HINT = (
    "say which column is which, such as --column time=1:s --column voltage=2:V --column current=3:A"
)


class Source(NamedTuple):
    """Where a quantity stands in the table."""

    position: int
    header: str
    unit: Unit
    # The unit's spelling, and whether only the format's habit gives it.
    unit_name: str = ""
    assumed: bool = False


class Layout(NamedTuple):
    format: TableFormat
    sources: dict[str, Source]
    warnings: list[str]


class _Match(NamedTuple):
    position: int
    name: str
    unit: str


def _spelled(cells: Sequence[str]) -> list[tuple[str, str]]:
    return [(spelling(cell), spelling(_UNIT_START.split(cell, maxsplit=1)[0])) for cell in cells]


def _matches(spelled: list[tuple[str, str]], name: str, role: str) -> list[_Match]:
    """Of several headers with one name, those with a unit that suits the role."""
    start, known = spelling(name), ROLES[role]
    found = [
        _Match(position, name, whole[len(start) :])
        for position, (whole, stem) in enumerate(spelled)
        if whole.startswith(start) and (start in (stem, whole) or whole[len(start) :] in known)
    ]
    bare = [match for match in found if not match.unit]
    suited = [match for match in found if match.unit in known]
    return (bare or suited) if known is units.COUNT else (suited or bare or found)


def _named(cells: Sequence[str], table: TableFormat) -> dict[str, list[_Match]]:
    spelled, found, taken = _spelled(cells), {}, set()
    for role in ROLES:
        for name in (*table.columns.get(role, ()), *_PLACED.get(role, ())):
            if matches := [each for each in _matches(spelled, name, role) if each.position not in taken]:
                found[role] = matches
                taken.add(matches[0].position)
                break
    # Some exports have no test time. It is then made from the step times, or from the wall clock.
    stand_in = found.get("step_time_s") or found.get("unix_s")
    if table.marks and "time_s" not in found and stand_in:
        found["time_s"] = stand_in
    return found


def _marked(cells: Sequence[str]) -> list[TableFormat]:
    words = {word for pair in _spelled(cells) for word in pair}
    words |= {spelling(re.split("[,#]", cell)[0]) for cell in cells}
    return [table for table in FORMATS if not table.marks or not words.isdisjoint(map(spelling, table.marks))]


def recognise(cells: Sequence[str]) -> TableFormat | None:
    options = [(table, _named(cells, table)) for table in _marked(cells)]
    fitting = [(table, named) for table, named in options if all(role in named for role in REQUIRED_COLUMNS)]
    if not fitting:
        return None

    def fit(option: tuple[TableFormat, dict[str, list[_Match]]]) -> tuple[int, int]:
        # Landt's text differs from Maccor's by no more than a hyphen.
        used = [matches[0] for matches in option[1].values()]
        return len({each.position for each in used}), sum(cells[each.position] == each.name for each in used)

    return max(fitting, key=fit)[0]


def unrecognised(rows: Iterable[Sequence[str]]) -> InputError:
    """Says what the most promising of these rows lacks."""
    options = [
        ([role for role in REQUIRED_COLUMNS if role not in named], table, cells)
        for cells in rows
        for table in _marked(cells)
        for named in [_named(cells, table)]
    ]
    missing, _, cells = min(options, key=lambda option: len(option[0]), default=([], BDF, []))
    if 0 < len(missing) < len(REQUIRED_COLUMNS):
        wanted = " or ".join(BDF.columns[role][0] for role in missing)
        cause = f"there is no column for {wanted} in the header {quoted(', '.join(cells))}"
    else:
        cause = "no header row of a known format names the columns for time, voltage and current"
    return UnknownColumnsError(f"{cause}; {MAPPING_HINT}")


def is_units_row(cells: Sequence[str]) -> bool:
    spelled = {spelling(cell) for cell in cells}
    return any(spelled & ROLES[role].keys() for role in (*REQUIRED_COLUMNS, "ambient_c")) and not any(
        cell[:1].isdigit() and cell != "1" for cell in spelled
    )


def cell_at(row: Sequence[str], position: int) -> str:
    return row[position] if position < len(row) else ""


def lay_out(
    cells: Sequence[str],
    units_row: Sequence[str],
    first_row: Sequence[str],
    table: TableFormat,
    chosen: Mapping[str, Source],
) -> Layout:
    """`chosen` is what the user has mapped, which goes before the format's own names."""
    layout = Layout(table, dict(chosen), [])
    mapped = {source.position for source in chosen.values()}
    for role, matches in _named(cells, table).items():
        if role in chosen or (matches[0].position in mapped and role not in REQUIRED_COLUMNS):
            continue
        (position, name, in_header), known = matches[0], ROLES[role]
        header, in_row = cells[position].strip(), spelling(cell_at(units_row, position))
        if len(matches) > 1 and role in (*REQUIRED_COLUMNS, "ambient_c", "surface_c"):
            places = " and ".join(str(match.position + 1) for match in matches)
            raise UnknownColumnsError(
                f"columns {places} are both {quoted(header)}; keep only the one that is meant"
            )
        if in_header in known and in_row in known and known[in_header] != known[in_row]:
            raise UnknownColumnsError(
                f"the column {quoted(header)} has another unit, {quoted(units_row[position])}, below it"
            )
        habit = table.default_units.get(name) or table.default_units.get(role, "")
        unit = "1" if known is units.COUNT else in_header or in_row or habit
        if role == "unix_s" and unit not in known:
            unit = "date"
        if (
            role == "current_a"
            and table.units_vary
            and not (in_header or in_row or name in table.default_units)
        ):
            layout.warnings.append(f"The column {quoted(header)} has no unit and was read as amperes.")
        if unit in known:
            layout.sources[role] = Source(position, header, known[unit], unit, not (in_header or in_row))
            continue
        cause = f"{quoted(header)} has {'an unknown' if unit else 'no'} unit"
        if role in REQUIRED_COLUMNS:
            example = f"{BDF.columns[role][0]} / {'s' if role == 'time_s' else role[-1].upper()}"
            raise UnknownColumnsError(
                f"the column {cause}; give it in the header, such as {example}, or {MAPPING_HINT}"
            )
        layout.warnings.append(f"The column {cause}, so it was not used.")
    _add_sensors(layout, cells, units_row, first_row)
    return layout


def _sensor_unit(
    pattern: str, header: str, stated: str, known: Mapping[str, Unit], habit: str
) -> Unit | None:
    """The unit of a column whose header fits the pattern."""
    if not pattern or not re.match(pattern, header):
        return None
    for cut in range(len(header)):
        if header[cut:] in known and re.fullmatch(pattern, header[:cut]):
            return known[header[cut:]]
    return known.get(stated or habit) if re.fullmatch(pattern, header) else None


def _add_sensors(
    layout: Layout, cells: Sequence[str], units_row: Sequence[str], first_row: Sequence[str]
) -> None:
    table, sources = layout.format, layout.sources
    taken = {source.position for source in sources.values()}

    def add(template: str, number: int, position: int, unit: Unit, assumed: bool = False) -> None:
        while template.format(number) in sources:
            number += 1
        sources[template.format(number)] = Source(position, cells[position].strip(), unit, assumed=assumed)

    for position, cell in enumerate(cells):
        if position in taken:
            continue
        header, name = spelling(cell), cell.strip().lower()
        # Digatron's units row names the input, T1, in place of the unit.
        stated = re.sub(r"^[tc]\d+$", "c", spelling(cell_at(units_row, position)))
        if table.units_beside and spelling(cell_at(cells, position + 1)).startswith("unit"):
            stated = spelling(cell_at(first_row, position + 1))
        number = int(next(iter(re.findall(r"\d{1,4}", header)), 1))
        if unit := _sensor_unit(_CELL, header, stated, units.VOLTAGE, ""):
            add("cell_{}_v", number, position, unit)
        elif unit := _sensor_unit(_HIGHEST_CELL, header, stated, units.VOLTAGE, ""):
            sources["highest_cell_v"] = Source(position, cell.strip(), unit)
        elif unit := _sensor_unit(table.cell_taps, header, stated, units.VOLTAGE, ""):
            add("cell_{}_v", number, position, unit, assumed=True)
        elif unit := _sensor_unit(table.thermometers, header, stated, units.TEMPERATURE, "c"):
            add("surface_t{}_c", 1, position, unit)
        elif table.sensors and table.sensors.fullmatch(name) and name not in ROLES:
            sources[name] = Source(position, name, Unit(1))
