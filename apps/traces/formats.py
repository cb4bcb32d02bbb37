"""File formats as data: what each calls its columns, and its habits. One table reader serves them all."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from apps.traces import units
from apps.traces.units import Unit

SURFACE_SENSORS = tuple(f"surface_t{number}_c" for number in range(1, 6))

# What a column can be, with the units it may come in. Most are columns of the record as they stand.
ROLES: Mapping[str, Mapping[str, Unit]] = {
    **dict.fromkeys(("time_s", "unix_s", "step_time_s"), units.TIME),
    "voltage_v": units.VOLTAGE,
    "current_a": units.CURRENT,
    **dict.fromkeys(("ambient_c", "surface_c", *SURFACE_SENSORS), units.TEMPERATURE),
    **dict.fromkeys(("step", "cycle"), units.COUNT),
    # Counters: a signed one, a pair for the two directions, or one that rises whichever way current flows.
    **dict.fromkeys(("net_ah", "charged_ah", "discharged_ah", "moved_ah"), units.CHARGE),
}


@dataclass(frozen=True)
class TableFormat:
    name: str
    # For each role, the headers that fill it, without their units. The earliest one present is used.
    columns: Mapping[str, tuple[str, ...]]
    # The unit meant where neither the header nor a units row gives one.
    default_units: Mapping[str, str]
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
    },
    # Its headers carry their units, so a bare "Current" is some other table, perhaps in milliamperes.
    default_units={"step": "1", "cycle": "1", "unix_s": "s"},
    sensors=re.compile(r"[a-z][a-z0-9_]{0,40}_[vc]"),
)

FORMATS = (BDF,)
