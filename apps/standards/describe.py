"""Procedures and results in words, for the command line, the pages and the report."""

import re
from collections.abc import Sequence

from apps.standards.manual_steps import Manual, Measure
from apps.standards.plan import Test
from apps.standards.procedure import PlainStep, bands, currents_a, plain_steps, voltages_v
from apps.standards.product import ChargeStage, Product
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, ProtectedCharge, Short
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
# Likewise: an operator's time at a step, and how long a shorted case takes to warm up and cool again.
_HANDLING_S = 600
_COOLING_S = 2 * HOUR_S

_LABELS = {
    "ac_resistance_ohm": "A.c. resistance",
    "bms_acted": "Stopped by the BMS",
    "capacity_ah": "Capacity",
    "checkpoint_percent": "Capacity for conditional approval",
    "dqdv_peak_v": "Highest peak of dQ/dV",
    "kept_percent": "Last cycle over first",
    "pulse_state_of_charge_percent": "Pulse's state of charge",
    "force_n": "Highest force",
    "highest_cell_v": "Highest cell voltage",
    "i1_a": "Current I1",
    "i2_a": "Current I2",
    "max_rise_c": "Greatest temperature rise",
    "ramp_c_per_min": "Ramp",
    "release_voltage_v": "Voltage at release",
    "start_voltage_v": "Starting voltage",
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
_UNITS = {
    "a": "A",
    "ah": "Ah",
    "c": "°C",
    "g": "g",
    "hz": "Hz",
    "kg": "kg",
    "mm": "mm",
    "ms": "ms",
    "n": "N",
    "v": "V",
    "f": "F",
    "kpa": "kPa",
    "nm": "N·m",
    "w": "W",
    "wh": "Wh",
}
_RATES = {
    "_wh_per_kg": "Wh/kg",
    "_wh_per_l": "Wh/L",
    "_c_per_min": "°C/min",
    "_mm_per_s": "mm/s",
    "_per_s": "a second",
}
_HAZARDS = {"deformation": "Case deformation", "malfunction": "Failure to work as designed"}


def value_label(name: str) -> str:
    if rate := next(filter(name.endswith, _RATES), None):
        return name.removesuffix(rate).replace("_", " ").capitalize()
    stem, _, suffix = name.rpartition("_")
    has_unit = stem and (suffix in _UNITS or suffix in ("s", "ohm", "percent"))
    words = (stem if has_unit else name).replace("_", " ").capitalize()
    # A rate, as in `capacity_at_2c_ah`.
    return _LABELS.get(name) or re.sub(r"(?<=[0-9])c\b", "C", words)


def unit_of(name: str) -> str:
    """The unit in which a value of this name is entered. A count has none."""
    if rate := next(filter(name.endswith, _RATES), None):
        return _RATES[rate]
    return (_UNITS | {"s": "s", "ohm": "Ω", "percent": "%"}).get(name.rpartition("_")[2], "")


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
    if rate := next(filter(name.endswith, _RATES), None):
        return f"{value:.4g} {_RATES[rate]}"
    if suffix == "ohm" and abs(value) >= 1e6:
        return f"{value / 1e6:.4g} MΩ"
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


def format_allowed(measure: Measure) -> str:
    """What a measure may be, or nothing if it is only recorded."""
    low, high = (
        None if end is None else format_value(measure.name, end) for end in (measure.low, measure.high)
    )
    if low and high:
        return low if low == high else f"{low} to {high}"
    above, below = ("over", "under") if measure.exclusive else ("at least", "at most")
    return f"{above} {low}" if low else f"{below} {high}" if high else ""


def describe_steps(steps: Sequence[Step]) -> list[str]:
    """One sentence for each step."""
    return [f"{text[0].upper()}{text[1:]}." for text in map(_describe, steps)]


def _describe(step: Step) -> str:
    if isinstance(step, Repeat):
        body = "; ".join(map(_describe, step.steps))
        if step.until_below_ah is None:
            return f"{step.times} times: {body}"
        return f"up to {step.times} times, until it delivers less than {step.until_below_ah:g} Ah: {body}"
    if isinstance(step, Attempts):
        body = "; ".join(map(_describe, step.steps))
        return f"up to {step.limit} times, until it delivers {step.minimum_ah:g} Ah: {body}"
    return _action(step) + (f", at {format_band(step.ambient)}" if step.ambient else "")


def _action(step: PlainStep) -> str:
    match step:
        case Charge(put_ah=None):
            return "charge " + ", then ".join(map(_stage, step.stages))
        case Charge():
            return f"put in {step.put_ah:g} ± {step.put_tolerance_ah:g} Ah at {step.stages[0].current_a:g} A"
        case Discharge(take_ah=None):
            return f"discharge at {step.current_a:g} A to {step.final_voltage_v:g} V"
        case Discharge():
            return f"take out {step.take_ah:g} ± {step.take_tolerance_ah:g} Ah at {step.current_a:g} A"
        case Rest():
            return f"{'soak' if step.soak else 'rest'} for {format_window(step.window)}"
        case Float():
            voltage = f"{step.voltage_v:g} V" if step.voltage_v else "the open-circuit voltage"
            return f"hold {voltage} for {format_window(step.window)}"
        case Pulse(charge_up_to_v=None):
            return "draw " + ", then at once ".join(map(_level, step.levels))
        case Pulse():
            levels = ", then at once ".join(map(_level, step.levels))
            return f"charge at {levels}, to at most {step.charge_up_to_v:g} V"
        case AcResistance():
            return "measure the a.c. resistance at 1 kHz with four wires"
        case Manual():
            bounded = [each for each in step.measures if format_allowed(each)]
            figures = "; ".join(
                f"{each.label[0].lower()}{each.label[1:]} {format_allowed(each)}" for each in bounded
            )
            return f"by hand: {step.title[0].lower()}{step.title[1:]}" + (f" ({figures})" if figures else "")
        case Heat():
            slowest, fastest = step.rate_c_per_min
            return (
                f"heat at {slowest:g} to {fastest:g} °C/min to {format_band(step.target)} "
                f"and hold that for {format_window(step.hold)}"
            )
        case Short():
            return _short(step)
        case Overcharge():
            supply = "keep the supply on" if step.holds_voltage else "switch off and watch"
            return (
                f"charge at {step.current_a:g} A to {step.voltage_v:g} V; {supply} until the surface "
                f"changes by less than {step.end.change_c:g} °C in {format_duration(step.end.over_s)} "
                "or is back at ambient"
            )
        case ForcedDischarge():
            return (
                f"force a discharge of {step.current_a:g} A for {format_window(step.window)}, "
                f"holding {step.target_voltage_v:g} V if that is reached"
            )
        case ProtectedCharge():
            return (
                f"charge at {step.current_a:g} A from a supply set to {step.voltage_v:g} V until the BMS "
                f"acts on the {step.fault}, and record {format_window(step.watch)} more with the supply on"
            )


def _short(step: Short) -> str:
    text = (
        f"keep the short closed for {format_duration(step.longest_s)}, or until the surface has lost "
        f"{step.cooled_share * 100:g} % of its greatest rise"
    )
    if step.after_collapse_s:
        text += (
            f" (if the current collapses, for {format_duration(step.after_collapse_s)} after it has settled)"
        )
    return text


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
                moved_ah = step.put_ah or capacity_ah - held_ah
                held_ah = min(held_ah + moved_ah, capacity_ah)
                tails = 0 if step.put_ah else sum(stage.end_current_a is not None for stage in step.stages)
                mean_a = sum(currents_a(step)) / len(step.stages)
                return moved_ah / mean_a * HOUR_S + tails * _TAPER_S
            case Discharge():
                moved_ah = step.take_ah or held_ah
                held_ah = max(held_ah - moved_ah, 0)
                return moved_ah / step.current_a * HOUR_S
            case Rest() | Float() | ForcedDischarge():
                return step.window.min_s
            case Pulse():
                return sum(level.duration_s for level in step.levels)
            case AcResistance():
                return step.duration_s[1]
            case Manual():
                return _HANDLING_S + sum(each.low or 0 for each in step.measures if each.timer)
            case Heat():
                rise_c = step.target.nominal_c - (step.start.nominal_c if step.start else 20)
                return rise_c / (sum(step.rate_c_per_min) / 2) * 60 + step.hold.min_s
            case Short():
                return min(step.longest_s, _COOLING_S + (step.after_collapse_s or 0))
            case Overcharge() | ProtectedCharge():
                watch_s = step.end.over_s if isinstance(step, Overcharge) else step.watch.min_s
                return (1.2 * capacity_ah - held_ah) / step.current_a * HOUR_S + watch_s

    return sum(map(duration_s, test.steps))


def peak_current_a(test: Test) -> float:
    return max((current for step in plain_steps(test.steps) for current in currents_a(step)), default=0.0)


def peak_voltage_v(test: Test) -> float:
    return max([0.0, *(voltage_v for step in plain_steps(test.steps) for voltage_v in voltages_v(step))])


def lowest_voltage_v(test: Test) -> float:
    """Zero, or the negative voltage that a forced discharge needs of its channel."""
    return min([0.0, *(voltage_v for step in plain_steps(test.steps) for voltage_v in voltages_v(step))])


def ambient_bands(test: Test) -> list[Band]:
    """Each band once, in the order of first use."""
    return list(dict.fromkeys(band for step in plain_steps(test.steps) for band in bands(step)))
