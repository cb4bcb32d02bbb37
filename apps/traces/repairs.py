"""From a file's table to a record that keeps the record's promises. Each repair leaves a warning."""

import numpy as np

from apps.traces.cells import Table, to_numbers
from apps.traces.clocks import compare_clocks, repair_time, repair_wall_clock
from apps.traces.counters import merge_counters
from apps.traces.errors import InputError
from apps.traces.formats import SURFACE_SENSORS
from apps.traces.polarity import repair_sign
from apps.traces.record import REQUIRED_COLUMNS, Column, Record
from apps.traces.text import quoted

# Open thermocouples and overloaded meters report values such as -2500 or 9.9e37.
_SENSOR_RANGE_C = (-150, 1500)
_OVERLOAD = 1e15
_HIGHEST_VOLTAGE_V = 1600


def build_record(table: Table, name: str) -> Record:
    columns = dict(to_numbers(table))
    warnings = [*table.layout.warnings, *table.warnings]
    warnings += _settle_holes(columns, table)
    warnings += _drop_dead_sensors(columns, table)
    warnings += _drop_false_counts(columns, table)
    warnings += repair_wall_clock(columns)
    warnings += repair_time(columns, table.place)
    warnings += compare_clocks(columns)
    warnings += repair_sign(columns)
    warnings += merge_counters(columns)
    if (voltage_v := np.nanmedian(columns["voltage_v"])) > _HIGHEST_VOLTAGE_V:
        warnings.append(
            f"The voltage is about {voltage_v:.0f} V, which suggests that its column holds millivolts."
        )
    _merge_surface_sensors(columns)
    return Record.from_columns(columns, name, tuple(dict.fromkeys(warnings)))


def _header(table: Table, role: str) -> str:
    return quoted(table.layout.sources[role].header)


def _settle_holes(columns: dict[str, Column], table: Table) -> list[str]:
    for column in columns.values():
        column[np.abs(column) > _OVERLOAD] = np.nan
    warnings, timed = [], ~np.isnan(columns["time_s"])
    if not timed.all():
        lost = np.flatnonzero(~timed & ~(np.isnan(columns["voltage_v"]) & np.isnan(columns["current_a"])))
        if len(lost):
            warnings.append(
                f"Rows without a test time were left out ({len(lost)}, from {table.place(lost[0])})."
            )
        columns.update({role: column[timed] for role, column in columns.items()})
        table.keep(timed)
    if not timed.any():
        raise InputError("there are no readings with a test time below the header")
    for role, column in list(columns.items()):
        holes = np.flatnonzero(np.isnan(column))
        if len(holes) == len(column):
            if role in REQUIRED_COLUMNS:
                raise InputError(f"the column {_header(table, role)} holds no readings")
            del columns[role]
        elif len(holes):
            warnings.append(
                f"The column {_header(table, role)} has no reading in {len(holes)} of {len(column)} rows, "
                f"first at {table.place(holes[0])}."
            )
    return warnings


def _drop_dead_sensors(columns: dict[str, Column], table: Table) -> list[str]:
    warnings = []
    for role in [role for role in columns if role.endswith("_c")]:
        column, sensor = columns[role], f"The sensor {_header(table, role)}"
        dead = np.flatnonzero((column < _SENSOR_RANGE_C[0]) | (column > _SENSOR_RANGE_C[1]))
        if len(dead):
            warnings.append(
                f"{sensor} reads as if unconnected in {len(dead)} of {len(column)} rows "
                f"({column[dead[0]]:g} °C at {table.place(dead[0])}); those readings were left out."
            )
            column[dead] = np.nan
        if np.isnan(column).all():
            del columns[role]
        elif not np.nan_to_num(column).any():
            # A chamber can really hold 0 °C, and a wrong 0 °C cannot pass for room temperature.
            kept = role == "ambient_c"
            warnings.append(
                f"{sensor} reads exactly 0 °C throughout, as an unconnected one may; "
                f"it was {'used as it stands' if kept else 'left out'}."
            )
            if not kept:
                del columns[role]
    return warnings


def _drop_false_counts(columns: dict[str, Column], table: Table) -> list[str]:
    warnings = []
    for role in [role for role in ("step", "cycle") if role in columns]:
        counts = columns[role][~np.isnan(columns[role])]
        numbers_rows = role == "step" and len(counts) > 20 and np.mean(np.diff(counts) == 1) > 0.9
        if numbers_rows or (counts != np.round(counts)).any():
            cause = "counts rows, not steps" if numbers_rows else "does not hold whole numbers"
            warnings.append(f"The column {_header(table, role)} {cause}, so it was not used.")
            del columns[role]
    return warnings


def _merge_surface_sensors(columns: dict[str, Column]) -> None:
    """Limits on the surface are upper ones, so the hottest sensor speaks for it."""
    sensors = [role for role in ("surface_c", *SURFACE_SENSORS) if role in columns]
    if len(sensors) == 1:
        columns["surface_c"] = columns.pop(sensors[0])
    elif sensors:
        columns["surface_c"] = np.fmax.reduce([columns[role] for role in sensors])
