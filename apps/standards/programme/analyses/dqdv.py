"""Incremental capacity: the charge that a discharge delivers for each volt."""

import numpy as np

from apps.standards.judge.match import Match
from apps.standards.judge.trace import Trace
from apps.standards.programme.analyses import fade
from apps.standards.programme.analyses.charts import Chart, series, spread_evenly
from apps.standards.programme.analyses.discharges import Curve, Rows, after_charges, curve, is_long
from apps.traces.record import Column
from apps.traces.segments import DISCHARGING

USUAL_EVERY_CYCLES = 100
BINS = 300
SMOOTHING_BINS = 2
FEWEST_READINGS = 10
MOST_CURVES = 8


def incremental_capacity(delivered_ah: Column, voltage_v: Column) -> tuple[Column, Column]:
    """Voltages and dQ/dV in Ah/V, whose area is the capacity.

    The charge between two readings is spread over the voltages between them, because a quotient of
    neighbouring readings is all noise on a plateau, and has no value where they read alike.
    """
    edges_v = np.linspace(voltage_v.min(), voltage_v.max(), BINS + 1)
    change_v, middle_v = np.abs(np.diff(voltage_v)), (voltage_v[1:] + voltage_v[:-1]) / 2
    resolution_v = max(change_v[change_v > 0].min(), (edges_v[1] - edges_v[0]) / 100)
    width_v = np.maximum(change_v, resolution_v)
    slope = np.diff(delivered_ah) / width_v
    knots_v = np.r_[middle_v - width_v / 2, middle_v + width_v / 2]
    order = np.argsort(knots_v)
    density = np.cumsum(np.r_[slope, -slope][order])[:-1]
    below_ah = np.r_[0, np.cumsum(density * np.diff(knots_v[order]))]
    at_edges_ah = np.interp(edges_v, knots_v[order], below_ah)
    at_edges_ah[[0, -1]] = below_ah[[0, -1]]
    reach = 4 * SMOOTHING_BINS
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SMOOTHING_BINS) ** 2)
    smooth_ah = np.convolve(np.pad(np.diff(at_edges_ah), reach, "symmetric"), kernel / kernel.sum(), "valid")
    return (edges_v[1:] + edges_v[:-1]) / 2, smooth_ah / (edges_v[1] - edges_v[0])


def add_values(match: Match, rows: Rows) -> None:
    if chosen := _chosen(match.trace, rows):
        voltage_v, per_volt_ah = incremental_capacity(chosen[0][1].delivered_ah, chosen[0][1].voltage_v)
        match.values["dqdv_peak_v"] = float(voltage_v[per_volt_ah.argmax()])


def charts(trace: Trace, rows: Rows) -> list[Chart]:
    """A long life takes several charts, so that every curve can still be told from the others."""
    drawn = [
        series(label, *incremental_capacity(each.delivered_ah, each.voltage_v))
        for label, each in _chosen(trace, rows)
    ]
    return [
        Chart(
            key=f"dqdv-{first // MOST_CURVES + 1}",
            title="Incremental capacity of the discharge",
            x_label="Voltage / V",
            y_label="dQ/dV / (Ah/V)",
            series=tuple(drawn[first : first + MOST_CURVES]),
        )
        for first in range(0, len(drawn), MOST_CURVES)
    ]


def _chosen(trace: Trace, rows: Rows) -> list[tuple[str, Curve]]:
    """The first cycle, every hundredth and the last. With no cycles, the record's own discharges."""
    every = int(trace.test.parameters.get("dqdv_every_cycles", USUAL_EVERY_CYCLES))
    cycles = fade.cycle_curves(trace, rows)
    found = [
        (f"Cycle {number}", each)
        for number, each in enumerate(cycles, 1)
        if number in (1, len(cycles)) or not number % every
    ]
    if not found:
        curves = after_charges(trace, rows, 0) or [
            curve(trace, start, stop, 0)
            for direction, start, stop in trace.segments_in(*rows)
            if direction == DISCHARGING and is_long(trace, start, stop)
        ]
        found = [
            (f"Discharge {index + 1}", curves[index]) for index in spread_evenly(len(curves), MOST_CURVES)
        ]
    return [
        (label, each)
        for label, each in found
        if len(each.voltage_v) > FEWEST_READINGS and np.ptp(each.voltage_v)
    ]
