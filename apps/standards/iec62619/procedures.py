"""The tests of IEC 62619, clause by clause, worked out for one product."""

from dataclasses import replace
from typing import Any

from apps.standards.describe import HOUR_S
from apps.standards.iec62619 import by_hand
from apps.standards.plan import Criterion, Test, Tolerances
from apps.standards.product import Product
from apps.standards.safety.by_hand import drop, insert_particle, press_core
from apps.standards.safety.procedure import FIRE_OR_EXPLOSION, SafetyProcedure, exact
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, ProtectedCharge, Settling, Short
from apps.standards.standard import SIZE_KEYS
from apps.standards.step_base import Band, Window
from apps.standards.steps import Step
from apps.standards.structure import parse_structure

ROOM = Band(nominal_c=25, tolerance_c=5)
WHAT_COUNTS = (
    "Fire is a flame that lasts over 1 s, not a spark or an arc. An explosion throws out solid parts."
)
# The state of charge is set as closely as the current is.
HALF_TOLERANCE = 0.01


class Procedure(SafetyProcedure):
    standard_name = "IEC 62619"
    room = ROOM
    tolerances = Tolerances(voltage=0.005, current=0.01, temperature_c=2, time=0.001)
    charging_clause = "7.1"

    def build(self) -> Test:
        test = {
            "7.2.1": self.external_short,
            "7.2.2": self.impact,
            "7.2.3": self.drop,
            "7.2.4": self.thermal_abuse,
            "7.2.5": self.overcharge,
            "7.2.6": self.forced_discharge,
            "7.3.2": self.internal_short,
            "7.3.3": self.propagation,
            "8.2.2": self.bms_overvoltage,
            "8.2.3": self.bms_overcurrent,
            "8.2.4": self.bms_overheating,
        }[self.clause]()
        return test.model_copy(update={"cautions": (*test.cautions, WHAT_COUNTS)})

    @property
    def emptying_a(self) -> float:
        makers_a = self.product.iec62619.discharge_current_a
        return makers_a if makers_a and self.product.unit == "battery" else self.of_rated(0.2)

    def external_short(self) -> Test:
        short = Short(
            clause=self.clause,
            ambient=ROOM,
            resistance_ohm=(0.02, 0.04),
            longest_s=6 * HOUR_S,
            cooled_share=0.8,
        )
        return self.test([*self.full(), *self.short_circuit(short)], {"duration_s": short.longest_s})

    def impact(self) -> Test:
        self.need(self.product.shape, "shape")
        longest_mm = max(getattr(self.product, key) or 0 for key in SIZE_KEYS)
        half = self.emptying(
            clause=self.clause, take_ah=self.of_rated(0.5), take_tolerance_ah=self.of_rated(HALF_TOLERANCE)
        )
        blow = by_hand.impact(self.clause, ROOM, self.variant, longest_mm)
        return self.test([*self.full(), half, blow], {"drop_height_mm": by_hand.IMPACT_HEIGHT_MM})

    def drop(self) -> Test:
        height_mm, drops, how = by_hand.table_2(self.need(self.product.mass_kg, "mass_kg"))
        return self.test(
            [*self.full(), drop(self.clause, ROOM, height_mm, drops, how)], {"drop_height_mm": height_mm}
        )

    def thermal_abuse(self) -> Test:
        oven, hold = Band(nominal_c=85, tolerance_c=5), Window(min_s=3 * HOUR_S)
        steps = [
            *self.full(),
            self.settling(ROOM, Window(min_s=HOUR_S), advisory=True, preparatory=True),
            Heat(clause=self.clause, start=ROOM, target=oven, rate_c_per_min=(3, 7), hold=hold),
        ]
        return self.test(steps, {"temperature_c": 85, "duration_s": hold.min_s})

    def overcharge(self) -> Test:
        share = self.product.parallel / parse_structure(self._declared("system_structure")).parallel
        current_a = exact(self._declared("system_max_charge_current_a") * share)
        supply_v = exact(self._declared("fault_charge_voltage_v") * self.product.series)
        charge = Overcharge(
            clause=self.clause,
            ambient=ROOM,
            current_a=current_a,
            voltage_v=supply_v,
            holds_voltage=False,
            end=Settling(waits_in_full=False),
        )
        parameters = {"current_a": current_a, "supply_voltage_v": supply_v}
        return self.test([self.emptying(clause=self.clause), charge], parameters)

    def forced_discharge(self) -> Test:
        one_it_a = self.of_rated(1)
        current_a = exact(min(one_it_a, self.limit("max_discharge_current_a") * self.product.parallel))
        window = Window(min_s=exact(5400 * one_it_a / current_a))
        opposing = 1
        if (self.product.iec62619.discharge_voltage_protections or 0) < 2:
            opposing = max(parse_structure(self._declared("system_structure")).series - 1, 1)
        target_v = exact(-opposing * self.limit("upper_charge_voltage_v"))
        forced = ForcedDischarge(
            clause=self.clause, ambient=ROOM, current_a=current_a, target_voltage_v=target_v, window=window
        )
        parameters = {"current_a": current_a, "target_voltage_v": target_v, "duration_s": window.min_s}
        return self.test([self.emptying(clause=self.clause), forced], parameters)

    def internal_short(self) -> Test:
        self._declared("internal_short")
        if self.product.unit == "cell_block":
            test = replace(self, product=_one_cell(self.product)).internal_short()
            caution = "This test is done on single cells of the block, and its set points are one cell's."
            return test.model_copy(update={"cautions": (caution, *test.cautions)})
        is_flat = self.need(self.product.shape, "shape") == "prismatic"
        force_n = 400 if is_flat or self.product.electrodes != "wound" else 800
        steps: list[Step] = [
            self.emptying(clause=self.clause),
            self.charging(clause=self.clause, stages=self.to_upper_limit(self.stages[0].current_a)),
            insert_particle(self.clause, ROOM, may_precede_charge=True),
            press_core(self.clause, force_n, is_flat, confirmable=True),
        ]
        return self.test(steps, {"force_n": force_n}, ("fire",))

    def propagation(self) -> Test:
        self._declared("internal_short")
        caution = (
            "Fire counts only outside the system, and rupture only of its case. "
            "What the triggered cell itself causes does not count."
        )
        return self.test(
            [*self.full(), by_hand.propagation(self.clause, ROOM)],
            {"duration_s": by_hand.OBSERVATION_S},
            ("fire", "rupture"),
            cautions=[caution],
        )

    def bms_overvoltage(self) -> Test:
        cell_v = self.limit("upper_charge_voltage_v")
        current_a = self.product.iec62619.recommended_charger_current_a or self._declared_charge_a()
        charge = self._protected("overvoltage", current_a, exact(1.1 * cell_v * self.product.series))
        no_cell_above = Criterion(
            clause=self.clause,
            value="highest_cell_v",
            at_most=cell_v,
            text=f"The BMS stops the charge before any cell is above {cell_v:g} V",
        )
        cautions = ["Keep the cooling running.", "Log every cell's voltage, or the highest."]
        return self._bms_test([], charge, no_cell_above, cautions)

    def bms_overcurrent(self) -> Test:
        limit_a = self._declared("system_max_charge_current_a")
        charge = self._protected(
            "overcurrent", exact(1.2 * limit_a), self.stages[-1].voltage_v, limit_a=limit_a
        )
        acts = self._bms_acts(f"The BMS detects the overcurrent and brings the current under {limit_a:g} A")
        return self._bms_test([], charge, acts, ["Keep the cooling running."])

    def bms_overheating(self) -> Test:
        limit_c = self._declared("max_operating_temperature_c")
        hot = Band(nominal_c=limit_c + 5, tolerance_c=self.tolerances.temperature_c)
        before: list[Step] = [
            self.charging(
                clause=self.clause, put_ah=self.of_rated(0.5), put_tolerance_ah=self.of_rated(HALF_TOLERANCE)
            ),
            # The clause names no time; this lets the heat reach the system's own sensors.
            self.settling(hot, Window(min_s=2 * HOUR_S), advisory=True),
        ]
        charge = self._protected(
            "overheating", self._declared_charge_a(), self.stages[-1].voltage_v, limit_c=limit_c, ambient=hot
        )
        acts = self._bms_acts("The BMS detects the overheating and stops the charge")
        return self._bms_test(before, charge, acts, ["Disconnect the cooling before the test starts."])

    def _declared(self, key: str) -> Any:
        return self.need(getattr(self.product.iec62619, key), f"iec62619.{key}")

    def _declared_charge_a(self) -> float:
        return max(stage.current_a for stage in self.stages)

    def _protected(self, fault: Any, current_a: float, voltage_v: float, **more: Any) -> ProtectedCharge:
        return ProtectedCharge(
            clause=self.clause,
            fault=fault,
            current_a=current_a,
            voltage_v=voltage_v,
            cell_limit_v=self.limit("upper_charge_voltage_v"),
            watch=Window(min_s=HOUR_S),
            **{"ambient": ROOM} | more,
        )

    def _bms_acts(self, text: str) -> Criterion:
        return Criterion(clause=self.clause, value="bms_acted", at_least=1, text=text)

    def _bms_test(
        self, before: list[Step], charge: ProtectedCharge, criterion: Criterion, cautions: list[str]
    ) -> Test:
        parameters = {
            "current_a": charge.current_a,
            "supply_voltage_v": charge.voltage_v,
            "temperature_c": (charge.ambient or ROOM).nominal_c,
        }
        wiring = "Start with the contactors closed, and sense the voltage at the system's outer terminals."
        return self.test(
            [self.emptying(clause=self.clause), *before, charge],
            parameters,
            (*FIRE_OR_EXPLOSION, "malfunction"),
            cautions=[*cautions, wiring],
            criteria=[criterion],
        )


def _one_cell(block: Product) -> Product:
    def per_cell(value: float | None, cells: int) -> float | None:
        return value and exact(value / cells)

    stages = tuple(
        stage.model_copy(update={"current_a": per_cell(stage.current_a, block.parallel)})
        for stage in (block.charge.stages if block.charge else ())
    )
    return block.model_copy(
        update={
            "unit": "cell",
            "structure": None,
            "rated_capacity_ah": per_cell(block.rated_capacity_ah, block.parallel),
            "final_voltage_v": per_cell(block.final_voltage_v, block.series),
            "charge": block.charge and block.charge.model_copy(update={"stages": stages}),
        }
    )
