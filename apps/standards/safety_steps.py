"""Steps that take a sample outside its operating region. Each needs the surface temperature."""

from typing import Literal

from apps.standards.base import Frozen
from apps.standards.step_base import Band, BaseStep, Window


class Settling(Frozen):
    """An end rule: the surface has changed by less than `change_c` over `over_s`, or is back at ambient."""

    change_c: float = 10
    over_s: float = 30 * 60
    # Being back at ambient ends it only once `over_s` has passed, too.
    waits_in_full: bool = True


class Heat(BaseStep):
    """On open circuit, ramp the oven to `target` and hold it there."""

    kind: Literal["heat"] = "heat"
    target: Band
    rate_c_per_min: tuple[float, float]
    hold: Window
    # The ramp begins in this band.
    start: Band | None = None


class Short(BaseStep):
    """Watch a short circuit that the operator closes in the manual step before it. The cycler stays off."""

    kind: Literal["short"] = "short"
    resistance_ohm: tuple[float, float]
    longest_s: float
    # It ends sooner once the surface has lost this share of its greatest rise.
    cooled_share: float
    # If the current collapses, it goes on for this long after the voltage has settled.
    after_collapse_s: float | None = None


class Overcharge(BaseStep):
    kind: Literal["overcharge"] = "overcharge"
    current_a: float
    voltage_v: float
    # Whether the supply stays on at `voltage_v` while the surface settles, or is switched off there.
    holds_voltage: bool
    end: Settling = Settling()


class ForcedDischarge(BaseStep):
    """Drive a discharge current toward a negative voltage, and hold that if it is reached."""

    kind: Literal["forced_discharge"] = "forced_discharge"
    current_a: float
    target_voltage_v: float
    window: Window


class ProtectedCharge(BaseStep):
    """A charge that the sample's own management system must stop. The supply stays on while it is watched.

    Cell voltages are the record's `cell_1_v`, `cell_2_v`, ... or `highest_cell_v`.
    """

    kind: Literal["protected_charge"] = "protected_charge"
    fault: Literal["overvoltage", "overcurrent", "overheating"]
    current_a: float
    voltage_v: float
    cell_limit_v: float
    # The system's maximum charging current, under which an overcurrent must be brought.
    limit_a: float | None = None
    # The system's maximum operating temperature.
    limit_c: float | None = None
    # The bench gives up when a cell reaches this share of its limit, or has been above the limit this long.
    give_up_share: float = 1.03
    give_up_after_s: float = 60
    watch: Window
