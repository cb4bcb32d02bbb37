"""The tests of IEC 62133-2, clause by clause, worked out for one product."""

from apps.standards.describe import DAY_S, HOUR_S
from apps.standards.iec62133_2 import by_hand
from apps.standards.manual_steps import Measure, Question
from apps.standards.plan import Criterion, Test, Tolerances
from apps.standards.safety.by_hand import around, drop, insert_particle, press_core, temperature
from apps.standards.safety.procedure import FIRE_OR_EXPLOSION, SafetyProcedure, exact
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, Short
from apps.standards.step_base import Band, Window
from apps.standards.steps import AcResistance, Float, Rest, Step

ROOM = Band(nominal_c=20, tolerance_c=5)
ONE_TO_FOUR_HOURS = Window(min_s=HOUR_S, max_s=4 * HOUR_S)
ALL_FIVE = (*FIRE_OR_EXPLOSION, "rupture", "leakage", "venting")
SINGLE_FAULT = "single_fault"


class Procedure(SafetyProcedure):
    standard_name = "IEC 62133-2"
    room = ROOM
    tolerances = Tolerances(voltage=0.01, current=0.01, temperature_c=2, time=0.001)
    charging_clause = "7.1.1"

    def build(self) -> Test:
        return {
            "5.2": self.insulation,
            "7.2.1": self.continuous_charge,
            "7.2.2": self.case_stress,
            "7.3.1": self.short_of_a_cell,
            "7.3.2": self.short_of_a_battery,
            "7.3.3": self.free_fall,
            "7.3.4": self.thermal_abuse,
            "7.3.5": self.crush,
            "7.3.6": self.overcharge,
            "7.3.7": self.forced_discharge,
            "7.3.8.1": self.vibration,
            "7.3.8.2": self.shock,
            "7.3.9": self.internal_short,
            "D.2": self.coin_cell_resistance,
        }[self.clause]()

    def insulation(self) -> Test:
        criterion = Criterion(
            clause=self.clause,
            value="insulation_resistance_ohm",
            at_least=5e6,
            text="Insulation resistance at least 5 MΩ",
        )
        return self.test(
            [by_hand.insulation(self.clause, ROOM)],
            {"supply_voltage_v": 500, "duration_s": 60},
            hazards=(),
            cautions=["The tester puts 500 V on the exposed metal."],
            criteria=[criterion],
            is_abuse=False,
        )

    def continuous_charge(self) -> Test:
        current_a, voltage_v = max(stage.current_a for stage in self.stages), self.stages[-1].voltage_v
        week = Window(min_s=7 * DAY_S)
        hold = Float(
            clause=self.clause, ambient=ROOM, voltage_v=voltage_v, current_limit_a=current_a, window=week
        )
        parameters = {"current_a": current_a, "supply_voltage_v": voltage_v, "duration_s": week.min_s}
        return self.test([*self.full(), hold], parameters, (*FIRE_OR_EXPLOSION, "leakage"), is_abuse=False)

    def case_stress(self) -> Test:
        self.need(self.product.iec62133_2.moulded_case, "iec62133-2.moulded_case")
        steps = [
            *self.full(),
            self.settling(Band(nominal_c=70, tolerance_c=2), Window(min_s=7 * HOUR_S)),
            self.settling(ROOM, Window(min_s=HOUR_S), advisory=True),
        ]
        cautions = [
            "The oven's air must circulate.",
            "Look at the case once it has cooled. "
            "Deformation counts only if it exposes cells or protective parts.",
        ]
        parameters: dict[str, float] = {"temperature_c": 70, "duration_s": 7 * HOUR_S}
        return self.test(steps, parameters, ("deformation",), cautions=cautions)

    def short_of_a_cell(self) -> Test:
        warm = Band(nominal_c=55, tolerance_c=5)
        steps = [
            *self._second_procedure(),
            self.settling(warm, ONE_TO_FOUR_HOURS, preparatory=True),
            *self.short_circuit(self._short(warm)),
        ]
        parameters = self._charged_at() | {"temperature_c": 55, "duration_s": DAY_S}
        return self.test(steps, parameters, cautions=["Close the short within 4 h of reaching 55 °C."])

    def short_of_a_battery(self) -> Test:
        fault = Question(
            name=SINGLE_FAULT, label="The single fault in the discharge protection, if any", required=False
        )
        steps = [*self.full(), *self.short_circuit(self._short(ROOM, after_collapse_s=HOUR_S), fault)]
        caution = (
            "Give one to four of the five batteries a single fault in the discharge protection, "
            "unless its parts are certified."
        )
        return self.test(steps, {"duration_s": DAY_S}, cautions=[caution])

    def free_fall(self) -> Test:
        falls = drop(self.clause, ROOM, 1000, 3, "drop it three times, turned at random")
        return self.test([*self.full(), falls], {"drop_height_mm": 1000})

    def thermal_abuse(self) -> Test:
        oven, hold = Band(nominal_c=130, tolerance_c=2), Window(min_s=1800)
        steps = [
            *self._second_procedure(),
            self.settling(ROOM, Window(min_s=HOUR_S), preparatory=True),
            Heat(clause=self.clause, start=ROOM, target=oven, rate_c_per_min=(3, 7), hold=hold),
        ]
        return self.test(steps, self._charged_at() | {"temperature_c": 130, "duration_s": hold.min_s})

    def crush(self) -> Test:
        press = by_hand.crush(self.clause, ROOM, self.need(self.product.shape, "shape"))
        return self.test(
            [*self._second_procedure(), press], self._charged_at() | {"force_n": by_hand.CRUSH_N}
        )

    def overcharge(self) -> Test:
        upper_v, series = self.limit("upper_charge_voltage_v"), self.product.series
        supply_v = exact(min(1.4 * upper_v, 6.0) if series == 1 else 1.2 * upper_v * series)
        current_a = self.of_rated(2)
        charge = Overcharge(
            clause=self.clause, ambient=ROOM, current_a=current_a, voltage_v=supply_v, holds_voltage=True
        )
        return self.test(
            [self.emptying(clause=self.clause), charge],
            {"current_a": current_a, "supply_voltage_v": supply_v},
            cautions=["Fix the thermocouple to the battery's case."],
        )

    def forced_discharge(self) -> Test:
        current_a, target_v = self.of_rated(1), -self.limit("upper_charge_voltage_v")
        lower_v, window = self.limit("lower_discharge_voltage_v"), Window(min_s=5400)
        steps: list[Step] = [
            self.emptying(clause=self.clause, final_voltage_v=lower_v, any_current=True),
            ForcedDischarge(
                clause=self.clause,
                ambient=ROOM,
                current_a=current_a,
                target_voltage_v=target_v,
                window=window,
            ),
        ]
        parameters = {"current_a": current_a, "target_voltage_v": target_v, "duration_s": window.min_s}
        return self.test(steps, parameters)

    def vibration(self) -> Test:
        return self.test([*self.full(), by_hand.vibration(self.clause, ROOM)], {}, ALL_FIVE)

    def shock(self) -> Test:
        return self.test([*self.full(), by_hand.shock(self.clause, ROOM)], {}, ALL_FIVE)

    def internal_short(self) -> Test:
        self.need(self.product.iec62133_2.markets, "iec62133-2.markets")
        band = self._charging_band()
        is_flat = self.need(self.product.shape, "shape") == "prismatic"
        force_n = 400 if is_flat else 800
        beyond_c = band.nominal_c + (5 if self.variant == "high" else -5)
        before_pressing = (
            around("conditioning_c", "Conditioning temperature", beyond_c, 2),
            around("conditioning_s", "Conditioning time", 2700, 900, timer=True),
            Measure(
                name="mounting_s", label="Time to mount it and close the door", low=0, high=600, timer=True
            ),
            temperature(
                "core_c", "Core temperature at the start", band.model_copy(update={"tolerance_c": 5})
            ),
        )
        current_a = self.stages[0].current_a
        steps: list[Step] = [
            self.charging(clause=self.clause, from_any_state=True),
            self.emptying(clause=self.clause),
            self.settling(band, ONE_TO_FOUR_HOURS, preparatory=True),
            self.charging(clause=self.clause, ambient=band, stages=self.to_upper_limit(current_a)),
            insert_particle(self.clause, ROOM),
            press_core(self.clause, force_n, is_flat, *before_pressing),
        ]
        parameters = self._charged_at() | {"temperature_c": band.nominal_c, "force_n": force_n}
        return self.test(steps, parameters, ("fire",))

    def coin_cell_resistance(self) -> Test:
        steps = [
            *self.full(),
            Rest(clause=self.clause, ambient=ROOM, window=ONE_TO_FOUR_HOURS, preparatory=True),
            AcResistance(clause=self.clause, ambient=ROOM),
        ]
        return self.test(steps, {"frequency_hz": 1000}, hazards=(), is_abuse=False)

    def _charging_band(self) -> Band:
        low_c, high_c = self.need(self.product.limits.charge_temperature_c, "limits.charge_temperature_c")
        return Band(nominal_c=high_c if self.variant == "high" else low_c, tolerance_c=2)

    def _charged_at(self) -> dict[str, float]:
        return {"charge_temperature_c": self._charging_band().nominal_c}

    def _second_procedure(self) -> list[Step]:
        band, window = self._charging_band(), Window(min_s=(1 if self.variant == "high" else 4) * HOUR_S)
        stages = self.to_upper_limit(self.limit("max_charge_current_a"))
        return [
            self.settling(band, window, clause="7.1.2", preparatory=True),
            self.charging(clause="7.1.2", ambient=band, stages=stages, from_any_state=True),
        ]

    def _short(self, band: Band, after_collapse_s: float | None = None) -> Short:
        return Short(
            clause=self.clause,
            ambient=band,
            resistance_ohm=(0.06, 0.1),
            longest_s=DAY_S,
            cooled_share=0.2,
            after_collapse_s=after_collapse_s,
        )
