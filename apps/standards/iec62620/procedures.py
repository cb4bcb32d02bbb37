"""The eight tests of IEC 62620, clause by clause, worked out for one product."""

from dataclasses import dataclass
from typing import Any

from apps.standards.describe import DAY_S, HOUR_S, format_value
from apps.standards.operating_region import limit_warnings
from apps.standards.plan import Criterion, Grading, Test, Tolerances
from apps.standards.product import Product
from apps.standards.standard import Declared, declared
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

TOLERANCES = Tolerances(voltage=0.005, current=0.01, temperature_c=2, time=0.001)
ROOM = Band(nominal_c=25, tolerance_c=5)
# Table 7.
SEVERE = 1.2
ATTEMPTS = 5
CYCLES = 500
# By rate, as in a test's id.
LEAST_PERCENT_AT_ROOM = {"1/n": 100, "0.2": 100, "1": 95, "5": 90}
# By rate type, in It.
PULSE_RATE = {"M": 6, "H": 20}
FAST_CYCLING_RATE = {"E": 0.5, "M": 1, "H": 1}
TABLE_5_RATES = {"E": (0.04, 0.2), "M": (0.2, 1), "H": (1, 5)}


def hours(least: float, most: float) -> Window:
    return Window(min_s=least * HOUR_S, max_s=most * HOUR_S)


@dataclass(frozen=True)
class Procedure:
    """Builds one test. The declaration is read only as far as that test needs it."""

    product: Product
    rate_type: str
    id: str
    title: str

    @property
    def clause(self) -> str:
        return self.id.partition("@")[0]

    @property
    def rate(self) -> str:
        return self.id.partition("@")[2]

    def build(self) -> Test:
        return {
            "6.3.1": self.discharge_at_room,
            "6.3.2": self.discharge_when_cold,
            "6.3.3": self.high_rate_pulse,
            "6.4": self.retention_and_recovery,
            "6.5.2": self.ac_resistance,
            "6.5.3": self.dc_resistance,
            "6.6.1": self.cycle_endurance,
            "6.6.2": self.float_endurance,
        }[self.clause]()

    def discharge_at_room(self) -> Test:
        percent = LEAST_PERCENT_AT_ROOM[self.rate]
        current_a = self._current_a(self.rate)
        if self.rate in ("0.2", "1/n"):
            steps = self._capacity_attempts(percent)
        else:
            steps = [*self._standard_charge(), self._rest(), self._discharge(current_a, "capacity")]
        return self._capacity_test(steps, percent, {"current_a": current_a})

    def discharge_when_cold(self) -> Test:
        key, low = "iec62620.low_temperature_c", self.product.iec62620.low_temperature_c
        if isinstance(low, dict):
            key, low = f'{key} for the rate "{self.rate}"', low.get(self.rate)
        cold = Band(nominal_c=self._need(low, key), tolerance_c=TOLERANCES.temperature_c)
        current_a = self._current_a(self.rate)
        steps = [
            *self._standard_charge(),
            Rest(clause=self.clause, ambient=cold, window=hours(16, 24), soak=True),
            self._discharge(current_a, "capacity", ambient=cold),
        ]
        parameters = {"current_a": current_a, "temperature_c": cold.nominal_c}
        grading = Grading(name="TL", of="temperature_c", multiple=10, round_up=True)
        return self._capacity_test(steps, 70, parameters, grading=grading)

    def high_rate_pulse(self) -> Test:
        current_a = self._of_rated(PULSE_RATE[self.rate_type])
        level = PulseLevel(current_a=current_a, duration_s=5, tolerance_s=0.1, is_minimum=True)
        steps = [
            *self._standard_charge(),
            self._rest(),
            Pulse(clause=self.clause, ambient=ROOM, levels=(level,), watch_voltage=True),
            *self._capacity_attempts(95),
        ]
        no_break = Criterion(
            clause=self.clause,
            value="voltage_step_percent",
            at_most=5,
            text="No break in the pulse's voltage: at most 5 % between neighbouring readings",
        )
        return self._capacity_test(
            steps,
            95,
            {"current_a": current_a, "duration_s": 5},
            no_break,
            forbidden_hazards=("fusing", "deformation", "leakage"),
        )

    def retention_and_recovery(self) -> Test:
        current_a = self._current_a("0.2")
        steps = [
            *self._standard_charge(),
            Rest(clause=self.clause, ambient=ROOM, window=Window(min_s=28 * DAY_S)),
            self._discharge(current_a, "retention"),
            Rest(clause=self.clause, window=hours(0, 24)),
            self._charge(self.clause),
            self._rest(),
            self._discharge(current_a, "recovery"),
        ]
        criteria = [
            self._at_least("retention_percent", 85, "Retained capacity"),
            self._at_least("recovery_percent", 90, "Recovered capacity"),
        ]
        parameters = {"current_a": current_a, "minimum_ah": self._of_rated(0.85), "duration_s": 28 * DAY_S}
        return self._test(steps, criteria, parameters)

    def ac_resistance(self) -> Test:
        measurement = AcResistance(clause=self.clause, ambient=ROOM)
        return self._resistance_test(measurement, "ac_resistance_ohm", {"frequency_hz": 1000})

    def dc_resistance(self) -> Test:
        is_slow = self.rate_type == "S"
        rates = (1 / (5 * self._n), 1 / self._n) if is_slow else TABLE_5_RATES[self.rate_type]
        i1_a, i2_a = map(self._of_rated, rates)
        levels = (
            PulseLevel(
                current_a=i1_a, duration_s=30, tolerance_s=0.1, is_minimum=is_slow, severe_up_to=SEVERE
            ),
            PulseLevel(current_a=i2_a, duration_s=5, tolerance_s=0.1, is_minimum=True),
        )
        pulse = Pulse(clause=self.clause, ambient=ROOM, levels=levels, measure="resistance_ohm")
        return self._resistance_test(pulse, "dc_resistance_ohm", {"i1_a": i1_a, "i2_a": i2_a})

    def cycle_endurance(self) -> Test:
        current_a = self._current_a("1/n")
        if self.product.iec62620.fast_cycling and self.rate_type in FAST_CYCLING_RATE:
            current_a = self._of_rated(FAST_CYCLING_RATE[self.rate_type])
        cycle = (self._charge(self.clause), self._discharge(current_a))
        steps = [
            self._discharge(self._current_a("1/n"), preparatory=True),
            Repeat(clause=self.clause, times=CYCLES, steps=cycle),
            *self._capacity_attempts(60),
        ]
        grading = Grading(name="NC", of="percent_of_rated", multiple=5)
        return self._capacity_test(steps, 60, {"current_a": current_a, "cycles": CYCLES}, grading=grading)

    def float_endurance(self) -> Test:
        high_c = self._need(self.product.iec62620.high_temperature_c, "iec62620.high_temperature_c")
        warm = Band(nominal_c=high_c, tolerance_c=TOLERANCES.temperature_c)
        charge = self._charge(self.clause, ambient=warm)
        last = charge.stages[-1]
        at_constant_voltage = last.end_current_a is not None
        current_a = self._current_a("1/n")
        steps = [
            self._discharge(current_a, preparatory=True),
            charge,
            *([] if at_constant_voltage else [self._rest(warm)]),
            Float(
                clause=self.clause,
                ambient=warm,
                voltage_v=last.voltage_v if at_constant_voltage else None,
                current_limit_a=last.current_a,
                window=Window(min_s=90 * DAY_S),
            ),
            Rest(clause=self.clause, ambient=ROOM, window=hours(8, 16), soak=True),
            *self._capacity_attempts(85),
        ]
        parameters = {"current_a": current_a, "temperature_c": high_c, "duration_s": 90 * DAY_S}
        grading = Grading(name="TH", of="temperature_c", multiple=10)
        return self._capacity_test(steps, 85, parameters, grading=grading)

    def _need(self, value: Declared | None, key: str) -> Declared:
        return declared(value, key, f"IEC 62620 {self.id}")

    @property
    def _n(self) -> int:
        return self._need(self.product.iec62620.hours, "iec62620.hours") if self.rate_type == "S" else 5

    def _of_rated(self, share: float) -> float:
        """A multiple of It in amperes, or of the rated capacity in Ah, free of binary rounding."""
        return float(f"{share * self.product.rated_capacity_ah:.12g}")

    def _current_a(self, rate: str) -> float:
        return self._of_rated(1 / self._n if rate == "1/n" else float(rate))

    def _discharge(self, current_a: float, measure: str | None = None, **changes: Any) -> Discharge:
        final_v = self._need(self.product.final_voltage_v, "final_voltage_v")
        usual = {"clause": self.clause, "ambient": ROOM, "severe_up_to": SEVERE}
        return Discharge(current_a=current_a, final_voltage_v=final_v, measure=measure, **usual | changes)

    def _charge(self, clause: str, ambient: Band = ROOM, preparatory: bool = False) -> Charge:
        stages = self._need(self.product.charge, "[charge]").stages
        return Charge(clause=clause, ambient=ambient, preparatory=preparatory, stages=stages)

    def _rest(self, ambient: Band = ROOM) -> Rest:
        return Rest(clause=self.clause, ambient=ambient, window=hours(1, 4))

    def _standard_charge(self) -> list[Step]:
        return [
            self._discharge(self._current_a("1/n"), clause="6.2", preparatory=True, severe_up_to=None),
            self._charge("6.2", preparatory=True),
        ]

    def _capacity_attempts(self, percent: float) -> list[Step]:
        """6.3.1 at 1/n It. Each attempt's discharge is also the next one's preparatory discharge."""
        emptying, charge = self._standard_charge()
        attempt = (charge, self._rest(), self._discharge(self._current_a("1/n"), "capacity"))
        minimum_ah = self._of_rated(percent / 100)
        return [emptying, Attempts(clause=self.clause, limit=ATTEMPTS, minimum_ah=minimum_ah, steps=attempt)]

    def _at_least(self, value: str, percent: float, what: str) -> Criterion:
        text = f"{what} at least {percent:g} % of rated ({self._of_rated(percent / 100):g} Ah)"
        return Criterion(clause=self.clause, value=value, at_least=percent, text=text)

    def _capacity_test(
        self, steps: list[Step], percent: float, parameters: dict[str, float], *others: Criterion, **more: Any
    ) -> Test:
        criteria = [*others, self._at_least("percent_of_rated", percent, "Capacity")]
        return self._test(steps, criteria, parameters | {"minimum_ah": self._of_rated(percent / 100)}, **more)

    def _resistance_test(self, measurement: Step, key: str, parameters: dict[str, float]) -> Test:
        half = {"take_ah": self._of_rated(0.5), "take_tolerance_ah": self._of_rated(0.1)}
        steps = [
            *self._standard_charge(),
            self._rest(),
            self._discharge(self._current_a("1/n"), None, any_current=True, severe_up_to=None, **half),
            # Lets the voltage settle, and sets I1 apart from a discharge at the same current.
            Rest(clause=self.clause, ambient=ROOM, window=Window(min_s=600), advisory=True),
            measurement,
        ]
        limit_ohm = getattr(self.product, key)
        limit = format_value(key, limit_ohm) if limit_ohm else "value"
        criterion = Criterion(
            clause=self.clause,
            value="resistance_ohm",
            at_most=limit_ohm,
            text=f"Resistance at most the declared {limit}",
            undeclared=None if limit_ohm else key,
        )
        return self._test(steps, [criterion], parameters | ({"maximum_ohm": limit_ohm} if limit_ohm else {}))

    def _test(
        self, steps: list[Step], criteria: list[Criterion], parameters: dict[str, float], **more: Any
    ) -> Test:
        return Test(
            id=self.id,
            clause=self.clause,
            title=self.title,
            parameters=parameters | {"temperature_c": parameters.get("temperature_c", ROOM.nominal_c)},
            tolerances=TOLERANCES,
            steps=tuple(steps),
            criteria=tuple(criteria),
            warnings=limit_warnings(steps, self.product),
            **more,
        )
