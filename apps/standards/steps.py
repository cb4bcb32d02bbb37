"""The steps that procedures are made of, with set points worked out for one product.

The station runs them, the judge checks a record against them and the report describes them.
Currents are magnitudes; voltages are those of the whole unit under test.
"""

from typing import Annotated, Literal

from pydantic import Field

from apps.standards.base import Frozen
from apps.standards.manual_steps import Manual
from apps.standards.product import ChargeStage
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, ProtectedCharge, Short
from apps.standards.step_base import BaseStep, Window

# From this length on, an open-circuit rest is a storage, which needs a shelf and no channel.
STORAGE_FROM_S = 7 * 24 * 3600


class Charge(BaseStep):
    kind: Literal["charge"] = "charge"
    stages: tuple[ChargeStage, ...]
    # Stop once this much has gone in, if that comes before the stages' end.
    put_ah: float | None = None
    put_tolerance_ah: float = 0
    # No discharge comes before it, so it may begin at its voltage.
    from_any_state: bool = False


class Discharge(BaseStep):
    """Constant current to the final voltage or, with `take_ah`, until that much has been taken out."""

    kind: Literal["discharge"] = "discharge"
    current_a: float
    final_voltage_v: float
    take_ah: float | None = None
    take_tolerance_ah: float = 0
    # The name under which the delivered capacity is a result, such as `capacity` or `retention`.
    measure: str | None = None
    # The highest current allowed, as a multiple of `current_a`, where a standard allows a severe one.
    severe_up_to: float | None = None
    # The clause names no current: `current_a` is the station's choice, and the judge takes any.
    any_current: bool = False


class Rest(BaseStep):
    """Open circuit. A soak counts from when the ambient enters its band; a rest from the last current."""

    kind: Literal["rest"] = "rest"
    window: Window
    soak: bool = False
    # The station's own pause, which the clause does not ask for: the judge takes any length.
    advisory: bool = False

    @property
    def is_storage(self) -> bool:
        return self.window.min_s >= STORAGE_FROM_S


class Float(BaseStep):
    """Hold a voltage. With none given, hold the open-circuit voltage that the step starts from."""

    kind: Literal["float"] = "float"
    voltage_v: float | None
    current_limit_a: float
    window: Window


class PulseLevel(Frozen):
    current_a: float
    duration_s: float
    tolerance_s: float
    # Any higher current is allowed, and is not severe.
    is_minimum: bool = False
    severe_up_to: float | None = None


class Pulse(BaseStep):
    """Short discharge currents that follow each other at once, read at least `readings_per_s` a second."""

    kind: Literal["pulse"] = "pulse"
    levels: tuple[PulseLevel, ...]
    readings_per_s: float = 10
    # Two levels give a d.c. resistance under this name.
    measure: str | None = None
    # The clause looks for a break in the voltage, so the judge insists on `readings_per_s`.
    watch_voltage: bool = False
    # The currents charge instead, with the voltage held to this at most.
    charge_up_to_v: float | None = None


class AcResistance(BaseStep):
    """One reading of a 1 kHz meter on open circuit. The judge finds it under `measure` in the entries."""

    kind: Literal["ac_resistance"] = "ac_resistance"
    measure: str = "ac_resistance_ohm"
    frequency_hz: tuple[float, float] = (900, 1100)
    duration_s: tuple[float, float] = (1, 5)
    peak_below_v: float = 0.02


class Repeat(Frozen):
    kind: Literal["repeat"] = "repeat"
    clause: str
    times: int
    steps: tuple["Step", ...]
    # End before `times` once a cycle's last discharge delivers less than this.
    until_below_ah: float | None = None


class Attempts(Frozen):
    """Its steps, again and again up to `limit` times, until the last discharge delivers `minimum_ah`."""

    kind: Literal["attempts"] = "attempts"
    clause: str
    limit: int
    minimum_ah: float
    steps: tuple["Step", ...]


Step = Annotated[
    Charge
    | Discharge
    | Rest
    | Float
    | Pulse
    | AcResistance
    | Manual
    | Heat
    | Short
    | Overcharge
    | ForcedDischarge
    | ProtectedCharge
    | Repeat
    | Attempts,
    Field(discriminator="kind"),
]
