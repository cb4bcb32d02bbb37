"""Columns whose values are not in the unit that their header gives, or that give none."""

from dataclasses import replace

import numpy as np

from apps.traces.cells import Table
from apps.traces.counters import COUNTER_ROLES
from apps.traces.errors import UnknownColumnsError
from apps.traces.integrals import HOUR_S
from apps.traces.record import Column, Record
from apps.traces.text import quoted

_TIME_UNITS = {1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours", 86400.0: "days"}
_SPANS = 20
_SAMPLE_ROWS = 20_000
# Above any battery that a cycler takes.
_HIGHEST_VOLTAGE_V = 1600
_COARSE_DIGITS = 20


def _unit_near(ratios: Column, logged_s: float, tolerance: float) -> float | None:
    """The unit of time that most of these ratios of true to logged time point to."""
    for unit_s in _TIME_UNITS:
        if len(ratios) and np.mean(np.abs(ratios * logged_s / unit_s - 1) < tolerance) > 0.5:
            return unit_s
    return None


def _ratios(true: Column, logged: Column) -> Column:
    usable = (logged > 0) & (true > 0)
    return true[usable] / logged[usable]


def _neighbours(columns: dict[str, Column]) -> np.ndarray:
    rows = len(columns["time_s"])
    return np.arange(1, rows, max(1, rows // _SAMPLE_ROWS))


def _unit_by_wall_clock(columns: dict[str, Column], logged_s: float) -> float | None:
    """Over long spans, because the clock may show whole minutes, and over short ones, for step times."""
    if "unix_s" not in columns:
        return None
    wall_s, time_s = columns["unix_s"], columns["time_s"]
    edges, rows = np.linspace(0, len(time_s) - 1, _SPANS + 1).astype(int), _neighbours(columns)
    return _unit_near(_ratios(np.diff(wall_s[edges]), np.diff(time_s[edges])), logged_s, 0.2) or _unit_near(
        _ratios(wall_s[rows] - wall_s[rows - 1], time_s[rows] - time_s[rows - 1]), logged_s, 0.02
    )


def _unit_by_counter(columns: dict[str, Column], logged_s: float) -> float | None:
    rows, time_s = _neighbours(columns), columns["time_s"]
    changes = [
        np.abs(columns[role][rows] - columns[role][rows - 1]) for role in COUNTER_ROLES if role in columns
    ]
    if not changes:
        return None
    flowed_as = np.abs(columns["current_a"][rows]) * (time_s[rows] - time_s[rows - 1])
    return _unit_near(_ratios(np.fmax.reduce(changes) * HOUR_S, flowed_as), logged_s, 0.1)


def repair_time_scale(columns: dict[str, Column], table: Table) -> list[str]:
    source = table.layout.sources["time_s"]
    if "time_s" in table.self_evident:
        return _repair_step_time_scale(columns, table)
    logged_s, header, warnings = source.unit.scale, quoted(source.header), []
    by_clock, by_counter = _unit_by_wall_clock(columns, logged_s), _unit_by_counter(columns, logged_s)
    # A counter alone cannot overrule a header: the current's unit could as well be the wrong one.
    unit_s = by_clock if by_counter != logged_s else logged_s
    # Nor can the clock alone lengthen a time that has a unit, since that would add to every capacity.
    if unit_s and unit_s > logged_s and by_counter != unit_s and not source.assumed:
        unit_s = None
    unknown = source.assumed and (table.layout.format.units_vary or source.unit_name != "s")
    if unknown and not (unit_s := unit_s or by_counter):
        raise UnknownColumnsError(
            f"the column {header} has no unit, and neither a wall clock nor a counter shows it; "
            f"give it, such as --column time={source.position + 1}:min"
        )
    if unit_s and (unknown or unit_s != logged_s):
        columns["time_s"] = columns["time_s"] * (unit_s / logged_s)
        cause = "has no unit" if source.assumed else "is not in the unit that it names"
        witness = "wall clock" if by_clock == unit_s else "charge counter"
        warnings.append(
            f"The column {header} {cause}; the {witness} shows {_TIME_UNITS[unit_s]}, which were used."
        )
    return warnings + _repair_step_time_scale(columns, table, quietly=bool(warnings))


def _repair_step_time_scale(columns: dict[str, Column], table: Table, quietly: bool = False) -> list[str]:
    if "step_time_s" not in columns:
        return []
    rows, time_s, step_time_s = _neighbours(columns), columns["time_s"], columns["step_time_s"]
    source = table.layout.sources["step_time_s"]
    ratios = _ratios(time_s[rows] - time_s[rows - 1], step_time_s[rows] - step_time_s[rows - 1])
    unit_s = _unit_near(ratios, source.unit.scale, 0.1)
    if not unit_s or unit_s == source.unit.scale:
        return []
    columns["step_time_s"] = step_time_s * (unit_s / source.unit.scale)
    remark = f"The test time shows that {quoted(source.header)} holds {_TIME_UNITS[unit_s]}, which were used."
    return [] if quietly else [remark]


def _typical(column: Column) -> float:
    sample = column[:: max(1, len(column) // _SAMPLE_ROWS)]
    sample = sample[~np.isnan(sample)]
    return float(np.median(np.abs(sample))) if len(sample) else 0


def repair_voltage_scale(columns: dict[str, Column], table: Table) -> list[str]:
    voltage_v, source = _typical(columns["voltage_v"]), table.layout.sources["voltage_v"]
    if voltage_v <= _HIGHEST_VOLTAGE_V:
        return []
    if not source.assumed:
        return [f"The voltage is about {voltage_v:.0f} V, which suggests that its column holds millivolts."]
    columns["voltage_v"] = columns["voltage_v"] / 1000
    return [f"The column {quoted(source.header)} holds values near {voltage_v:.0f}, read as millivolts."]


def check_resolution(current_a: Column) -> list[str]:
    """An export with too few decimals turns 0.00017 A into 0.0002 A."""
    largest_a = float(max(np.nanmax(current_a), -np.nanmin(current_a)))
    digit_a = 1e-4
    if not 0 < largest_a < _COARSE_DIGITS * digit_a:
        return []
    digits = current_a[~np.isnan(current_a)] / digit_a
    if not np.allclose(digits, np.round(digits), rtol=0, atol=1e-9):
        return []
    return [
        f"The current is at most {largest_a:g} A and has no digits below {digit_a:g} A, so rounding could "
        f"change a capacity by {50 * digit_a / largest_a:.0f} % or more. Export it with more decimals."
    ]


def check_magnitudes(record: Record, rated_ah: float, nominal_v: float | None) -> Record:
    """Against the product: a record in the wrong unit, or of something else, is far out."""
    warnings = []
    highest_v = float(np.fmax.reduce(record.voltage_v, initial=0))
    largest_a = float(
        max(np.fmax.reduce(record.current_a, initial=0), -np.fmin.reduce(record.current_a, initial=0))
    )
    if nominal_v and (highest_v < nominal_v / 3 or _typical(record.voltage_v) > 3 * nominal_v):
        warnings.append(
            f"The voltage reaches {highest_v:.4g} V, but the product's nominal voltage is {nominal_v:g} V. "
            "Check its unit, and that this is the right file."
        )
    if largest_a and not rated_ah / 200 < largest_a < 150 * rated_ah:
        warnings.append(
            f"The largest current is {largest_a:.4g} A, but the product is rated at {rated_ah:g} Ah. "
            "Check its unit, and that this is the right file."
        )
    return replace(record, warnings=(*record.warnings, *warnings))
