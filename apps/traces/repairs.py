"""From a file's table to a record that keeps the record's promises. Each repair leaves a warning."""

import re

import numpy as np

from apps.traces.cells import Table, to_numbers
from apps.traces.clocks import compare_clocks, repair_time, repair_wall_clock, time_from_steps
from apps.traces.counters import merge_counters
from apps.traces.errors import InputError, UnknownColumnsError
from apps.traces.polarity import repair_sign, stated_directions
from apps.traces.record import REQUIRED_COLUMNS, SIMULATED_WARNING, Column, Record
from apps.traces.scales import check_resolution, repair_time_scale, repair_voltage_scale
from apps.traces.text import quoted
from apps.traces.units import TIME

# Open thermocouples and overloaded meters report values such as -2500 or 9.9e37.
SENSOR_RANGE_C = (-150, 1500)
OVERLOAD = 1e15
_UNCONNECTED_V = 0.05
_SURFACE = re.compile(r"surface(_t\d+)?_c")
_YEAR_1990_S = 631152000


def build_record(table: Table, name: str) -> Record:
    columns = to_numbers(table)
    warnings = [*table.layout.warnings, *table.warnings]
    warnings += _settle_holes(columns, table)
    if "simulated" in columns and np.nansum(columns.pop("simulated")):
        warnings.append(SIMULATED_WARNING)
    warnings += _drop_dead_sensors(columns, table)
    warnings += _settle_cell_taps(columns, table)
    warnings += _drop_false_counts(columns, table)
    if "state" in table.frame.columns:
        columns["state"] = stated_directions(table.frame["state"])
    warnings += _settle_clocks(columns, table)
    warnings += repair_time(columns, table.place)
    warnings += compare_clocks(columns)
    warnings += repair_voltage_scale(columns, table)
    warnings += repair_sign(columns)
    warnings += merge_counters(columns)
    warnings += check_resolution(columns["current_a"])
    _merge_surface_sensors(columns)
    return Record.from_columns(columns, name, tuple(dict.fromkeys(warnings)))


def _settle_clocks(columns: dict[str, Column], table: Table) -> list[str]:
    sources, time_s = table.layout.sources, columns["time_s"]
    warnings = repair_wall_clock(columns, "unix_s" in sources and sources["unix_s"].unit_name != "s")
    if time_s[0] > _YEAR_1990_S and ("time_s" in table.self_evident or time_s[0] < 10 * _YEAR_1990_S):
        columns.setdefault("unix_s", time_s)
        columns["time_s"] = time_s - time_s.min()
        table.self_evident.add("time_s")
        return warnings
    if sources["time_s"].unit_name not in TIME and "time_s" not in table.self_evident:
        raise UnknownColumnsError(
            f"the column {_header(table, 'time_s')} holds no dates; give its unit of time"
        )
    warnings += repair_time_scale(columns, table)
    if "step_time_s" in sources and sources["step_time_s"].position == sources["time_s"].position:
        warnings += time_from_steps(columns)
    return warnings


def _settle_cell_taps(columns: dict[str, Column], table: Table) -> list[str]:
    """Spare voltage inputs, which the file does not say are cells."""
    taps = [role for role in columns if role.startswith("cell_") and table.layout.sources[role].assumed]
    for role in taps:
        if not np.nanmax(np.abs(columns[role])) > _UNCONNECTED_V:
            del columns[role]
    used = ", ".join(_header(table, role) for role in taps if role in columns)
    return [f"The auxiliary inputs {used} were taken as the voltages of single cells."] if used else []


def _header(table: Table, role: str) -> str:
    return quoted(table.layout.sources[role].header)


def _settle_holes(columns: dict[str, Column], table: Table) -> list[str]:
    # Most columns are whole, and their extremes show it without a copy.
    suspect = [r for r, c in columns.items() if not (len(c) and -OVERLOAD < c.min() <= c.max() < OVERLOAD)]
    for role in suspect:
        columns[role][np.abs(columns[role]) > OVERLOAD] = np.nan
    warnings, timed = [], ~np.isnan(columns["time_s"])
    if not timed.all():
        lost = np.flatnonzero(~timed & ~np.isnan(np.fmax.reduce(list(columns.values()))))
        if len(lost):
            warnings.append(
                f"Rows without a test time were left out ({len(lost)}, from {table.place(lost[0])})."
            )
        columns.update({role: column[timed] for role, column in columns.items()})
        table.keep(timed)
    if not timed.any():
        raise InputError("there are no readings with a test time below the header")
    for role in suspect:
        column = columns[role]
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
    warnings, unconnected = [], []
    for role in [role for role in columns if role.endswith("_c")]:
        column, sensor = columns[role], f"The sensor {_header(table, role)}"
        dead = np.flatnonzero((column < SENSOR_RANGE_C[0]) | (column > SENSOR_RANGE_C[1]))
        if len(dead) == len(column):
            unconnected.append(_header(table, role))
            del columns[role]
            continue
        if len(dead):
            warnings.append(
                f"{sensor} reads as if unconnected in {len(dead)} of {len(column)} rows "
                f"({column[dead[0]]:g} °C at {table.place(dead[0])}); those readings were left out."
            )
            column[dead] = np.nan
        if np.isnan(column).all():
            del columns[role]
        elif np.nanmin(column) == 0 == np.nanmax(column):
            # A chamber can really hold 0 °C, and a wrong 0 °C cannot pass for room temperature.
            # A cycler's own export has the column whether or not a sensor is there.
            kept = role == "ambient_c" and not table.layout.format.marks
            warnings.append(
                f"{sensor} reads exactly 0 °C throughout, as an unconnected one may; "
                f"it was {'used as it stands' if kept else 'left out'}."
            )
            if not kept:
                del columns[role]
    if unconnected:
        names = (
            ", ".join(unconnected)
            if len(unconnected) < 4
            else f"{unconnected[0]} and {len(unconnected) - 1} more"
        )
        warnings.append(f"Sensors that read as if unconnected throughout were left out: {names}.")
    return warnings


def _drop_false_counts(columns: dict[str, Column], table: Table) -> list[str]:
    warnings = []
    for role in [role for role in ("step", "cycle") if role in columns]:
        column = columns[role]
        counts = column[np.r_[True, column[1:] != column[:-1]]]
        counts = counts[~np.isnan(counts)]
        numbers_rows = (
            role == "step" and len(column) > 20 and np.sum(np.diff(counts) == 1) > 0.9 * (len(column) - 1)
        )
        if numbers_rows or (counts != np.round(counts)).any():
            cause = "counts rows, not steps" if numbers_rows else "does not hold whole numbers"
            warnings.append(f"The column {_header(table, role)} {cause}, so it was not used.")
            del columns[role]
    return warnings


def _merge_surface_sensors(columns: dict[str, Column]) -> None:
    """Limits on the surface are upper ones, so the hottest sensor speaks for it."""
    sensors = [role for role in columns if _SURFACE.fullmatch(role)]
    if len(sensors) == 1:
        columns["surface_c"] = columns.pop(sensors[0])
    elif sensors:
        columns["surface_c"] = np.fmax.reduce([columns[role] for role in sensors])
