"""A battery's protection circuit or management system, set from its maker's declared limits."""

import math
from dataclasses import dataclass

from apps.simulator.config import CellOverride, Hazard
from apps.standards.product import Product

# How long a breach must last before the switch opens.
DELAY_S: dict[Hazard, float] = {
    "overvoltage": 0,
    "short_circuit": 0,
    "undervoltage": 1,
    "overcurrent": 10,
    "overheating": 60,
}


@dataclass(frozen=True, slots=True)
class Protection:
    highest_cell_v: float
    lowest_cell_v: float
    charge_a: float
    discharge_a: float
    short_a: float
    charge_c: float
    discharge_c: float
    failed: frozenset[Hazard]

    def breaches(self, cell_v: list[float], current_a: float, temperature_c: float) -> set[Hazard]:
        charges, discharges = current_a > 0, current_a < 0
        found: dict[Hazard, bool] = {
            "overvoltage": charges and max(cell_v) > self.highest_cell_v,
            "undervoltage": discharges and min(cell_v) < self.lowest_cell_v,
            "overcurrent": not -self.discharge_a <= current_a <= self.charge_a,
            "short_circuit": -current_a > self.short_a,
            "overheating": current_a != 0
            and temperature_c > (self.charge_c if charges else self.discharge_c),
        }
        return {hazard for hazard, is_found in found.items() if is_found} - self.failed


def protection_of(product: Product, override: CellOverride) -> Protection | None:
    """Cells and cell blocks have none."""
    if product.unit != "battery" or product.charge is None or product.final_voltage_v is None:
        return None
    limits, system, series, parallel = product.limits, product.iec62619, product.series, product.parallel
    rated_ah = product.rated_capacity_ah
    full_v = max(stage.voltage_v for stage in product.charge.stages) / series
    upper_v = limits.upper_charge_voltage_v or full_v * 1.03
    empty_v = product.final_voltage_v / series
    charge_a = system.system_max_charge_current_a or (limits.max_charge_current_a or math.inf) * parallel
    peak_a = (limits.max_pulse_current_a or limits.max_discharge_current_a or 0) * parallel or 10 * rated_ah
    charge_c, discharge_c = (
        span[1] if span else 70 for span in (limits.charge_temperature_c, limits.discharge_temperature_c)
    )
    return Protection(
        # Under the cell's limit, but never so low that it would cut the declared charge short.
        highest_cell_v=max(full_v + 0.75 * (upper_v - full_v), full_v * 1.005),
        lowest_cell_v=min(limits.lower_discharge_voltage_v or math.inf, empty_v * 0.92),
        charge_a=1.1 * charge_a,
        discharge_a=1.2 * peak_a,
        short_a=2.5 * peak_a,
        charge_c=(system.max_operating_temperature_c or charge_c) + 2,
        discharge_c=discharge_c + 5,
        failed=frozenset(override.failed_protections),
    )
