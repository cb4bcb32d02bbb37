"""Writes a standard's test as a programme's, for a lab that agrees other conditions with its customer."""

from apps.standards.manual_steps import Manual
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.programme import keys
from apps.standards.programme.checks import value_names
from apps.standards.programme.quantities import write_duration, write_rate
from apps.standards.programme.reading import Table
from apps.standards.step_base import Window
from apps.standards.steps import AcResistance, Attempts, Charge, Discharge, Float, Pulse, Repeat, Rest, Step
from apps.traces.errors import InputError

# Where a clause names no ambient, the widest band that a programme takes.
_ANY_AMBIENT = {"ambient_c": 20, "ambient_tolerance_c": 30}


def copy_test(test: Test, product: Product) -> Table:
    """Currents become rates, and what the product declares is left open, so the copy fits other products."""
    if test.abuse:
        raise InputError(f"{test.id} is an abuse test, and a programme stays inside the operating region.")
    table: Table = {"id": test.id.replace("/", "-").lower(), "title": test.title, "samples": test.samples}
    table["forbidden_hazards"] = [name for name in test.forbidden_hazards if name in keys.HAZARDS]
    table["steps"] = [_step(step, product) for step in test.steps]
    known, last = value_names(table), table["steps"][-1]
    table["limits"] = [
        criterion.model_dump(include={"value", "at_least", "at_most"}, exclude_none=True)
        for criterion in test.criteria
        if criterion.value in known
        and not criterion.undeclared
        and not (criterion.value == "percent_of_rated" and last["kind"] == "attempts")
    ]
    return table


def _step(step: Step, product: Product) -> Table:
    def rate(current_a: float) -> str:
        return write_rate(current_a / product.rated_capacity_ah)

    def percent(charge_ah: float) -> float:
        return round(charge_ah / product.rated_capacity_ah * 100, 6)

    table: Table
    match step:
        case Repeat() | Attempts():
            table = {"kind": step.kind, "times": step.times if isinstance(step, Repeat) else step.limit}
            if isinstance(step, Attempts):
                table["minimum_percent"] = percent(step.minimum_ah)
            elif step.until_below_ah:
                table["until_below_percent"] = percent(step.until_below_ah)
            return table | {"steps": [_step(each, product) for each in step.steps]}
        case Manual():
            return _operator(step)
        case Charge(put_ah=None) if product.charge and step.stages == product.charge.stages:
            table = {"kind": "charge"}
        case Charge(put_ah=None, stages=(stage,)):
            end = {"end_rate": rate(stage.end_current_a)} if stage.end_current_a else {"no_taper": True}
            table = {"kind": "charge", "rate": rate(stage.current_a), "voltage_v": stage.voltage_v, **end}
        case Discharge():
            table = {"kind": "discharge", "rate": rate(step.current_a), "measure": step.measure}
            if step.final_voltage_v != product.final_voltage_v:
                table["final_voltage_v"] = step.final_voltage_v
            if step.take_ah:
                table["take_percent"] = percent(step.take_ah)
                table["take_tolerance_percent"] = percent(step.take_tolerance_ah) or None
        case Rest():
            table = {"kind": "soak" if step.soak else "rest", **_window(step.window)}
            if step.advisory:
                table["longest"] = write_duration(step.window.min_s + 24 * 3600)
        case Float():
            table = {"kind": "float", "voltage_v": step.voltage_v, **_window(step.window)}
        case Pulse():
            table = {"kind": "pulse", "direction": "charge" if step.charge_up_to_v else "discharge"}
            for prefix, level in zip(("", "second_"), step.levels, strict=False):
                table[f"{prefix}rate"] = rate(level.current_a)
                table[f"{prefix}duration"] = write_duration(level.duration_s)
        case AcResistance():
            table = {"kind": "ac_resistance", "peak_below_v": step.peak_below_v}
        case _:
            raise InputError(f"A programme has no step like this test's {step.kind.replace('_', ' ')}.")
    band = step.ambient
    table |= {"ambient_c": band.nominal_c, "ambient_tolerance_c": band.tolerance_c} if band else _ANY_AMBIENT
    return {key: value for key, value in table.items() if value is not None}


def _window(window: Window) -> Table:
    longest = None if window.max_s is None else write_duration(window.max_s)
    return {"duration": write_duration(window.min_s), "longest": longest}


def _operator(step: Manual) -> Table:
    kept = {"name", "label", "low", "high", "choices", "failing", "voiding"}
    entries = {
        name: [
            each.model_dump(mode="json", include=kept, exclude_none=True) | {"optional": not each.required}
            for each in getattr(step, name)
        ]
        for name in ("measures", "questions")
    }
    own = step.model_dump(mode="json", include={"title", "instructions", "needs_equipment", "off_channel"})
    return {"kind": "operator", **own, "photographs": [each.label for each in step.photographs], **entries}
