"""Energy, ratios and warming of the discharges that a test measures."""

import math
from collections.abc import Iterator

import numpy as np

from apps.standards.describe import value_label
from apps.standards.judge.match import Match
from apps.standards.judge.trace import Trace
from apps.standards.procedure import plain_steps
from apps.standards.product import Product
from apps.standards.programme.analyses.charts import Chart, series, spread_evenly
from apps.standards.programme.analyses.discharges import Curve, Rows, after_charges, curve
from apps.standards.steps import Discharge
from apps.traces.segments import DISCHARGING

# A case that warms by more than this at up to 1 It is remarked on.
REMARKABLE_WARMING_C = 5
MOST_CURVES = 8


def add_energy(match: Match, _: Rows) -> None:
    """Of the test's first measured discharge."""
    product, clause = match.trace.product, match.trace.test.clause
    found = next((each for _, each in _measured(match)), None)
    if found is None or not found.capacity_ah:
        return
    match.measure("energy_wh", found.energy_wh, None)
    match.measure("mean_voltage_v", found.energy_wh / found.capacity_ah, None)
    for name, amount, lacking in (
        ("specific_energy_wh_per_kg", product.mass_kg, "mass"),
        ("energy_density_wh_per_l", volume_l(product), "size"),
    ):
        if amount:
            match.measure(name, found.energy_wh / amount, None)
        else:
            match.report("note", clause, f"{value_label(name)} is not given: no {lacking} is declared.")


def volume_l(product: Product) -> float | None:
    """From the declared maxima."""
    if product.unit != "cell":
        return math.prod(product.outer_size_mm) / 1e6 if product.outer_size_mm else None
    if product.diameter_mm and (height_mm := product.height_mm or product.thickness_mm):
        return math.pi / 4 * product.diameter_mm**2 * height_mm / 1e6
    return math.prod(side or 0 for side in (product.thickness_mm, product.width_mm, product.height_mm)) / 1e6


def add_ratios(match: Match, _: Rows) -> None:
    names = [step.measure for step, _ in _measured(match)]
    if names and (first_ah := float(match.values[f"{names[0]}_ah"])):
        for name in names[1:]:
            _derive(match, f"{name}_ratio_percent", float(match.values[f"{name}_ah"]) / first_ah * 100, name)


def add_warming(match: Match, _: Rows) -> None:
    trace = match.trace
    for step, found in _measured(match):
        stop = found.start + len(found.voltage_v) - 1
        surface_c = (
            np.empty(0) if trace.record.surface_c is None else trace.record.surface_c[found.start : stop]
        )
        if len(surface_c := surface_c[np.isfinite(surface_c)]) < 2:
            match.report(
                "note", step.clause, "Warming is not given where the record has no case temperature."
            )
            continue
        warming_c, rate = (
            float(surface_c.max() - surface_c[0]),
            step.current_a / trace.product.rated_capacity_ah,
        )
        _derive(match, f"{step.measure}_warming_c", warming_c, step.measure)
        if warming_c > REMARKABLE_WARMING_C and rate <= 1 + trace.current_tolerance:
            message = f"The case warmed by {warming_c:.1f} °C at {rate:.2g}C, over {REMARKABLE_WARMING_C} °C."
            match.report("note", step.clause, message, trace.time_s[found.start])


def charts(trace: Trace, rows: Rows) -> list[Chart]:
    steps = [step for step in plain_steps(trace.test.steps) if isinstance(step, Discharge)]
    found = after_charges(trace, rows, min(step.final_voltage_v for step in steps))
    drawn = [
        series(
            f"{index + 1}: {_conditions(trace, found[index])}",
            found[index].delivered_ah,
            found[index].voltage_v,
        )
        for index in spread_evenly(len(found), MOST_CURVES)
    ]
    labels = {"x_label": "Charge delivered / Ah", "y_label": "Voltage / V"}
    return [Chart(key="discharge", title="Discharge curves", series=tuple(drawn), **labels)] if drawn else []


def _conditions(trace: Trace, found: Curve) -> str:
    ambient_c = math.nan if trace.record.ambient_c is None else trace.record.ambient_c[found.start]
    return f"{found.mean_a:.3g} A" + (f" at {round(ambient_c)} °C" if math.isfinite(ambient_c) else "")


def _derive(match: Match, name: str, value: float, measure: str | None) -> None:
    """A value shares the hardships of the discharge that it comes from."""
    match.measure(name, value, None)
    match.measured[name] = match.measured[f"{measure}_ah"]._replace(without_trickle=None)


def _measured(match: Match) -> Iterator[tuple[Discharge, Curve]]:
    """Each measured discharge that came to its end."""
    trace = match.trace
    for step in plain_steps(trace.test.steps):
        if not isinstance(step, Discharge) or not (measured := match.measured.get(f"{step.measure}_ah")):
            continue
        last = int(trace.time_s.searchsorted(measured.time_s or 0))
        block = trace.next_block(last, DISCHARGING)
        if block is None or (match.ended and measured.time_s == trace.time_s[-1]):
            continue
        segment = next(each for each in trace.segments if each.stop > block.start)
        yield step, curve(trace, segment.start, segment.stop, step.final_voltage_v)
