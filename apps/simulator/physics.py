"""A cell's constants, worked out from what its maker declares."""

import math
import random
from dataclasses import dataclass, replace

from apps.simulator.config import CellOverride
from apps.standards.product import Product
from apps.traces.errors import InputError

# A maker rates a cell somewhat below what it holds, and declares a resistance somewhat above its own.
CAPACITY_MARGIN = 1.045
RESISTANCE_MARGIN = 0.72
EMPTY_KNEE = 0.03
FULL_KNEE = 0.015
# Past these a cell stores nothing more: copper dissolves in a reversal, electrolyte in an overcharge.
REVERSED_V, OVERCHARGED_V = -0.4, 5.0


@dataclass(frozen=True, slots=True)
class Curve:
    """Open-circuit voltage by state of charge: a parabola with a knee at either end, defined past both."""

    base_v: float
    linear_v: float
    square_v: float
    empty_drop_v: float
    full_rise_v: float
    scale: float = 1

    def at(self, soc: float) -> tuple[float, float]:
        """The voltage and its slope."""
        drop = self.empty_drop_v * math.exp(min(-soc / EMPTY_KNEE, 50))
        rise = self.full_rise_v * math.exp(min((soc - 1) / FULL_KNEE, 50))
        voltage = self.base_v + soc * (self.linear_v + soc * self.square_v) - drop + rise
        if not REVERSED_V < voltage < OVERCHARGED_V:
            return (REVERSED_V if voltage < 0 else OVERCHARGED_V) * self.scale, 0
        slope = self.linear_v + 2 * soc * self.square_v + drop / EMPTY_KNEE + rise / FULL_KNEE
        return voltage * self.scale, slope * self.scale

    def soc_at(self, voltage_v: float) -> float:
        low, high = -0.2, 1.2
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self.at(middle)[0] < voltage_v else (low, middle)
        return low


_LAYERED_OXIDE = Curve(3.45, 0.33, 0.40, 0.95, 0.02)
_TITANATE = Curve(2.10, 0.25, 0.20, 0.60, 0.15)
_BY_POSITIVE = {
    "iron_phosphate": Curve(3.23, 0.11, 0.0, 0.73, 0.31),
    "iron": Curve(3.23, 0.11, 0.0, 0.73, 0.31),
    "cobalt": Curve(3.66, 0.06, 0.46, 0.85, 0.02),
    "manganese": Curve(3.75, 0.45, -0.05, 0.95, 0.05),
    "manganese_phosphate": Curve(3.35, 1.00, -0.30, 0.85, 0.15),
}


@dataclass(frozen=True, slots=True)
class Physics:
    """Of the whole unit, new and at 25 °C. A battery is one lumped cell with its cells' voltages added."""

    curve: Curve
    capacity_ah: float
    ohmic_ohm: float
    fast_ohm: float
    slow_ohm: float
    # How far the particles' surface runs ahead of their bulk, as state of charge for each ampere.
    diffusion_per_a: float
    heat_capacity_j_per_k: float
    cooling_w_per_k: float
    fade_per_cycle: float
    fade_per_year: float
    self_discharge_per_month: float
    runaway_c: float
    # How far each series cell's state of charge lies from the whole's.
    soc_offsets: tuple[float, ...]


def physics_of(product: Product, serial: str, seed: int, override: CellOverride) -> Physics:
    if product.charge is None or product.final_voltage_v is None:
        raise InputError("a simulated sample needs a declared charge and final voltage")
    spread = random.Random(f"{seed}:{serial}")

    def scatter(share: float) -> float:
        return 1 + spread.triangular(-share, share)

    rated_ah, last_stage = product.rated_capacity_ah, product.charge.stages[-1]
    curve = _curve(product, last_stage.voltage_v)
    declared_ohm = _declared_dc_ohm(product)
    ohmic_ohm = min(0.5 * declared_ohm, RESISTANCE_MARGIN * (product.ac_resistance_ohm or math.inf))
    fast_ohm = RESISTANCE_MARGIN * declared_ohm - ohmic_ohm
    slow_ohm = 0.25 * declared_ohm
    total_ohm = ohmic_ohm + fast_ohm + slow_ohm
    full = curve.soc_at(last_stage.voltage_v - (last_stage.end_current_a or last_stage.current_a) * total_ohm)
    empty = curve.soc_at(product.final_voltage_v + 0.2 * rated_ah * total_ohm)
    if full - empty < 0.05:
        raise InputError("the declared voltages and resistance leave a simulated sample no capacity")
    resistance = override.resistance_factor * scatter(0.06)
    fade = override.fade_factor * scatter(0.15)
    # Cells built for power have thin electrodes: both their resistance and their diffusion lag are low.
    thickness = min(max(declared_ohm * rated_ah / product.series / 0.1, 0.3), 1.2)
    mass_kg = product.mass_kg or rated_ah * curve.at(0.5)[0] / 150
    return Physics(
        curve=curve,
        capacity_ah=rated_ah * CAPACITY_MARGIN / (full - empty) * override.capacity_factor * scatter(0.01),
        ohmic_ohm=ohmic_ohm * resistance,
        fast_ohm=fast_ohm * resistance,
        slow_ohm=slow_ohm * resistance,
        diffusion_per_a=0.015 * thickness / rated_ah,
        heat_capacity_j_per_k=1000 * mass_kg,
        cooling_w_per_k=30 * 7 * (mass_kg / 2200) ** (2 / 3),
        fade_per_cycle=0.0002 * fade,
        fade_per_year=0.025 * fade,
        self_discharge_per_month=0.025 * override.self_discharge_factor * scatter(0.2),
        runaway_c=override.runaway_c or (250 if (product.positive or "").startswith("iron") else 170),
        soc_offsets=_centred(
            [override.imbalance_factor * (scatter(0.002) - 1) for _ in range(product.series)]
        ),
    )


def _centred(values: list[float]) -> tuple[float, ...]:
    return tuple(value - sum(values) / len(values) for value in values)


def _curve(product: Product, charge_voltage_v: float) -> Curve:
    curve = _BY_POSITIVE.get(product.positive or "", _LAYERED_OXIDE)
    if product.negative == "titanium":
        curve = _TITANATE
    fitted = charge_voltage_v / curve.at(1)[0]
    # A chemistry that the table does not describe is stretched to its declared charge voltage.
    return replace(curve, scale=product.series if abs(fitted / product.series - 1) < 0.04 else fitted)


def _declared_dc_ohm(product: Product) -> float:
    if product.dc_resistance_ohm:
        return product.dc_resistance_ohm
    if product.ac_resistance_ohm:
        return 1.8 * product.ac_resistance_ohm
    limits = product.limits
    highest_a = (limits.max_pulse_current_a or limits.max_discharge_current_a or 0) * product.parallel
    return product.series * 0.6 / max(highest_a, 5 * product.rated_capacity_ah)
