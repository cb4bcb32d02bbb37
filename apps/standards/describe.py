"""Procedures and results in words, for the command line, the pages and the report."""

from collections.abc import Sequence

from apps.standards.plan import Test
from apps.standards.procedure import PlainStep, currents_a, plain_steps
from apps.standards.product import ChargeStage, Product
from apps.standards.step_base import Band, Window
from apps.standards.steps import (
    AcResistance,
    Attempts,
    Charge,
    Discharge,
    Float,
    Pulse,
    PulseLevel,
    Repeat,
    Rest,
    Step,
)
from apps.standards.verdict import Value

HOUR_S = 3600
DAY_S = 24 * HOUR_S
# Only for estimates: a constant-voltage tail's usual length.
_TAPER_S = 0.5 * HOUR_S

_LABELS = {
    "ac_resistance_ohm": "A.c. resistance",
    "capacity_ah": "Capacity",
    "i1_a": "Current I1",
    "i2_a": "Current I2",
    "u1_v": "Voltage U1",
    "u2_v": "Voltage U2",
    "max_temperature_c": "Highest surface temperature",
    "minimum_ah": "Least capacity",
    "maximum_ohm": "Highest resistance",
    "percent_of_rated": "Share of rated capacity",
    "recovery_ah": "Recovered capacity",
    "retention_ah": "Retained capacity",
    "severe": "Severe condition",
    "voltage_step_percent": "Largest voltage step in the pulse",
}
_UNITS = {"a": "A", "ah": "Ah", "c": "°C", "hz": "Hz", "mm": "mm", "n": "N", "v": "V"}
_HAZARDS = {"deformation": "Case deformation"}


def value_label(name: str) -> str:
    stem, _, suffix = name.rpartition("_")
    has_unit = stem and (suffix in _UNITS or suffix in ("s", "ohm", "percent"))
    return _LABELS.get(name) or (stem if has_unit else name).replace("_", " ").capitalize()


def hazard_label(name: str) -> str:
    return _HAZARDS.get(name) or name.replace("_", " ").capitalize()


def format_value(name: str, value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    suffix = name.rpartition("_")[2]
    if "percent" in name:
        return f"{value:.1f} %"
    if suffix == "s":
        return format_duration(value)
    if suffix == "ohm":
        return f"{value * 1000:.4g} mΩ" if abs(value) < 1 else f"{value:.4g} Ω"
    if suffix == "c":
        value = round(value, 1)
    digits = 4 if abs(value) < 1000 else 6
    return f"{value:.{digits}g} {_UNITS.get(suffix, '')}".rstrip()


def format_duration(duration_s: float) -> str:
    for start_s, unit_s, unit in ((2 * DAY_S, DAY_S, "days"), (HOUR_S, HOUR_S, "h"), (120, 60, "min")):
        if duration_s >= start_s:
            return f"{duration_s / unit_s:.4g} {unit}"
    return f"{duration_s:.4g} s"


def format_window(window: Window) -> str:
    if window.max_s is None:
        return format_duration(window.min_s)
    if window.min_s == 0:
        return f"at most {format_duration(window.max_s)}"
    return f"{format_duration(window.min_s)} to {format_duration(window.max_s)}"


def format_band(band: Band) -> str:
    return f"{band.nominal_c:g} ± {band.tolerance_c:g} °C"


def describe_steps(steps: Sequence[Step]) -> list[str]:
    """One sentence for each step."""
    return [f"{text[0].upper()}{text[1:]}." for text in map(_describe, steps)]


def _describe(step: Step) -> str:
    if isinstance(step, Repeat):
        return f"{step.times} times: {'; '.join(map(_describe, step.steps))}"
    if isinstance(step, Attempts):
        body = "; ".join(map(_describe, step.steps))
        return f"up to {step.limit} times, until it delivers {step.minimum_ah:g} Ah: {body}"
    return _action(step) + (f", at {format_band(step.ambient)}" if step.ambient else "")


def _action(step: PlainStep) -> str:
    match step:
        case Charge():
            return "charge " + ", then ".join(map(_stage, step.stages))
        case Discharge(take_ah=None):
            return f"discharge at {step.current_a:g} A to {step.final_voltage_v:g} V"
        case Discharge():
            return f"take out {step.take_ah:g} ± {step.take_tolerance_ah:g} Ah at {step.current_a:g} A"
        case Rest():
            return f"{'soak' if step.soak else 'rest'} for {format_window(step.window)}"
        case Float():
            voltage = f"{step.voltage_v:g} V" if step.voltage_v else "the open-circuit voltage"
            return f"hold {voltage} for {format_window(step.window)}"
        case Pulse():
            return "draw " + ", then at once ".join(map(_level, step.levels))
        case AcResistance():
            return "measure the a.c. resistance at 1 kHz with four wires"


def _stage(stage: ChargeStage) -> str:
    taper = f" and hold that down to {stage.end_current_a:g} A" if stage.end_current_a else ""
    return f"at {stage.current_a:g} A to {stage.voltage_v:g} V{taper}"


def _level(level: PulseLevel) -> str:
    current = f"{'at least ' if level.is_minimum else ''}{level.current_a:g} A"
    return f"{current} for {level.duration_s:g} ± {level.tolerance_s:g} s"


def expected_duration_s(test: Test, product: Product) -> float:
    """An estimate for a sample of rated capacity that needs one attempt, without the chamber's ramps."""
    capacity_ah = product.rated_capacity_ah
    held_ah = capacity_ah / 2

    def duration_s(step: Step) -> float:
        nonlocal held_ah
        match step:
            case Repeat():
                first_s, later_s = (sum(map(duration_s, step.steps)) for _ in range(2))
                return first_s + (step.times - 1) * later_s
            case Attempts():
                return sum(map(duration_s, step.steps))
            case Charge():
                moved_ah, held_ah = capacity_ah - held_ah, capacity_ah
                tails = sum(stage.end_current_a is not None for stage in step.stages)
                mean_a = sum(currents_a(step)) / len(step.stages)
                return moved_ah / mean_a * HOUR_S + tails * _TAPER_S
            case Discharge():
                moved_ah = step.take_ah or held_ah
                held_ah = max(held_ah - moved_ah, 0)
                return moved_ah / step.current_a * HOUR_S
            case Rest() | Float():
                return step.window.min_s
            case Pulse():
                return sum(level.duration_s for level in step.levels)
            case AcResistance():
                return step.duration_s[1]

    return sum(map(duration_s, test.steps))


def peak_current_a(test: Test) -> float:
    return max((current for step in plain_steps(test.steps) for current in currents_a(step)), default=0.0)


def peak_voltage_v(test: Test) -> float:
    voltages = [0.0]
    for step in plain_steps(test.steps):
        if isinstance(step, Charge):
            voltages += [stage.voltage_v for stage in step.stages]
        elif isinstance(step, Float) and step.voltage_v:
            voltages.append(step.voltage_v)
    return max(voltages)


def ambient_bands(test: Test) -> list[Band]:
    """Each band once, in the order of first use."""
    return list(dict.fromkeys(step.ambient for step in plain_steps(test.steps) if step.ambient))
