"""The limits that hold at every reading, whatever the procedure is doing."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from apps.bench.drivers.base import HardwareLimits
from apps.bench.errors import RefusedError, TripError
from apps.standards.describe import format_duration
from apps.standards.operating_region import LONGEST_PULSE_S
from apps.standards.plan import AbortLimits, Test
from apps.standards.procedure import (
    PlainStep,
    channel_steps,
    currents_a,
    is_charging,
    plain_steps,
    voltages_v,
)
from apps.standards.product import Product
from apps.standards.steps import Pulse

# No sound sample passes this many times its rated capacity in one direction.
MOST_CAPACITIES = 2
# Of a surface that is warmer than the air. Over a shorter time, noise would count.
FASTEST_RISE_C_PER_MIN, RISE_OVER_S = 10, 10
ANY = (-math.inf, math.inf)


class Reading(NamedTuple):
    time_s: float
    voltage_v: float
    current_a: float
    ambient_c: float | None = None
    surface_c: float | None = None
    cell_v: tuple[float, ...] = ()
    # When the logger gave the last two, on a time scale of its own.
    logged_s: float = 0

    def by_column(self) -> dict[str, float]:
        named = {
            name: value
            for name, value in zip(self._fields[:5], self, strict=False)
            if isinstance(value, int | float)
        }
        return named | {f"cell_{number}_v": each for number, each in enumerate(self.cell_v, start=1)}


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
    # The edges of the bands in which the sample lies on open circuit.
    resting_c: list[float] = field(default_factory=list)

    def add(self, step: PlainStep) -> None:
        charges = is_charging(step)
        (self.ceilings_v if charges else self.floors_v).extend(voltages_v(step))
        if isinstance(step, Pulse) and not charges:
            for level in step.levels:
                (self.pulse_a if level.duration_s <= LONGEST_PULSE_S else self.discharge_a).append(
                    level.current_a
                )
        else:
            (self.charge_a if charges else self.discharge_a).extend(currents_a(step))
        if step.ambient and currents_a(step):
            (self.charge_c if charges else self.discharge_c).append(step.ambient.nominal_c)
        elif step.ambient:
            self.resting_c += [step.ambient.low_c, step.ambient.high_c]


class Guard:
    """The declared limits of the whole unit or, in an abuse test, that test's abort limits.

    It refuses a test whose set points lie outside them. A set point on a declared limit gets the test's
    tolerance, or regulating there would trip. Where none is declared, a margin around the set points serves.
    """

    def __init__(self, product: Product, test: Test) -> None:
        if test.warnings:
            raise RefusedError("; ".join(test.warnings))
        asked = SetPoints()
        for step in plain_steps(channel_steps(test.steps)):
            asked.add(step)
        asked.ceilings_v = asked.ceilings_v or [
            each.voltage_v for each in getattr(product.charge, "stages", ())
        ]
        asked.floors_v = asked.floors_v or [each for each in [product.final_voltage_v] if each]
        if not (asked.ceilings_v and asked.floors_v):
            raise RefusedError("the product declares no charge voltage or no final voltage")
        self.is_abuse = test.abuse is not None
        self.most_ah = MOST_CAPACITIES * product.rated_capacity_ah
        self._final_v = product.final_voltage_v or max(asked.floors_v)
        self._pulse_since_s: float | None = None
        self._rise_from: tuple[float, float] | None = None
        if test.abuse is None:
            self._use_declared(product, test, asked)
        else:
            self._use_abort(test.abuse, asked)
        charge_a, peak_a = max(asked.charge_a, default=0), max(asked.discharge_a + asked.pulse_a, default=0)
        self._fences = min(self.highest_v, max(asked.ceilings_v) * 1.02), charge_a * 1.01, peak_a * 1.01

    def _use_declared(self, product: Product, test: Test, asked: SetPoints) -> None:
        limits, tolerance, series, parallel = (
            product.limits,
            test.tolerances,
            product.series,
            product.parallel,
        )
        self.highest_v = _ceiling(
            max(asked.ceilings_v), limits.upper_charge_voltage_v, series, tolerance.voltage, "V in a charge"
        )
        self.lowest_v = _floor(
            min(asked.floors_v), limits.lower_discharge_voltage_v, series, tolerance.voltage
        )
        # Just inside the limit, so that a cycler that regulates there does not trip the guard.
        self.floor_v = self.lowest_v * 1.001
        self.cell_v = (
            self.lowest_v / series if limits.lower_discharge_voltage_v else self.lowest_v / series * 0.8,
            self.highest_v / series if limits.upper_charge_voltage_v else self.highest_v / series * 1.03,
        )
        charge_a, discharge_a = max(asked.charge_a, default=0), max(asked.discharge_a, default=0)
        continuous_a, peak_a = limits.max_discharge_current_a, max([discharge_a, *asked.pulse_a])
        self.charge_a = _ceiling(
            charge_a, limits.max_charge_current_a, parallel, tolerance.current, "A of charge"
        )
        self.discharge_a = _ceiling(discharge_a, continuous_a, parallel, tolerance.current, "A of discharge")
        pulse_a = _ceiling(
            peak_a, limits.max_pulse_current_a or continuous_a, parallel, tolerance.current, "A pulses"
        )
        self.pulse_a = max(self.discharge_a, pulse_a)
        self.charge_c = _range(asked.charge_c, limits.charge_temperature_c, tolerance.temperature_c)
        self.discharge_c = _range(asked.discharge_c, limits.discharge_temperature_c, tolerance.temperature_c)
        edges_c = [*self.charge_c, *self.discharge_c, *asked.resting_c]
        self.resting_c = min(edges_c), max(edges_c)
        self.highest_ambient_c = math.inf

    def _use_abort(self, limits: AbortLimits, asked: SetPoints) -> None:
        for values, low, high, unit in (
            (asked.ceilings_v + asked.floors_v, limits.lowest_v, limits.highest_v, "V"),
            (asked.charge_a, 0, limits.charge_a, "A of charge"),
            (asked.discharge_a + asked.pulse_a, 0, limits.discharge_a, "A of discharge"),
            (asked.charge_c + asked.discharge_c, -math.inf, limits.highest_ambient_c, "°C"),
        ):
            if outside := [each for each in values if not low <= each <= high]:
                raise RefusedError(
                    f"the test asks for {outside[0]:g} {unit}, which is beyond its abort limits"
                )
        self.lowest_v, self.highest_v, self.cell_v = limits.lowest_v, limits.highest_v, ANY
        least_v = min(asked.floors_v)
        self.floor_v = max(self.lowest_v + abs(self.lowest_v) * 0.001, least_v - abs(least_v) * 0.02)
        self.charge_a, self.discharge_a, self.pulse_a = (
            limits.charge_a,
            limits.discharge_a,
            limits.discharge_a,
        )
        self.charge_c = self.discharge_c = self.resting_c = -math.inf, limits.highest_surface_c
        self.highest_ambient_c = limits.highest_ambient_c

    def hardware_limits(self, watchdog_s: int) -> HardwareLimits:
        return HardwareLimits(self.floor_v, *self._fences, watchdog_s)

    def scale_v(self, reading: Reading) -> float:
        """What a change of voltage is a share of, also where the voltage has collapsed."""
        return max(abs(reading.voltage_v), self._final_v)

    def check_sample(self, reading: Reading) -> None:
        """On open circuit, before the first current. Abort limits alone would let anything through."""
        found = f"the terminals are at {reading.voltage_v:.4g} V"
        if reading.voltage_v < -0.1 * self._final_v:
            raise TripError(f"{found}: the sample is connected the wrong way round")
        if not reading.voltage_v >= 0.5 * self._final_v:
            raise TripError(f"{found}: no sample is connected, or it is another one, or it is dead")

    def check(self, reading: Reading, direction: float) -> None:
        """`direction` has the sign of the current that is switched on, and is 0 on open circuit."""
        _within("voltage", reading.voltage_v, self.lowest_v, self.highest_v, "V")
        for number, voltage_v in enumerate(reading.cell_v, start=1):
            _within(f"voltage of cell {number}", voltage_v, *self.cell_v, "V")
        if -reading.current_a <= self.discharge_a:
            self._pulse_since_s = None
        elif self._pulse_since_s is None:
            self._pulse_since_s = reading.time_s
        in_pulse = self._pulse_since_s is not None and reading.time_s - self._pulse_since_s <= LONGEST_PULSE_S
        # A test with no current in one direction still reads a little noise there.
        noise_a = self.most_ah * 0.001
        lowest_a = -max(self.pulse_a if in_pulse else self.discharge_a, noise_a)
        _within("current", reading.current_a, lowest_a, max(self.charge_a, noise_a), "A")
        self.check_temperature(reading, direction)
        self._check_rise(reading)

    def check_step(self, passed_ah: float, most_ah: float, on_s: float, longest_s: float) -> None:
        _within("charge passed", passed_ah, -most_ah, most_ah, "Ah")
        if on_s > longest_s:
            raise TripError(f"the step has not ended after {format_duration(longest_s)}")

    def check_temperature(self, reading: Reading, direction: float) -> None:
        low_c, high_c = self.charge_c if direction > 0 else self.discharge_c if direction else self.resting_c
        if reading.ambient_c is not None:
            highest_c = self.highest_ambient_c if self.is_abuse else high_c
            _within("ambient temperature", reading.ambient_c, low_c, highest_c, "°C")
        if reading.surface_c is not None:
            _within("surface temperature", reading.surface_c, low_c, high_c, "°C")

    def _check_rise(self, reading: Reading) -> None:
        """An abuse test heats its sample on purpose, and has only its highest temperature."""
        if reading.surface_c is None or self.is_abuse:
            return
        from_s, from_c = self._rise_from = self._rise_from or (reading.logged_s, reading.surface_c)
        if (span_s := reading.logged_s - from_s) >= RISE_OVER_S:
            self._rise_from = reading.logged_s, reading.surface_c
            if reading.ambient_c is None or reading.surface_c > reading.ambient_c:
                rate = (reading.surface_c - from_c) / span_s * 60
                if rate > FASTEST_RISE_C_PER_MIN:
                    raise TripError(
                        f"the surface temperature rises by {rate:.3g} °C a minute; "
                        f"the limit is {FASTEST_RISE_C_PER_MIN}"
                    )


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
        return (min(asked_c) - 10, max(asked_c) + 10) if asked_c else ANY
    low_c, high_c = declared
    if outside := [each for each in asked_c if not low_c <= each <= high_c]:
        raise RefusedError(
            f"the test runs at {outside[0]:g} °C; the declared range is {low_c:g} to {high_c:g} °C"
        )
    return (
        min([low_c, *(each - tolerance_c for each in asked_c)]),
        max([high_c, *(each + tolerance_c for each in asked_c)]),
    )
