"""Keysight 34970A, 34972A and DAQ970A: a surface thermocouple and cell voltages."""

from collections.abc import Iterable

from apps.bench.drivers.base import (
    OVER_RANGE,
    Identity,
    Logger,
    LoggerReading,
    operation,
    parse_fields,
    parse_identity,
    parse_number,
)
from apps.bench.drivers.link import Dialect
from apps.bench.drivers.scpi import forget_errors, send
from apps.bench.errors import InstrumentError, TripError

MAKERS = ("Keysight", "Agilent", "HEWLETT-PACKARD")


class Keysight34970a(Logger):
    gap_s = 0
    maker = MAKERS[0]
    model_prefix = ("34970A", "34972A", "DAQ970A")
    _configured_on = -1

    @classmethod
    def dialect(cls, resource: str) -> Dialect:
        return super().dialect(resource)._replace(landmark=("*IDN?", "|".join(MAKERS)))

    @operation
    def identify(self) -> Identity:
        return parse_identity(self.link.query("*IDN?"), MAKERS, self.model_prefix)

    @operation
    def read(self) -> LoggerReading:
        config = self.config
        # A logger that has restarted would read a thermocouple as a voltage, and so as about 0 °C.
        if self._configured_on != self.link.breaks:
            self._configure()
            self._configured_on = self.link.breaks
        # Another channel may have replaced the scan list and the format since.
        self.link.write(f"ROUT:SCAN {_listed(config.inputs)}")
        self.link.write("FORM:READ:CHAN ON")
        numbers = list(map(parse_number, parse_fields(self.link.query("READ?"), 2 * len(config.inputs))))
        values = dict(zip(numbers[1::2], numbers[::2], strict=True))
        if values.keys() != set(config.inputs):
            raise InstrumentError(
                f"the logger was asked for inputs {_listed(config.inputs)}, but read others"
            )
        for number, value in values.items():
            if abs(value) >= OVER_RANGE:
                sensor = "surface thermocouple" if number == config.surface_input else "cell voltage lead"
                raise TripError(f"the {sensor} on the logger's input {number:g} is open or out of range")
        surface_c = None if config.surface_input is None else values[config.surface_input]
        return LoggerReading(surface_c, tuple(values[number] for number in config.cell_inputs))

    def _configure(self) -> None:
        config = self.config
        forget_errors(self.link)
        if config.surface_input is not None:
            surface = _listed([config.surface_input])
            # By default the junction is taken to be at 0 °C, and an open thermocouple goes unnoticed.
            send(
                self.link,
                f"CONF:TEMP TC,{config.thermocouple},{surface}",
                f"TEMP:TRAN:TC:RJUN:TYPE INT,{surface}",
                f"TEMP:TRAN:TC:CHEC ON,{surface}",
                f"UNIT:TEMP C,{surface}",
            )
        if config.cell_inputs:
            send(self.link, f"CONF:VOLT:DC AUTO,{_listed(config.cell_inputs)}")


def _listed(inputs: Iterable[int]) -> str:
    """One by one, because a range skips missing inputs in silence."""
    return f"(@{','.join(map(str, sorted(inputs)))})"
