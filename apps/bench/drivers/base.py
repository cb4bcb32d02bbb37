"""What the executor asks of an instrument in each role. Charge current is positive."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from apps.bench.drivers.link import Link
from apps.bench.errors import InstrumentError


@dataclass(frozen=True)
class Identity:
    model: str
    # None where the instrument does not report one.
    serial: str | None
    simulated: bool


@dataclass(frozen=True)
class HardwareLimits:
    """What a cycler must enforce by itself. Currents are magnitudes."""

    lowest_v: float
    highest_v: float
    charge_a: float
    discharge_a: float
    watchdog_s: int


class Setpoint(NamedTuple):
    """A current, until the terminals reach a voltage: a ceiling in a charge, a floor in a discharge."""

    current_a: float
    voltage_v: float


class Measurement(NamedTuple):
    voltage_v: float
    current_a: float
    output_on: bool
    alarms: tuple[str, ...] = ()


class Instrument(ABC):
    terminator: ClassVar[str] = "\n"
    # The pause that the instrument needs between two messages.
    gap_s: ClassVar[float]
    maker: ClassVar[str]
    model_prefix: ClassVar[str]

    def __init__(self, link: Link) -> None:
        self.link = link

    def identify(self) -> Identity:
        """Raises if the instrument is of another kind, before anything else is sent to it."""
        reply = self.link.query("*IDN?")
        maker, model, serial, *_ = [field.strip(' "') for field in reply.split(",")] + ["", ""]
        if not (maker.upper().startswith(self.maker.upper()) and model.startswith(self.model_prefix)):
            raise InstrumentError(f"expected {self.maker} {self.model_prefix}, but found {reply!r}")
        return Identity(model, None if serial in ("", "0") else serial, "SIMULATED" in reply.upper())

    @abstractmethod
    def self_test(self) -> str:
        """Take a reading without switching anything on, and describe it."""


class Cycler(Instrument):
    @abstractmethod
    def arm(self, limits: HardwareLimits) -> None:
        """Take control with the output off, and set the limits and the watchdog."""

    @abstractmethod
    def switch_on(self, setpoint: Setpoint) -> None: ...

    @abstractmethod
    def change_current(self, current_a: float) -> None:
        """Without a break, and in the same direction."""

    @abstractmethod
    def switch_off(self) -> None:
        """Returns only if the instrument says that its output is off."""

    @abstractmethod
    def release(self) -> None:
        """Give the front panel back."""

    @abstractmethod
    def measure(self) -> Measurement: ...

    def self_test(self) -> str:
        reading = self.measure()
        if problems := ("the output is on",) * reading.output_on + reading.alarms:
            raise InstrumentError(", ".join(problems))
        return f"output off, {reading.voltage_v:.3f} V at the terminals"


class Chamber(Instrument):
    @abstractmethod
    def hold(self, temperature_c: float) -> None:
        """Run at this set point, confirmed by reading it back."""

    @abstractmethod
    def temperature_c(self) -> float:
        """Raises if the sensor is lost."""

    def self_test(self) -> str:
        return f"{self.temperature_c():.1f} °C"


class AcMeter(Instrument):
    @abstractmethod
    def resistance_ohm(self) -> float:
        """One reading at 1 kHz."""


class Logger(Instrument):
    @abstractmethod
    def surface_c(self) -> float:
        """Raises if the sensor is lost."""


def parse_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InstrumentError(f"expected a number, but the instrument sent {text!r}")
    return value
