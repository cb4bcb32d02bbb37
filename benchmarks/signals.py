"""Synthetic readings of a 10 Ah cell in IEC 62620's endurance cycles, with a real bench's noise."""

import numpy as np

from apps.traces.record import Column

HOUR_S = 3600
# Each step's length, its current and its voltage at either end.
_EMPTYING = (0.5 * HOUR_S, (-2, -2), (3.9, 3)), (600, (0, 0), (3.2, 3.2))
_CHARGE = (1.8 * HOUR_S, (5, 5), (3.2, 4)), (0.5 * HOUR_S, (5, 0.5), (4, 4))
_DISCHARGE = ((4 * HOUR_S, (-2, -2), (3.9, 3)),)
_REST = ((2 * HOUR_S, (0, 0), (3.95, 3.95)),)
CYCLE_S = sum(step[0] for step in (*_CHARGE, *_DISCHARGE))
_FIRST_UNIX_S = 1_750_000_000.123456


def station_columns(rows: int, first_row: int = 0) -> dict[str, Column]:
    """The nine columns that a station sends, once a second. Its clocks are not rounded."""
    draw = np.random.default_rng(first_row)
    booted_s = 86400.5
    time_s = booted_s + np.arange(first_row, first_row + rows) + draw.uniform(0, 0.02, rows) - booted_s
    lengths_s, currents_a, voltages_v = map(np.array, zip(*_CHARGE, *_DISCHARGE, strict=True))
    starts_s = np.r_[0, lengths_s.cumsum()]
    cycle, within_s = np.divmod(time_s, CYCLE_S)
    step = np.searchsorted(starts_s, within_s, "right") - 1
    step_time_s = time_s - (cycle * CYCLE_S + starts_s[step] - 0.00123456789)
    share = step_time_s / lengths_s[step]
    current_a, voltage_v = (
        ends[step, 0] + share * np.diff(ends)[step, 0] for ends in (currents_a, voltages_v)
    )
    return {
        "time_s": time_s,
        **_sensors(draw, voltage_v, current_a, noise_a=0.01),
        "unix_s": _FIRST_UNIX_S + time_s + draw.exponential(2e-6, rows),
        "step": 3 * cycle + step + 1,
        "step_time_s": step_time_s,
        "cycle": cycle + 1,
    }


def endurance_columns(cycles: int, rows: int) -> dict[str, Column]:
    """A whole test 6.6.1 that passes, in about this many readings."""
    draw = np.random.default_rng(0)
    steps = [*_EMPTYING, *(*_CHARGE, *_DISCHARGE) * cycles, *_CHARGE, *_REST, *_DISCHARGE]
    every_s = sum(step[0] for step in steps) / rows
    counts = [round(step[0] / every_s) for step in steps]
    columns: dict[str, Column] = {}
    row, now_s = 0, 0.0
    for number, (count, (length_s, current_a, voltage_v)) in enumerate(zip(counts, steps, strict=True), 1):
        step_time_s = np.linspace(0, length_s, count).round(3)
        volts, amps = (np.linspace(first, last, count) for first, last in (voltage_v, current_a))
        sensors = _sensors(draw, volts, amps, noise_a=0.001)
        # The cycler ends a step on the reading that meets its limit.
        sensors["voltage_v"][-1], sensors["current_a"][-1] = voltage_v[1], current_a[1]
        part = {"time_s": (now_s + step_time_s).round(3), **sensors, "step_time_s": step_time_s}
        columns = columns or {name: np.empty(sum(counts)) for name in (*part, "step")}
        for name, values in part.items():
            columns[name][row : row + count] = values
        columns["step"][row : row + count] = number
        row, now_s = row + count, now_s + length_s
    return columns


def _sensors(
    draw: np.random.Generator, voltage_v: Column, current_a: Column, noise_a: float
) -> dict[str, Column]:
    rows = len(voltage_v)
    return {
        "voltage_v": draw.normal(voltage_v, 0.0005).round(4),
        "current_a": draw.normal(current_a, noise_a).round(3),
        "ambient_c": draw.normal(25, 0.05, rows).round(2),
        "surface_c": draw.normal(25 + np.abs(current_a), 0.05).round(2),
    }
