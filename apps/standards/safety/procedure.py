"""The parts from which a safety test is built for one product."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from apps.standards.manual_steps import Manual, Measure, Question
from apps.standards.operating_region import limit_warnings
from apps.standards.plan import AbortLimits, Criterion, Test, Tolerances
from apps.standards.procedure import bands, currents_a, is_charging, plain_steps, voltages_v
from apps.standards.product import ChargeStage, Product
from apps.standards.safety.matrix import Row
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, ProtectedCharge, Short
from apps.standards.standard import Declared, declared
from apps.standards.step_base import Band, Window
from apps.standards.steps import Charge, Discharge, Rest, Step

FIRE_OR_EXPLOSION = ("fire", "explosion")
CIRCUIT_RESISTANCE = "circuit_resistance_ohm"
HOT_CASE = "The case may pass 75 °C: do not touch the sample until it has cooled."
# Abort limits lie this far beyond a test's set points.
_VOLTAGE_MARGIN, _CURRENT_MARGIN, _AMBIENT_MARGIN_C = 1.05, 1.1, 15
# How far the surface may stand above the warmest ambient: where it is expected to heat, and elsewhere.
_SELF_HEATING_C, _WARMING_C = 120, 30
# Shorted or disconnected terminals read zero, give or take an offset.
_DEAD_V = -0.5


def exact(value: float) -> float:
    """Free of binary rounding."""
    return float(f"{value:.12g}")


@dataclass(frozen=True)
class SafetyProcedure:
    """Builds one test. The declaration is read only as far as that test needs it."""

    product: Product
    row: Row

    standard_name: ClassVar[str]
    room: ClassVar[Band]
    tolerances: ClassVar[Tolerances]
    charging_clause: ClassVar[str]

    @property
    def clause(self) -> str:
        return self.row.clause

    @property
    def variant(self) -> str:
        return self.row.id.partition("@")[2]

    def need(self, value: Declared | None, key: str) -> Declared:
        return declared(value, key, f"{self.standard_name} {self.row.id}")

    def limit(self, key: str) -> float:
        """One cell's."""
        return float(self.need(getattr(self.product.limits, key), f"limits.{key}"))

    def of_rated(self, share: float) -> float:
        """A multiple of It in amperes, or of the rated capacity in Ah."""
        return exact(share * self.product.rated_capacity_ah)

    @property
    def stages(self) -> tuple[ChargeStage, ...]:
        return self.need(self.product.charge, "[charge]").stages

    @property
    def emptying_a(self) -> float:
        return self.of_rated(0.2)

    def emptying(self, **changes: Any) -> Discharge:
        usual = {"clause": self.charging_clause, "ambient": self.room, "current_a": self.emptying_a}
        if "final_voltage_v" not in changes:
            changes["final_voltage_v"] = self.need(self.product.final_voltage_v, "final_voltage_v")
        return Discharge(preparatory=True, **usual | changes)

    def charging(self, **changes: Any) -> Charge:
        usual = {"clause": self.charging_clause, "ambient": self.room, "stages": self.stages}
        return Charge(preparatory=True, **usual | changes)

    def full(self) -> list[Step]:
        return [self.emptying(), self.charging()]

    def to_upper_limit(self, current_a: float) -> tuple[ChargeStage]:
        voltage_v = exact(self.limit("upper_charge_voltage_v") * self.product.series)
        return (ChargeStage(current_a=current_a, voltage_v=voltage_v, end_current_a=self.of_rated(0.05)),)

    def settling(self, band: Band, window: Window, **more: Any) -> Rest:
        return Rest(ambient=band, window=window, soak=True, **{"clause": self.clause} | more)

    def short_circuit(self, short: Short, *questions: Question) -> list[Step]:
        low, high = short.resistance_ohm
        resistance = Measure(
            name=CIRCUIT_RESISTANCE,
            label="Resistance of the whole circuit",
            nominal=exact((low + high) / 2),
            low=low,
            high=high,
        )
        closing = Manual(
            clause=self.clause,
            ambient=short.ambient,
            id="close-short",
            title="Close the short",
            instructions=(
                "Measure the whole circuit with four wires: leads, switch, shunt and contacts.",
                "Check that the thermocouple sits on the case, and close the enclosure.",
                "Close the switch from outside, and leave it closed until the test has ended.",
            ),
            measures=(resistance,),
            questions=questions,
        )
        return [closing, short]

    def test(
        self,
        steps: Sequence[Step],
        parameters: dict[str, float],
        hazards: tuple[str, ...] = FIRE_OR_EXPLOSION,
        *,
        cautions: Sequence[str] = (),
        criteria: Sequence[Criterion] = (),
        is_abuse: bool = True,
    ) -> Test:
        return Test(
            id=self.row.id,
            clause=self.clause,
            title=self.row.title,
            parameters={"temperature_c": self.room.nominal_c} | parameters,
            tolerances=self.tolerances,
            steps=tuple(steps),
            criteria=tuple(criteria),
            forbidden_hazards=hazards,
            warnings=() if is_abuse else limit_warnings(steps, self.product),
            abuse=_abort_limits(steps, self.product) if is_abuse else None,
            safety=True,
            cautions=(*cautions, HOT_CASE) if is_abuse else tuple(cautions),
        )


def _abort_limits(steps: Sequence[Step], product: Product) -> AbortLimits:
    plain = list(plain_steps(steps))
    voltages = [voltage_v for step in plain for voltage_v in voltages_v(step)]
    charge_a, discharge_a = (
        max([0.0, *(each for step in plain if is_charging(step) == charging for each in currents_a(step))])
        for charging in (True, False)
    )
    warmest_c = max(band.high_c for step in plain for band in bands(step))
    heats = any(isinstance(step, Short | Heat | Overcharge | ForcedDischarge) for step in plain)
    may_open = heats or any(isinstance(step, ProtectedCharge | Rest) for step in plain)
    # A sample may arrive full, though its test has no charge.
    highest_v = max(*voltages, (product.limits.upper_charge_voltage_v or 0) * product.series)
    return AbortLimits(
        lowest_v=exact(min(min(voltages), 0) * _VOLTAGE_MARGIN + _DEAD_V if may_open else min(voltages) / 2),
        highest_v=exact(highest_v * _VOLTAGE_MARGIN),
        # Neither limit may be zero: a current sensor has an offset.
        charge_a=exact((charge_a or discharge_a / 10) * _CURRENT_MARGIN),
        discharge_a=exact((discharge_a or charge_a / 10) * _CURRENT_MARGIN),
        highest_surface_c=warmest_c + (_SELF_HEATING_C if heats else _WARMING_C),
        highest_ambient_c=warmest_c + _AMBIENT_MARGIN_C,
    )
