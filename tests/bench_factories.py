"""Stations and calibrated equipment for tests."""

from datetime import date

from apps.stations.models import Calibration, Channel, Instrument, Station
from apps.stations.services import create_station, renew_token

_MAKES = {
    "cycler": {"driver": "ea_psb", "maker": "EA", "model": "PSB 10080-1000"}
    | {"max_voltage_v": 80, "max_current_a": 1000},
    "chamber": {"driver": "watlow_f4t", "maker": "Watlow", "model": "F4T"}
    | {"min_temperature_c": -40, "max_temperature_c": 150},
    "ac_meter": {"driver": "hioki_bt3562", "maker": "Hioki", "model": "BT3562"},
}


def station(name="bench-1", simulated=False):
    found = Station.objects.filter(name=name).first() or create_station(name)[0]
    if simulated:
        found.simulated = True
        found.save()
    return found


def token(of):
    return renew_token(of)


def calibration(of, **changes):
    stated = {
        "calibrated_on": date(2000, 1, 1),
        "due_on": date(2099, 12, 31),
        "certificate_number": f"CAL-{of.serial}",
        "voltage_percent": 0.05,
        "current_percent": 0.1,
        "resistance_percent": 0.5,
        "temperature_c": 0.5,
    }
    return Calibration.objects.create(instrument=of, **stated | changes)


def instrument(role="cycler", on=None, calibrated=True, **changes):
    number = Instrument.objects.count() + 1
    stated = {"name": f"{Instrument.Role(role).label} {number}", "serial": f"{number:06d}"} | _MAKES[role]
    made = Instrument.objects.create(station=on, role=role, **stated | changes)
    if calibrated:
        calibration(made)
    return made


def logger(on=None):
    made = Instrument.objects.create(station=on or station(), name="Logger", role="logger", serial="1")
    calibration(made)
    return made


def channel(on=None, name=None, **wired):
    """With a cycler, a chamber and a meter of its own, unless `wired` gives others or None."""
    on = on or station()
    own = {role: instrument(role, on) for role in _MAKES if role not in wired}
    return Channel.objects.create(station=on, name=name or f"ch{on.channels.count() + 1}", **own, **wired)
