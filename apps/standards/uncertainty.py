"""The expanded uncertainty (k = 2) of judged values, and the guard band that it gives.

Each stated accuracy is the half-width of a rectangular distribution. An instrument's gain error is the same
in two readings, so it scales their difference; its offset counts in each.
"""

import math
from collections.abc import Mapping

from apps.standards.base import Frozen
from apps.standards.describe import format_value
from apps.standards.plan import Test
from apps.standards.procedure import plain_steps
from apps.standards.steps import Discharge
from apps.standards.verdict import Finding, Judgement, Value

COVERAGE_FACTOR = 2
DECISION_RULE = "decision rule"

_PULSE_VALUES = ("u1_v", "u2_v", "i1_a", "i2_a")
_MEASURED_UNITS = ("_ah", "_ohm", "_v", "_a", "_c")


class Accuracy(Frozen):
    """Of each quantity, the worst that the calibrations of a run's instruments state. None is unknown."""

    voltage_percent: float | None = None
    voltage_offset_v: float = 0
    current_percent: float | None = None
    current_offset_a: float = 0
    resistance_percent: float | None = None
    temperature_c: float | None = None


def expanded_uncertainties(test: Test, values: Mapping[str, Value], accuracy: Accuracy) -> dict[str, float]:
    numbers = {name: value for name, value in values.items() if isinstance(value, float)}
    return {
        name: COVERAGE_FACTOR * math.hypot(*bounds) / math.sqrt(3)
        for name in numbers
        if (bounds := _bounds(name, numbers, test, accuracy))
    }


def guard_band_findings(test: Test, judgement: Judgement) -> list[Finding]:
    """What keeps a result that met its limits from conforming under a guard band."""
    messages = []
    for criterion in test.criteria:
        name = criterion.value
        value, uncertainty = judgement.values.get(name), judgement.uncertainty.get(name)
        if not isinstance(value, float) or not (name.endswith(_MEASURED_UNITS) or "percent" in name):
            continue
        limits = [limit for limit in (criterion.at_least, criterion.at_most) if limit is not None]
        if uncertainty is None:
            messages.append(
                f"{criterion.text}: the guard band needs the uncertainty of {format_value(name, value)}, "
                "and no calibration of a named instrument states that accuracy."
            )
        elif any(abs(value - limit) < uncertainty for limit in limits):
            messages.append(
                f"{criterion.text}: {format_value(name, value)} ± {format_uncertainty(name, uncertainty)} "
                "lies inside the guard band. Repeat it with more accurate instruments, or agree another "
                "decision rule with the customer."
            )
    return [Finding(kind="missing", clause=DECISION_RULE, message=message) for message in messages]


def format_uncertainty(name: str, uncertainty: float) -> str:
    """To two digits."""
    rounded = float(f"{uncertainty:.2g}")
    return f"{rounded:g} %" if "percent" in name else format_value(name, rounded)


def _bounds(name: str, numbers: Mapping[str, float], test: Test, accuracy: Accuracy) -> list[float]:
    """The independent limits of error of one value, in its unit. Empty where any of them is unknown."""
    size = abs(numbers[name])
    volts, amperes = accuracy.voltage_percent, accuracy.current_percent
    discharges = [step for step in plain_steps(test.steps) if isinstance(step, Discharge)]
    if name == "voltage_step_percent":
        if volts is None or not discharges:
            return []
        return [accuracy.voltage_offset_v / discharges[0].final_voltage_v * 100] * 2
    if name.endswith("_ah") or "percent" in name:
        currents_a = [step.current_a for step in discharges if step.measure]
        if amperes is None or not currents_a:
            return []
        return [size * (amperes / 100 + accuracy.current_offset_a / min(currents_a))]
    if name.endswith("_ohm") and all(each in numbers for each in _PULSE_VALUES):
        u1_v, u2_v, i1_a, i2_a = (numbers[each] for each in _PULSE_VALUES)
        if volts is None or amperes is None or u1_v == u2_v or i1_a == i2_a:
            return []
        offsets = [accuracy.voltage_offset_v / (u1_v - u2_v), accuracy.current_offset_a / (i2_a - i1_a)]
        return [size * share for share in (volts / 100, amperes / 100, *offsets, *offsets)]
    for suffix, percent, offset in (
        ("_ohm", accuracy.resistance_percent, 0.0),
        ("_v", volts, accuracy.voltage_offset_v),
        ("_a", amperes, accuracy.current_offset_a),
    ):
        if name.endswith(suffix) and percent is not None:
            return [size * percent / 100 + offset]
    return [accuracy.temperature_c] if name.endswith("_c") and accuracy.temperature_c is not None else []
