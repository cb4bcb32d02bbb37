"""The log of a rig, a chamber or a data logger: any table whose headers give their units."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from apps.traces import units
from apps.traces.cells import to_numbers
from apps.traces.dates import is_moment
from apps.traces.errors import InputError
from apps.traces.grids import MAPPED, Place, find_any_table
from apps.traces.headers import Layout, Source, cell_at
from apps.traces.opening import naming, open_grids
from apps.traces.record import Column
from apps.traces.repairs import OVERLOAD, SENSOR_RANGE_C
from apps.traces.text import printable, quoted
from apps.traces.units import Unit, spelling

_GRAVITY_M_S2 = 9.80665
_QUANTITIES: Mapping[str, Mapping[str, Unit]] = {
    "time_s": units.TIME,
    "voltage_v": units.VOLTAGE,
    "current_a": units.CURRENT,
    "temperature_c": units.TEMPERATURE,
    "force_n": {"n": Unit(1), "kn": Unit(1e3), "kgf": Unit(_GRAVITY_M_S2), "lbf": Unit(4.4482216)},
    "acceleration_g": {"g": Unit(1), "gn": Unit(1), "ms2": Unit(1 / _GRAVITY_M_S2)},
    "frequency_hz": {"hz": Unit(1), "khz": Unit(1e3)},
    "displacement_mm": {"mm": Unit(1), "um": Unit(1e-3), "cm": Unit(10), "in": Unit(25.4)},
    "pressure_kpa": {"kpa": Unit(1), "pa": Unit(1e-3), "hpa": Unit(0.1), "mbar": Unit(0.1), "bar": Unit(100)},
    "resistance_ohm": {"ohm": Unit(1), "kohm": Unit(1e3)},
}
_WITH_UNIT = (
    re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]"),
    re.compile(r"(.*?)\s*/\s*(.+)"),
    re.compile(r"(.*)[\s_,#]+(\S+)"),
)
# What was asked of the rig is no evidence of what it did.
_NOT_MEASURED = re.compile(r"(?<![a-z])(set|sp\b|sv\b|soll|target|demand|limit|dew|wet|mass|weight)")
_PLACES = {
    "ambient_c": re.compile(r"ambient|chamber|oven|room|\bair\b"),
    "surface_c": re.compile(r"surface|cell|case|sample|battery"),
}
_TIME_OF_DAY = re.compile(r"\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?\s*|1899-12-31 .*")


def read_rig_log(path: str | Path, name: str) -> dict[str, Column]:
    """`time_s`, `unix_s` where the log has dates, and `force_n`, `temperature_c` and so on, by unit.

    Of several columns of one kind the first has the plain name, and each also has its header's, such as
    `oven_c`. A temperature whose header says where it was taken is also `ambient_c` or `surface_c`.
    """
    return read_log(Path(path), name)[0]


def read_log(path: Path, name: str, date_order: str = "date") -> tuple[dict[str, Column], list[str]]:
    """With the warnings. `date_order` may be `dayfirst` or `monthfirst`."""
    with naming(printable(name)):
        tables = [(grid, place) for grid in open_grids(path) if (place := find_any_table(grid))]
        if not tables:
            raise InputError("it holds no table of figures")
        grid, place = max(tables, key=lambda each: len(each[1].sample))
        sources = _clock_sources(place, date_order) | _measured_sources(place)
        if "time_s" not in sources and "unix_s" not in sources:
            raise InputError(
                "there is no column for the time; give it a header with a unit, such as Time / s"
            )
        if sources.keys() <= {"time_s", "unix_s", "state"}:
            raise InputError("no header gives a unit that is known, as Force / kN or Temperature / degC do")
        dated_only = "time_s" not in sources
        if dated_only:
            sources["time_s"] = sources.pop("unix_s")
        table = grid.load(place, Layout(MAPPED, sources, []))
        if "state" in sources:
            role = "time_s" if dated_only else "unix_s"
            day, hour = pl.col(role).str.strip_chars(), pl.col("state").str.strip_chars()
            moment = day.str.strip_suffix(" 00:00:00") + " " + hour.str.strip_prefix("1899-12-31 ")
            table.frame = table.frame.with_columns(moment.alias(role))
        columns = to_numbers(table)
        timed = ~np.isnan(columns["time_s"])
        if not timed.any():
            raise InputError("there are no readings with a time below the header")
        table.keep(timed)
        columns = {role: _sound(role, column[timed]) for role, column in columns.items()}
        if dated_only:
            columns |= {"unix_s": columns["time_s"], "time_s": columns["time_s"] - columns["time_s"].min()}
        elif len(back := np.flatnonzero(np.diff(columns["time_s"]) < 0)):
            raise InputError(
                f"{table.place(back[0] + 1)}: the time goes back; sort the rows, or split the log"
            )
        if dated_only and np.mean(np.diff(columns["time_s"], prepend=math.inf) < 0) > 0.9:
            columns = {role: column[::-1] for role, column in columns.items()}
        return columns, table.warnings


def _sound(role: str, column: Column) -> Column:
    low, high = SENSOR_RANGE_C if role.endswith("_c") else (-OVERLOAD, OVERLOAD)
    return np.where((column < low) | (column > high), np.nan, column)


def _clock_sources(place: Place, order: str) -> dict[str, Source]:
    """By the cells, whatever the header. A time of day beside a bare date is loaded as text, as `state`."""
    first = next(iter(place.sample), [])
    cells = {
        Source(position, cell_at(place.headers, position).strip(), Unit(1), order): cell
        for position, cell in enumerate(first[: place.width])
    }
    faces = [source for source, cell in cells.items() if _TIME_OF_DAY.fullmatch(cell)]
    dates = [
        source
        for source, cell in cells.items()
        if source not in faces and (is_moment(cell) or spelling(source.header).startswith("unixtime"))
    ]
    sources = {"unix_s": dates[0]} if dates else {}
    if dates and faces and is_moment(day := cells[dates[0]]) and ":" not in day.removesuffix(" 00:00:00"):
        sources["state"] = min(faces, key=lambda face: abs(face.position - dates[0].position - 0.5))
    elif faces and cells[faces[0]].count(":") == 2 and not dates:
        sources["time_s"] = faces[0]
    return sources


def _quantity(header: str, below: str) -> tuple[str, str, Unit] | None:
    """The quantity, the header's words, and the unit."""
    splits = [found.groups() for pattern in _WITH_UNIT if (found := pattern.fullmatch(header))]
    for words, unit in [*splits, (header, below)]:
        for quantity, known in _QUANTITIES.items():
            if spelling(unit) in known:
                return quantity, re.sub(r"[\W_]+", " ", words.lower()).strip(), known[spelling(unit)]
    return None


def _measured_sources(place: Place) -> dict[str, Source]:
    found = []
    for position, header in enumerate(cell.strip() for cell in place.headers):
        named = _quantity(header, cell_at(place.units_row, position))
        if named and not _NOT_MEASURED.search(named[1]) and not named[1].startswith(("unix", "step")):
            found.append((named[0], named[1], Source(position, header, named[2])))
    counts = Counter(quantity for quantity, _, _ in found)
    sources: dict[str, Source] = {}
    for quantity, words, source in found:
        sources.setdefault(quantity, source)
        if quantity == "time_s":
            continue
        if counts[quantity] > 1:
            own = f"{words.replace(' ', '_') or source.position + 1}_{quantity.rpartition('_')[2]}"
            if sources.setdefault(own, source) != source:
                raise InputError(f"two columns are called {quoted(source.header)}; rename one of them")
        for role, pattern in _PLACES.items():
            if quantity == "temperature_c" and pattern.search(words):
                sources.setdefault(role, source)
                break
    return sources
