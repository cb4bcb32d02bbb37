"""A user's word on which column is which, for a table that no format describes or describes in full."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from apps.traces import units
from apps.traces.errors import InputError, UnknownColumnsError
from apps.traces.formats import ROLES
from apps.traces.headers import Source, cell_at
from apps.traces.text import quoted
from apps.traces.units import Unit, spelling


class Quantity(NamedTuple):
    role: str
    label: str
    # Those that are offered; any spelling of a known unit is taken.
    units: tuple[str, ...] = ()


_TIMES, _TEMPERATURES, _CHARGES = ("s", "ms", "min", "h", "h:m:s"), ("degC", "K", "degF"), ("Ah", "mAh")
QUANTITIES = {
    "time": Quantity("time_s", "Test time", (*_TIMES, "date")),
    "voltage": Quantity("voltage_v", "Voltage", ("V", "mV")),
    "current": Quantity("current_a", "Current", ("A", "mA", "uA")),
    "ambient": Quantity("ambient_c", "Ambient temperature", _TEMPERATURES),
    "surface": Quantity("surface_c", "Surface temperature", _TEMPERATURES),
    "clock": Quantity("unix_s", "Wall clock", ("date", "day-first", "month-first", "s")),
    "step": Quantity("step", "Step number"),
    "step_time": Quantity("step_time_s", "Step time", _TIMES),
    "cycle": Quantity("cycle", "Cycle number"),
    "state": Quantity("state", "Charge or discharge, in words"),
    "channel": Quantity("channel", "Channel"),
    "net_counter": Quantity("net_ah", "Charge counter with a sign", _CHARGES),
    "counter": Quantity("moved_ah", "Charge counter without a sign", _CHARGES),
    "highest_cell": Quantity("highest_cell_v", "Highest cell voltage", ("V", "mV")),
}


class Choice(NamedTuple):
    # A header, or a number counted from 1.
    column: str
    unit: str


# By the names of QUANTITIES, and `cell_1`, `cell_2`, ...
ColumnMapping = Mapping[str, Choice]


def _quantity(name: str) -> Quantity:
    if re.fullmatch(r"cell_[1-9][0-9]{0,3}", name):
        return Quantity(f"{name}_v", name, ("V", "mV"))
    if name not in QUANTITIES:
        raise InputError(
            f"{quoted(name)} is not a quantity; choose from {', '.join(QUANTITIES)}, cell_1, ..."
        )
    return QUANTITIES[name]


def _known_units(role: str) -> Mapping[str, Unit]:
    return units.WALL_CLOCK if role == "time_s" else ROLES.get(role, units.VOLTAGE)


def parse_mapping(options: Iterable[str]) -> ColumnMapping:
    """From texts such as `current=I:mA` or `step=7`."""
    mapping = {}
    for option in options:
        name, _, target = (part.strip() for part in option.partition("="))
        if not target:
            raise InputError(
                f"the mapping {quoted(option)} is not QUANTITY=COLUMN:UNIT, such as current=3:mA"
            )
        name, quantity = name.lower(), _quantity(name.lower())
        if name in mapping:
            raise InputError(f"{name} is mapped twice")
        known = _known_units(quantity.role)
        splits = [Choice(target[: at.start()].strip(), target[at.end() :]) for at in re.finditer(":", target)]
        choice = next((each for each in splits if spelling(each.unit) in known), None)
        if not choice and quantity.units and name != "clock":
            raise InputError(
                f"the mapping {quoted(option)} needs a unit after a colon: {', '.join(quantity.units)}"
            )
        mapping[name] = choice or Choice(target, "date" if name == "clock" else "1")
    return mapping


def chosen_sources(mapping: ColumnMapping, headers: Sequence[str], width: int) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for name, (column, unit) in mapping.items():
        if re.fullmatch("[0-9]{1,6}", column):
            positions = [int(column) - 1] if 0 < int(column) <= width else []
        else:
            positions = [at for at, header in enumerate(headers) if spelling(header) == spelling(column)]
        if len(positions) != 1:
            cause = "several columns are called" if positions else "there is no column"
            raise UnknownColumnsError(f"{cause} {quoted(column)}; give {name} a number from 1 to {width}")
        [position], role = positions, _quantity(name).role
        for other, source in sources.items():
            if source.position == position and not (role.endswith("_s") and other.endswith("_s")):
                raise UnknownColumnsError(f"column {position + 1} is mapped to two quantities")
        header = cell_at(headers, position).strip() or str(position + 1)
        sources[role] = Source(position, header, _known_units(role)[spelling(unit)], spelling(unit))
    return sources
