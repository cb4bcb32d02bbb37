"""Instrument drivers, by role and by the key that a configuration file gives."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from apps.bench.drivers.base import Instrument

Role = Literal["cycler", "chamber", "ac_meter", "logger"]

# Named as text, so that reading a configuration does not load PyVISA.
DRIVERS: dict[Role, dict[str, str]] = {
    "cycler": {"ea_psb": "apps.bench.drivers.ea_psb:EaPsb"},
    "chamber": {"watlow_f4t": "apps.bench.drivers.watlow_f4t:WatlowF4t"},
    "ac_meter": {"hioki_bt3562": "apps.bench.drivers.hioki_bt3562:HiokiBt3562"},
}


def driver_class(role: Role, key: str) -> "type[Instrument]":
    return resolve_name(DRIVERS[role][key])
