"""What a manufacturer declares about a cell or battery."""

from typing import Literal

from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt

from apps.standards.base import Frozen
from apps.standards.structure import parse_structure

Negative = Literal["carbon", "titanium", "lithium", "other"]
Positive = Literal[
    "cobalt",
    "iron",
    "iron_phosphate",
    "nickel",
    "manganese",
    "manganese_phosphate",
    "titanium",
    "vanadium",
    "other",
]


class ChargeStage(Frozen):
    """Constant current to a voltage, then that voltage down to the end current if there is one."""

    current_a: PositiveFloat
    voltage_v: PositiveFloat
    end_current_a: PositiveFloat | None = None


class ChargeMethod(Frozen):
    """The declared charge. A file may give a single stage's keys directly under `[charge]`."""

    stages: tuple[ChargeStage, ...] = Field(min_length=1)


class Limits(Frozen):
    """One cell's operating region."""

    upper_charge_voltage_v: PositiveFloat | None = None
    lower_discharge_voltage_v: PositiveFloat | None = None
    max_charge_current_a: PositiveFloat | None = None
    max_discharge_current_a: PositiveFloat | None = None
    max_pulse_current_a: PositiveFloat | None = None
    charge_temperature_c: tuple[float, float] | None = None
    discharge_temperature_c: tuple[float, float] | None = None


class Iec62620Declaration(Frozen):
    rate_type: Literal["S", "E", "M", "H"] | None = None
    hours: Literal[5, 8, 10, 20, 240] | None = None
    application: Literal["cycle", "standby", "both"] | None = None
    low_temperature_c: float | dict[str, float] | None = None
    high_temperature_c: float | None = None
    fast_cycling: bool = False


class Iec61960Declaration(Frozen):
    high_rate: bool = False
    endurance: Literal["standard", "accelerated"] = "standard"
    endurance_final_voltage_v: PositiveFloat | None = None
    electronics: bool = False


class Iec62133Declaration(Frozen):
    markets: tuple[str, ...] | None = None
    moulded_case: bool | None = None
    exposed_metal: bool | None = None


class Iec62619Declaration(Frozen):
    internal_short: Literal["cell", "propagation"] | None = None
    charge_voltage_protections: int | None = Field(default=None, ge=0)
    discharge_voltage_protections: int | None = Field(default=None, ge=0)
    system_structure: str | None = None
    system_max_charge_current_a: PositiveFloat | None = None
    charger_max_current_a: PositiveFloat | None = None
    recommended_charger_current_a: PositiveFloat | None = None
    max_operating_temperature_c: float | None = None
    fault_charge_voltage_v: PositiveFloat | None = None
    discharge_current_a: PositiveFloat | None = None
    other_level_report: str | None = None


class Product(Frozen):
    """Capacity, voltages, resistances, mass and charge are the tested unit's; sizes and limits a cell's."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    manufacturer: str
    model: str
    unit: Literal["cell", "cell_block", "battery"]
    structure: str | None = None
    shape: Literal["cylindrical", "prismatic", "coin"] | None = None
    laminate: bool = False
    polymer: bool = False
    designation: str | None = None
    tested_unit: str | None = None
    electrodes: Literal["wound", "stacked", "folded"] = "wound"
    swallowable: bool = False
    user_replaceable: bool = False
    negative: Negative | None = None
    positive: Positive | None = None
    rated_capacity_ah: PositiveFloat
    nominal_voltage_v: PositiveFloat | None = None
    final_voltage_v: PositiveFloat | None = None
    ac_resistance_ohm: PositiveFloat | None = None
    dc_resistance_ohm: PositiveFloat | None = None
    mass_kg: PositiveFloat | None = None
    diameter_mm: PositiveFloat | None = None
    thickness_mm: PositiveFloat | None = None
    width_mm: PositiveFloat | None = None
    height_mm: PositiveFloat | None = None
    outer_size_mm: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    charge: ChargeMethod | None = None
    limits: Limits = Limits()
    iec62620: Iec62620Declaration = Iec62620Declaration()
    iec61960_3: Iec61960Declaration = Field(default=Iec61960Declaration(), alias="iec61960-3")
    iec62133_2: Iec62133Declaration = Field(default=Iec62133Declaration(), alias="iec62133-2")
    iec62619: Iec62619Declaration = Iec62619Declaration()

    @property
    def series(self) -> PositiveInt:
        return parse_structure(self.structure).series if self.structure else 1

    @property
    def parallel(self) -> PositiveInt:
        return parse_structure(self.structure).parallel if self.structure else 1
