"""The tests of IEC 61960-3, clause by clause, worked out for one product."""

import math
from dataclasses import dataclass
from typing import Any

from apps.standards.describe import DAY_S, HOUR_S, format_value
from apps.standards.iec61960_3.values import Lookup
from apps.standards.manual_steps import Manual, Measure, Question
from apps.standards.operating_region import limit_warnings
from apps.standards.plan import Criterion, Test, Tolerances
from apps.standards.product import Product
from apps.standards.standard import Declared, declared
from apps.standards.step_base import Band, Window
from apps.standards.steps import (
    AcResistance,
    Attempts,
    Charge,
    Discharge,
    Pulse,
    PulseLevel,
    Repeat,
    Rest,
    Step,
)

TOLERANCES = Tolerances(voltage=0.01, current=0.01, temperature_c=2, time=0.001)
ROOM = Band(nominal_c=20, tolerance_c=5)
COLD = Band(nominal_c=-20, tolerance_c=2)
WARM = Band(nominal_c=40, tolerance_c=2)
ATTEMPTS = 5
STANDARD_RATE = 0.2
# A tenth of a percent of a second is finer than a cycler's clock, so a pulse gets what IEC 62620 gives it.
PULSE_TOLERANCE_S = 0.1


def hours(least: float, most: float) -> Window:
    return Window(min_s=least * HOUR_S, max_s=most * HOUR_S)


@dataclass(frozen=True)
class Procedure:
    """Builds one test. Whatever it takes from `values` is marked † in the manual."""

    product: Product
    values: Lookup
    id: str
    title: str

    def build(self) -> Test:
        return {
            "7.3.1": self.rated_capacity,
            "7.3.2": self.discharge_when_cold,
            "7.3.3": self.high_rate_discharge,
            "7.4": self.retention_and_recovery,
            "7.5": self.recovery_after_storage,
            "7.6.2": self.endurance,
            "7.6.3": self.accelerated_endurance,
            "7.7.2": self.ac_resistance,
            "7.7.3": self.dc_resistance,
            "7.8": self.electrostatic_discharge,
        }[self.id]()

    def rated_capacity(self) -> Test:
        emptying, charge = self._standard_charge()
        return self._capacity_test([emptying, self._attempts(charge, 100)], 100)

    def discharge_when_cold(self) -> Test:
        steps: list[Step] = [
            *self._standard_charge(),
            Rest(clause=self.id, ambient=COLD, window=hours(16, 24), soak=True),
            self._discharge(measure="capacity", ambient=COLD),
        ]
        return self._capacity_test(steps, self.values["cold"], temperature_c=COLD.nominal_c)

    def high_rate_discharge(self) -> Test:
        steps: list[Step] = [*self._standard_charge(), self._rest(), self._discharge(1, measure="capacity")]
        return self._capacity_test(steps, self.values["high_rate"], current_a=self._of_rated(1))

    def retention_and_recovery(self) -> Test:
        steps: list[Step] = [
            *self._standard_charge(),
            Rest(clause=self.id, ambient=ROOM, window=Window(min_s=28 * DAY_S)),
            self._discharge(measure="retention"),
            Rest(clause=self.id, window=hours(0, 24)),
            self._charge(),
            self._rest(),
            self._discharge(measure="recovery"),
        ]
        retention = self.values["retention"]
        criteria = [
            self._at_least("retention_percent", retention, "Retained capacity"),
            self._at_least("recovery_percent", self.values["recovery"], "Recovered capacity"),
        ]
        return self._test(
            steps,
            criteria,
            current_a=self._of_rated(STANDARD_RATE),
            minimum_ah=self._of_rated(retention / 100),
            duration_s=28 * DAY_S,
        )

    def recovery_after_storage(self) -> Test:
        percent, half = self.values["storage"], 2.5 * STANDARD_RATE
        slack_ah = self._of_rated(half * (TOLERANCES.current + TOLERANCES.time))
        steps: list[Step] = [
            *self._standard_charge(),
            self._discharge(take_ah=self._of_rated(half), take_tolerance_ah=slack_ah),
            Rest(clause=self.id, ambient=WARM, window=Window(min_s=90 * DAY_S), soak=True),
            # Charging a cell that is still warm from the oven would not be charging at 20 °C.
            Rest(clause=self.id, ambient=ROOM, window=Window(min_s=HOUR_S), soak=True, advisory=True),
            self._attempts(self._charge(), percent),
        ]
        return self._capacity_test(steps, percent, temperature_c=WARM.nominal_c, duration_s=90 * DAY_S)

    def endurance(self) -> Test:
        cycles, percent = int(self.values["cycles"]), self.values["end_of_life"]
        end_ah = self._of_rated(percent / 100)
        criterion = Criterion(
            clause=self.id,
            value="cycles",
            at_least=cycles,
            text=f"At least {cycles} cycles that deliver {percent:g} % of rated ({end_ah:g} Ah) or more",
        )
        steps = self._cycling(STANDARD_RATE, until_below_ah=end_ah)
        return self._test(steps, [criterion], minimum_ah=end_ah, **self._cycle_parameters(STANDARD_RATE))

    def accelerated_endurance(self) -> Test:
        self.values.rest_on("accelerated_rule")
        rate, percent = self.values["accelerated_rate"], self.values["accelerated"]
        emptying, charge = self._standard_charge()
        attempts = self._attempts(charge, percent, int(self.values["accelerated_attempts"]))
        steps = [*self._cycling(rate), emptying, attempts]
        return self._capacity_test(steps, percent, **self._cycle_parameters(rate))

    def ac_resistance(self) -> Test:
        frequency_hz, slack_hz = self.values["ac_frequency"], self.values["ac_frequency_tolerance"]
        measurement = AcResistance(
            clause=self.id,
            ambient=ROOM,
            frequency_hz=(frequency_hz - slack_hz, frequency_hz + slack_hz),
            duration_s=(self.values["ac_least"], self.values["ac_most"]),
            peak_below_v=self.values["ac_peak"] / 1000,
        )
        return self._resistance_test(measurement, "ac_resistance_ohm", frequency_hz=frequency_hz)

    def dc_resistance(self) -> Test:
        first, second = (
            PulseLevel(
                current_a=self._of_rated(self.values[f"dc_i{number}"]),
                duration_s=self.values[f"dc_t{number}"],
                tolerance_s=PULSE_TOLERANCE_S,
            )
            for number in (1, 2)
        )
        pulse = Pulse(clause=self.id, ambient=ROOM, levels=(first, second), measure="resistance_ohm")
        return self._resistance_test(pulse, "dc_resistance_ohm", i1_a=first.current_a, i2_a=second.current_a)

    def electrostatic_discharge(self) -> Test:
        self.values.rest_on("esd_rule")
        levels_v = {kind: self.values[f"esd_{kind}"] * 1000 for kind in ("contact", "air")}
        step = Manual(
            clause=self.id,
            id="esd",
            title="Electrostatic discharge",
            instructions=(
                "Check that the battery charges and discharges, and set it up as IEC 61000-4-2 asks.",
                f"Apply contact discharges of {levels_v['contact'] / 1000:g} kV in both polarities.",
                f"Apply air discharges of {levels_v['air'] / 1000:g} kV in both polarities.",
                "Check again that it charges and discharges, and that its protection works.",
            ),
            measures=tuple(
                Measure(
                    name=f"{kind}_voltage_v",
                    label=f"Generator's setting for {kind} discharge",
                    nominal=level_v,
                    low=level_v * (1 - TOLERANCES.voltage),
                    high=level_v * (1 + TOLERANCES.voltage),
                )
                for kind, level_v in levels_v.items()
            ),
            questions=(
                Question(
                    name="still_works",
                    label="Does the battery still work, with all of its protection?",
                    choices=("yes", "no"),
                    failing=("no",),
                ),
            ),
            needs_equipment=True,
            off_channel=True,
        )
        return self._test([step], [], **{f"{kind}_voltage_v": level_v for kind, level_v in levels_v.items()})

    def _need(self, value: Declared | None, key: str) -> Declared:
        return declared(value, key, f"IEC 61960-3 {self.id}")

    def _of_rated(self, share: float) -> float:
        """A multiple of It in amperes, or of the rated capacity in Ah, free of binary rounding."""
        return float(f"{share * self.product.rated_capacity_ah:.12g}")

    def _discharge(self, rate: float = STANDARD_RATE, **changes: Any) -> Discharge:
        final_v = self._need(self.product.final_voltage_v, "final_voltage_v")
        usual = {"clause": self.id, "ambient": ROOM, "final_voltage_v": final_v}
        return Discharge(current_a=self._of_rated(rate), **usual | changes)

    def _charge(self, **changes: Any) -> Charge:
        stages = self._need(self.product.charge, "[charge]").stages
        return Charge(ambient=ROOM, stages=stages, **{"clause": self.id} | changes)

    def _rest(self, least_h: float = 1, most_h: float = 4) -> Rest:
        return Rest(clause=self.id, ambient=ROOM, window=hours(least_h, most_h))

    def _standard_charge(self) -> tuple[Discharge, Charge]:
        return self._discharge(clause="7.2", preparatory=True), self._charge(clause="7.2", preparatory=True)

    def _attempts(self, charge: Charge, percent: float, limit: int = ATTEMPTS) -> Attempts:
        steps = (charge, self._rest(), self._discharge(measure="capacity"))
        return Attempts(clause=self.id, limit=limit, minimum_ah=self._of_rated(percent / 100), steps=steps)

    def _cycling(self, rate: float, until_below_ah: float | None = None) -> list[Step]:
        own_v = self.product.iec61960_3.endurance_final_voltage_v
        end = {"final_voltage_v": own_v} if own_v else {}
        rest = self._rest(0, self.values["cycle_rest"])
        # A rest opens the cycle, so that nothing is asked of the time after the last discharge.
        cycle = (rest, self._charge(), rest, self._discharge(rate, measure="last_cycle", **end))
        times = int(self.values["cycles"])
        return [
            self._discharge(clause="7.2", preparatory=True, **end),
            Repeat(clause=self.id, times=times, steps=cycle, until_below_ah=until_below_ah),
        ]

    def _cycle_parameters(self, rate: float) -> dict[str, float]:
        cycles = self.values["cycles"]
        checkpoint = math.ceil(round(cycles * self.values["conditional_share"] / 100, 9))
        return {"current_a": self._of_rated(rate), "cycles": cycles, "checkpoint_cycle": checkpoint}

    def _at_least(self, value: str, percent: float, what: str) -> Criterion:
        text = f"{what} at least {percent:g} % of rated ({self._of_rated(percent / 100):g} Ah)"
        return Criterion(clause=self.id, value=value, at_least=percent, text=text)

    def _capacity_test(self, steps: list[Step], percent: float, **parameters: float) -> Test:
        usual = {"current_a": self._of_rated(STANDARD_RATE), "minimum_ah": self._of_rated(percent / 100)}
        criterion = self._at_least("percent_of_rated", percent, "Capacity")
        return self._test(steps, [criterion], **usual | parameters)

    def _resistance_test(self, measurement: Step, key: str, **parameters: float) -> Test:
        self.values.rest_on("resistance_rule")
        rest = self._rest(self.values["resistance_rest_least"], self.values["resistance_rest_most"])
        limit_ohm = getattr(self.product, key)
        criterion = Criterion(
            clause=self.id,
            value="resistance_ohm",
            at_most=limit_ohm,
            text=f"Resistance at most the declared {format_value(key, limit_ohm) if limit_ohm else 'value'}",
            undeclared=None if limit_ohm else key,
        )
        limit = {"maximum_ohm": limit_ohm} if limit_ohm else {}
        return self._test([*self._standard_charge(), rest, measurement], [criterion], **parameters | limit)

    def _test(self, steps: list[Step], criteria: list[Criterion], **parameters: float) -> Test:
        return Test(
            id=self.id,
            clause=self.id,
            title=self.title,
            parameters=parameters | {"temperature_c": parameters.get("temperature_c", ROOM.nominal_c)},
            tolerances=TOLERANCES,
            steps=tuple(steps),
            criteria=tuple(criteria),
            warnings=limit_warnings(steps, self.product),
            unconfirmed=self.values.unconfirmed,
        )
