"""The limits that hold at every reading, whatever the procedure is doing."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from apps.bench.drivers.base import HardwareLimits
from apps.bench.errors import RefusedError, TripError
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.step_base import BaseStep
from apps.standards.steps import Attempts, Charge, Discharge, Float, Pulse, Repeat, Step

LONGEST_PULSE_S = 10
# No sound sample passes this many times its rated capacity in one direction.
MOST_CAPACITIES = 2
ANY_TEMPERATURE = (-math.inf, math.inf)


class Reading(NamedTuple):
    time_s: float
    voltage_v: float
    current_a: float
    ambient_c: float | None = None
    surface_c: float | None = None


def leaf_steps(steps: Iterable[Step]) -> Iterator[BaseStep]:
    for step in steps:
        if isinstance(step, Repeat | Attempts):
            yield from leaf_steps(step.steps)
        else:
            yield step


@dataclass
class SetPoints:
    """Every value that a procedure asks for, by the limit that governs it."""

    ceilings_v: list[float] = field(default_factory=list)
    floors_v: list[float] = field(default_factory=list)
    charge_a: list[float] = field(default_factory=list)
    discharge_a: list[float] = field(default_factory=list)
    pulse_a: list[float] = field(default_factory=list)
    charge_c: list[float] = field(default_factory=list)
    discharge_c: list[float] = field(default_factory=list)

    def add(self, step: BaseStep) -> None:
        match step:
            case Charge():
                self.ceilings_v += [stage.voltage_v for stage in step.stages]
                self.charge_a += [stage.current_a for stage in step.stages]
            case Float():
                self.ceilings_v += [step.voltage_v] if step.voltage_v else []
                self.charge_a.append(step.current_limit_a)
            case Discharge():
                self.floors_v.append(step.final_voltage_v)
                self.discharge_a.append(step.current_a)
            case Pulse():
                for level in step.levels:
                    is_short = level.duration_s <= LONGEST_PULSE_S
                    (self.pulse_a if is_short else self.discharge_a).append(level.current_a)
            case _:
                return
        if step.ambient:
            charges = isinstance(step, Charge | Float)
            (self.charge_c if charges else self.discharge_c).append(step.ambient.nominal_c)


class Guard:
    """The declared limits of the whole unit. Refuses a test whose set points lie outside them.

    A set point on a limit gets the test's tolerance, or regulating there would trip.
    Where no limit is declared, a margin around the set points stands in for it.
    """

    def __init__(self, product: Product, test: Test) -> None:
        if test.warnings:
            raise RefusedError("; ".join(test.warnings))
        asked = SetPoints()
        for step in leaf_steps(test.steps):
            asked.add(step)
        limits, tolerance, series, parallel = (
            product.limits,
            test.tolerances,
            product.series,
            product.parallel,
        )
        ceilings_v = asked.ceilings_v or [stage.voltage_v for stage in getattr(product.charge, "stages", ())]
        floors_v = asked.floors_v or [product.final_voltage_v or 0]
        if not ceilings_v or not min(floors_v):
            raise RefusedError("the product declares no charge voltage or no final voltage")
        self.highest_v = _ceiling(
            max(ceilings_v), limits.upper_charge_voltage_v, series, tolerance.voltage, "V in a charge"
        )
        self.lowest_v = _floor(min(floors_v), limits.lower_discharge_voltage_v, series, tolerance.voltage)
        charge_a, discharge_a = max(asked.charge_a, default=0), max(asked.discharge_a, default=0)
        peak_a = max([discharge_a, *asked.pulse_a])
        continuous_a = limits.max_discharge_current_a
        self.charge_a = _ceiling(
            charge_a, limits.max_charge_current_a, parallel, tolerance.current, "A of charge"
        )
        self.discharge_a = _ceiling(discharge_a, continuous_a, parallel, tolerance.current, "A of discharge")
        self.pulse_a = max(
            self.discharge_a,
            _ceiling(
                peak_a, limits.max_pulse_current_a or continuous_a, parallel, tolerance.current, "A pulses"
            ),
        )
        self.charge_c = _range(asked.charge_c, limits.charge_temperature_c, tolerance.temperature_c)
        self.discharge_c = _range(asked.discharge_c, limits.discharge_temperature_c, tolerance.temperature_c)
        self.resting_c = (
            min(self.charge_c[0], self.discharge_c[0]),
            max(self.charge_c[1], self.discharge_c[1]),
        )
        self.most_ah = MOST_CAPACITIES * product.rated_capacity_ah
        # Just inside the limit, so that a cycler that regulates there does not trip the guard.
        self.floor_v = self.lowest_v * 1.001
        self._fences = min(self.highest_v, max(ceilings_v) * 1.02), charge_a * 1.01, peak_a * 1.01
        self._pulse_since_s: float | None = None

    def hardware_limits(self, watchdog_s: int) -> HardwareLimits:
        return HardwareLimits(self.floor_v, *self._fences, watchdog_s)

    def check(self, reading: Reading, direction: float, passed_ah: float) -> None:
        """`direction` has the sign of the current that is switched on, and is 0 on open circuit."""
        _within("voltage", reading.voltage_v, self.lowest_v, self.highest_v, "V")
        if -reading.current_a <= self.discharge_a:
            self._pulse_since_s = None
        elif self._pulse_since_s is None:
            self._pulse_since_s = reading.time_s
        in_pulse = self._pulse_since_s is not None and reading.time_s - self._pulse_since_s <= LONGEST_PULSE_S
        _within(
            "current",
            reading.current_a,
            -(self.pulse_a if in_pulse else self.discharge_a),
            self.charge_a,
            "A",
        )
        _within("charge passed", passed_ah, -self.most_ah, self.most_ah, "Ah")
        self.check_temperature(reading, direction)

    def check_temperature(self, reading: Reading, direction: float) -> None:
        low_c, high_c = self.charge_c if direction > 0 else self.discharge_c if direction else self.resting_c
        if reading.ambient_c is not None:
            _within("ambient temperature", reading.ambient_c, low_c, high_c, "°C")
        if reading.surface_c is not None:
            _within("surface temperature", reading.surface_c, low_c, high_c, "°C")


def _within(name: str, value: float, low: float, high: float, unit: str) -> None:
    # Written so that NaN is a breach.
    if not low <= value <= high:
        raise TripError(f"the {name} is {value:.5g} {unit}, outside {low:.5g} to {high:.5g} {unit}")


def _ceiling(asked: float, per_cell: float | None, cells: int, tolerance: float, what: str) -> float:
    if per_cell is None:
        return asked * (1 + 4 * tolerance)
    if asked > per_cell * cells * (1 + 1e-9):
        raise RefusedError(f"the test asks for {asked:g} {what}; the declared limit is {per_cell * cells:g}")
    return max(per_cell * cells, asked * (1 + tolerance))


def _floor(asked_v: float, per_cell_v: float | None, cells: int, tolerance: float) -> float:
    if per_cell_v is None:
        return asked_v * 0.9
    if asked_v < per_cell_v * cells * (1 - 1e-9):
        raise RefusedError(
            f"the test discharges to {asked_v:g} V; the declared limit is {per_cell_v * cells:g} V"
        )
    return min(per_cell_v * cells, asked_v * (1 - tolerance))


def _range(
    asked_c: list[float], declared: tuple[float, float] | None, tolerance_c: float
) -> tuple[float, float]:
    if declared is None:
        return (min(asked_c) - 10, max(asked_c) + 10) if asked_c else ANY_TEMPERATURE
    low_c, high_c = declared
    if outside := [each for each in asked_c if not low_c <= each <= high_c]:
        raise RefusedError(
            f"the test runs at {outside[0]:g} °C; the declared range is {low_c:g} to {high_c:g} °C"
        )
    return (
        min([low_c, *(each - tolerance_c for each in asked_c)]),
        max([high_c, *(each + tolerance_c for each in asked_c)]),
    )
