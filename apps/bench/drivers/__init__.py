"""Instrument drivers, by role and by the key that a configuration file gives."""

from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal

from apps.bench.errors import RefusedError

if TYPE_CHECKING:
    from apps.bench.drivers.base import Instrument

Role = Literal["cycler", "chamber", "ac_meter", "logger"]

# Named as text, so that reading a configuration does not load PyVISA.
_BUILT_IN: dict[Role, dict[str, str]] = {
    "cycler": {
        "ea_psb": "apps.bench.drivers.ea_psb:EaPsb",
        "keysight_n6900": "apps.bench.drivers.keysight_n6900:KeysightN6900",
        "keithley_2450": "apps.bench.drivers.keithley_2450:Keithley2450",
        "rigol_dp800_dl3000": "apps.bench.drivers.rigol_dp800_dl3000:RigolPair",
    },
    "chamber": {
        "watlow_f4t": "apps.bench.drivers.watlow_f4t:WatlowF4t",
        "espec_p300": "apps.bench.drivers.espec_p300:EspecP300",
        "weiss_simserv": "apps.bench.drivers.weiss_simserv:WeissSimServ",
    },
    "ac_meter": {"hioki_bt3562": "apps.bench.drivers.hioki_bt3562:HiokiBt3562"},
    "logger": {"keysight_34970a": "apps.bench.drivers.keysight_34970a:Keysight34970a"},
}
# These are a supply and a load, each with a resource of its own.
TWO_RESOURCES = {"rigol_dp800_dl3000"}


def installed_drivers() -> dict[Role, dict[str, str]]:
    """Ours, then those of a lab's own packages, which cannot take one of our keys."""
    found = entry_points()
    return {
        role: ours
        | {each.name: each.value for each in found.select(group=f"labsys.{role}s") if each.name not in ours}
        for role, ours in _BUILT_IN.items()
    }


DRIVERS = installed_drivers()


def driver_class(role: Role, key: str) -> "type[Instrument]":
    from apps.bench.drivers.base import BASE_OF_ROLE

    try:
        driver = resolve_name(DRIVERS[role][key])
    # A lab's module can fail in any way while it is imported.
    except Exception as error:
        raise RefusedError(f"the driver {key!r} cannot be loaded: {error!r}") from error
    base = BASE_OF_ROLE[role]
    if base not in getattr(driver, "__mro__", ()):
        raise RefusedError(f"the driver {key!r} is not a subclass of {base.__name__}")
    if missing := sorted(driver.__abstractmethods__):
        raise RefusedError(f"the driver {key!r} lacks {', '.join(missing)}")
    return driver
