"""Holds a procedure's set points against the limits that the maker declared."""

from collections.abc import Iterator, Sequence

from apps.standards.procedure import PlainStep, currents_a, is_charging, plain_steps
from apps.standards.product import Product
from apps.standards.steps import Charge, Discharge, Float, Pulse, Step

LONGEST_PULSE_S = 10
_ROUNDING = 1e-9


def limit_warnings(steps: Sequence[Step], product: Product) -> tuple[str, ...]:
    warnings = (
        warning
        for step in plain_steps(steps)
        for warning in (*_electrical(step, product), *_thermal(step, product))
    )
    return tuple(dict.fromkeys(warnings))


def _electrical(step: PlainStep, product: Product) -> Iterator[str]:
    def check(what: str, value: float, key: str) -> Iterator[str]:
        if (cell_limit := getattr(product.limits, key)) is None:
            return
        unit, cells = ("V", product.series) if key.endswith("_v") else ("A", product.parallel)
        limit = cell_limit * cells
        side, excess = ("below", limit - value) if key.startswith("lower") else ("above", value - limit)
        if excess > limit * _ROUNDING:
            yield f"The {what} of {value:g} {unit} is {side} the declared limit of {limit:g} {unit} ({key})."

    match step:
        case Charge():
            yield from check("charge current", max(currents_a(step)), "max_charge_current_a")
            for stage in step.stages:
                yield from check("charge voltage", stage.voltage_v, "upper_charge_voltage_v")
        case Float(voltage_v=float(voltage_v)):
            yield from check("charge voltage", voltage_v, "upper_charge_voltage_v")
        case Discharge():
            yield from check("discharge current", step.current_a, "max_discharge_current_a")
            yield from check("final voltage", step.final_voltage_v, "lower_discharge_voltage_v")
        case Pulse(charge_up_to_v=float(voltage_v)):
            yield from check("charge current", max(currents_a(step)), "max_charge_current_a")
            yield from check("charge voltage", voltage_v, "upper_charge_voltage_v")
        case Pulse():
            for level in step.levels:
                is_short = level.duration_s <= LONGEST_PULSE_S and product.limits.max_pulse_current_a
                key = "max_pulse_current_a" if is_short else "max_discharge_current_a"
                yield from check("pulse current", level.current_a, key)


def _thermal(step: PlainStep, product: Product) -> Iterator[str]:
    if step.ambient is None or not currents_a(step):
        return
    action = "charge" if is_charging(step) else "discharge"
    key = f"{action}_temperature_c"
    allowed = getattr(product.limits, key)
    if allowed and not allowed[0] <= step.ambient.nominal_c <= allowed[1]:
        yield (
            f"A {action} at {step.ambient.nominal_c:g} °C is outside the declared range of "
            f"{allowed[0]:g} to {allowed[1]:g} °C ({key})."
        )
