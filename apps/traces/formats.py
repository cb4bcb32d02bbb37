"""File formats as data: what each calls its columns, and its habits. One table reader serves them all."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from apps.traces import units
from apps.traces.units import Unit

SURFACE_SENSORS = tuple(f"surface_t{number}_c" for number in range(1, 6))
# Roles whose cells are words.
TEXT_ROLES = ("state", "channel")

# What a column can be, with the units it may come in. Most are columns of the record as they stand.
ROLES: Mapping[str, Mapping[str, Unit]] = {
    **dict.fromkeys(("step", "cycle", "simulated", *TEXT_ROLES), units.COUNT),
    **dict.fromkeys(("time_s", "step_time_s"), units.TIME),
    "unix_s": units.WALL_CLOCK,
    "voltage_v": units.VOLTAGE,
    "current_a": units.CURRENT,
    **dict.fromkeys(("ambient_c", "surface_c", *SURFACE_SENSORS), units.TEMPERATURE),
    # Counters: a signed one, a pair for the two directions, or one that rises whichever way current flows.
    **dict.fromkeys(("net_ah", "charged_ah", "discharged_ah", "moved_ah"), units.CHARGE),
}


@dataclass(frozen=True)
class TableFormat:
    name: str
    # For each role, the headers that fill it, without their units. The earliest one present is used.
    columns: Mapping[str, tuple[str, ...]]
    # Headers of which the table must have one, because the columns alone could be anybody's.
    marks: tuple[str, ...] = ()
    # The unit meant where neither the header nor a units row gives one: by header, or else by role.
    default_units: Mapping[str, str] = field(default_factory=dict)
    # Patterns for spelled headers, less their units: temperature sensors that are taken to be on the sample,
    # and voltage inputs that are taken to be its cells.
    thermometers: str = ""
    cell_taps: str = ""
    # A sensor's unit stands in every row, in the column to its right.
    units_beside: bool = False
    # A time or a current without a unit is in whichever one was chosen at the export.
    units_vary: bool = False
    # Rows that sum up cycles and steps stand among the readings, which are indented.
    layered: bool = False
    # A workbook's sheets of readings. Those that agree in what the pattern matches continue one another.
    sheets: str = ""
    # Headers that are kept as further sensors under their own names.
    sensors: re.Pattern[str] | None = None


BDF = TableFormat(
    name="Battery Data Format",
    columns={
        "time_s": ("Test Time",),
        "voltage_v": ("Voltage",),
        "current_a": ("Current",),
        "ambient_c": ("Ambient Temperature",),
        "surface_c": ("Surface Temperature",),
        **{
            role: (f"Surface Temperature T{number}", f"Temperature T{number}")
            for number, role in enumerate(SURFACE_SENSORS, start=1)
        },
        "unix_s": ("Unix Time",),
        "step": ("Step Count", "Step ID", "Step Index"),
        "step_time_s": ("Step Time",),
        "cycle": ("Cycle Count",),
        "net_ah": ("Net Capacity", "Step Net Capacity"),
        "charged_ah": (
            "Charging Capacity",
            "Step Charging Capacity",
            "Cycle Charging Capacity",
            "Charge Capacity",
        ),
        "discharged_ah": (
            "Discharging Capacity",
            "Step Discharging Capacity",
            "Cycle Discharging Capacity",
            "Discharge Capacity",
        ),
        "moved_ah": ("Cumulative Capacity", "Step Cumulative Capacity", "Step Capacity"),
        "simulated": ("Simulated",),
    },
    # Its headers carry their units, so a bare "Current" is some other table, perhaps in milliamperes.
    default_units={"unix_s": "s"},
    sensors=re.compile(r"[a-z][a-z0-9_]{0,40}_[vc]"),
)
