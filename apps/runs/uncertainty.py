"""The certified accuracy of a run's instruments. `apps.standards.uncertainty` does the arithmetic."""

from collections.abc import Iterable
from datetime import datetime

from apps.runs import history
from apps.standards.uncertainty import Accuracy
from apps.stations.models import Calibration, Instrument

_NOT_ELECTRICAL = (Instrument.Role.CHAMBER, Instrument.Role.AC_METER)


def accuracy_of(uses: Iterable[tuple[Instrument, datetime, datetime]]) -> Accuracy:
    """Nothing says which instrument took which value, so the worst figure of each kind counts."""
    zone = history.lab_zone()
    held = [
        (instrument.role, each)
        for instrument, start, end in uses
        for each in instrument.calibrations.all()
        if each.calibrated_on <= end.astimezone(zone).date() and start.astimezone(zone).date() <= each.due_on
    ]
    every = [each for _, each in held]
    electrical = [each for role, each in held if role not in _NOT_ELECTRICAL]
    voltage = [each for each in electrical if each.voltage_percent is not None]
    current = [each for each in electrical if each.current_percent is not None]
    return Accuracy(
        voltage_percent=_worst(voltage, "voltage_percent"),
        voltage_offset_v=_worst(voltage, "voltage_offset_v") or 0,
        current_percent=_worst(current, "current_percent"),
        current_offset_a=_worst(current, "current_offset_a") or 0,
        resistance_percent=_worst(every, "resistance_percent"),
        temperature_c=_worst(every, "temperature_c"),
    )


def _worst(calibrations: list[Calibration], field: str) -> float | None:
    stated = (getattr(each, field) for each in calibrations)
    return max((figure for figure in stated if figure is not None), default=None)
