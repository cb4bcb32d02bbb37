"""What the executor asks of an instrument in each role. Charge current is positive."""

import math
import re
from abc import ABC, ABCMeta, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ClassVar, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

from apps.bench.config import InstrumentConfig
from apps.bench.drivers.link import Dialect, Link
from apps.bench.errors import InstrumentError, RefusedError, TripError

# SCPI instruments send 9.9E+37 for a reading that is out of range.
OVER_RANGE = 9e37


@dataclass(frozen=True)
class Identity:
    model: str
    # None where the instrument does not report one.
    serial: str | None
    simulated: bool


@dataclass(frozen=True)
class HardwareLimits:
    """What a cycler must enforce by itself. Currents are magnitudes; a negative voltage reverses a cell."""

    lowest_v: float
    highest_v: float
    charge_a: float
    discharge_a: float
    watchdog_s: int


@dataclass(frozen=True)
class Ratings:
    """What a cycler can do. Currents are magnitudes."""

    lowest_v: float
    highest_v: float
    charge_a: float
    discharge_a: float
    power_w: float = math.inf

    def require(self, limits: HardwareLimits) -> None:
        if limits.lowest_v < self.lowest_v:
            raise RefusedError(
                f"the test needs {limits.lowest_v:g} V; the cycler goes no lower than {self.lowest_v:g} V"
            )
        for needed, rated, unit in (
            (limits.highest_v, self.highest_v, "V"),
            (limits.charge_a, self.charge_a, "A"),
            (limits.discharge_a, self.discharge_a, "A"),
            (max(limits.charge_a, limits.discharge_a) * limits.highest_v, self.power_w, "W"),
        ):
            if needed > rated * 1.02:
                raise RefusedError(f"the test needs {needed:g} {unit}; the cycler is rated {rated:g} {unit}")


class Setpoint(NamedTuple):
    """A current, until the terminals reach a voltage: a ceiling in a charge, a floor in a discharge."""

    current_a: float
    voltage_v: float


class Measurement(NamedTuple):
    voltage_v: float
    current_a: float
    output_on: bool
    alarms: tuple[str, ...] = ()


class LoggerReading(NamedTuple):
    # None on a channel that has no thermocouple.
    surface_c: float | None
    # In the order of the channel's `cell_inputs`.
    cell_v: tuple[float, ...] = ()


class Linked(Protocol):
    link: Link


Driver = TypeVar("Driver", bound=Linked)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def operation(
    method: Callable[Concatenate[Driver, Arguments], Result],
) -> Callable[Concatenate[Driver, Arguments], Result]:
    """The method has the link to itself, and is run once more on a new connection if it fails.

    So it must be safe to repeat, and end with a query: a write to a dead socket reports success.
    """

    @wraps(method)
    def run(self: Driver, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self.link.run(lambda: method(self, *args, **kwargs))

    return run


class Instrument(ABC):
    terminator: ClassVar[str] = "\n"
    # The pause that the instrument needs between two messages.
    gap_s: ClassVar[float]
    maker: ClassVar[str]
    model_prefix: ClassVar[str | tuple[str, ...]]

    def __init__(self, link: Link, config: InstrumentConfig, load_link: Link | None = None) -> None:
        self.link = link
        self.config = config
        self.load_link = load_link

    @classmethod
    def dialect(cls, resource: str) -> Dialect:
        return Dialect(cls.terminator, cls.terminator, cls.gap_s, ("*IDN?", f"(?i){re.escape(cls.maker)}"))

    @operation
    def identify(self) -> Identity:
        """Raises if the instrument is of another kind, before anything else is sent to it."""
        return parse_identity(self.link.query("*IDN?"), self.maker, self.model_prefix)

    @abstractmethod
    def self_test(self) -> str:
        """Take a reading without switching anything on, and describe it."""

    def close(self) -> None:
        """The next use connects again."""
        self.link.close()
        if self.load_link:
            self.load_link.close()


class Cycler(Instrument):
    # Whether it switches itself off when the station falls silent.
    has_watchdog: ClassVar[bool] = False
    # Whether it can drive a cell below 0 V, as a forced discharge does.
    can_reverse: ClassVar[bool] = False

    @abstractmethod
    def ratings(self) -> Ratings:
        """Changes no setting."""

    @abstractmethod
    def arm(self, limits: HardwareLimits) -> None:
        """Refuse limits beyond the ratings. Take control with the output off; set limits and watchdog."""

    @abstractmethod
    def switch_on(self, setpoint: Setpoint) -> None: ...

    @abstractmethod
    def change_current(self, current_a: float) -> None:
        """Without a break, and in the same direction."""

    @abstractmethod
    def switch_off(self) -> None:
        """Returns only if the instrument says that its output is off. Works without `arm`."""

    @abstractmethod
    def release(self) -> None:
        """Give the front panel back."""

    @abstractmethod
    def measure(self) -> Measurement: ...

    def self_test(self) -> str:
        reading, rated = self.measure(), self.ratings()
        if problems := ("the output is on",) * reading.output_on + reading.alarms:
            raise InstrumentError(", ".join(problems))
        return (
            f"output off, {reading.voltage_v:.3f} V at the terminals; "
            f"{rated.lowest_v:g} to {rated.highest_v:g} V, -{rated.discharge_a:g} to {rated.charge_a:g} A; "
            + ("has a watchdog" if self.has_watchdog else "NO WATCHDOG")
        )


class Chamber(Instrument):
    # Whether `hold` takes a rate. Otherwise a ramp is a series of set points from the station.
    can_ramp: ClassVar[bool] = False

    @abstractmethod
    def hold(self, temperature_c: float, rate_c_per_min: float | None = None) -> None:
        """Run at this set point, confirmed by reading back. With no rate it goes there as fast as it can."""

    @abstractmethod
    def temperature_c(self) -> float:
        """Raises `TripError` if the sensor is lost or the chamber has an alarm."""

    def alarms(self) -> tuple[str, ...]:
        """Empty also where the controller cannot be asked."""
        return ()

    def self_test(self) -> str:
        return f"{self.temperature_c():.1f} °C"

    def refuse_rate(self, rate_c_per_min: float | None) -> None:
        if rate_c_per_min is not None:
            raise RefusedError("this chamber's driver cannot set a ramp rate")


class AcMeter(Instrument):
    @abstractmethod
    def resistance_ohm(self, terminal_v: float | None = None) -> float:
        """One reading at 1 kHz. Raises if the meter sees another voltage: its leads are on another sample."""


class Logger(Instrument):
    """One channel's inputs on a logger, which other channels may use too."""

    @abstractmethod
    def read(self) -> LoggerReading:
        """Raises `TripError` if a sensor is lost."""

    @property
    def has_surface(self) -> bool:
        return self.config.surface_input is not None

    @property
    def cell_count(self) -> int:
        return len(self.config.cell_inputs)

    def surface_c(self) -> float:
        if (surface_c := self.read().surface_c) is None:
            raise TripError("this channel's logger has no surface thermocouple")
        return surface_c

    def self_test(self) -> str:
        surface_c, cell_v = self.read()
        parts = [] if surface_c is None else [f"surface {surface_c:.1f} °C"]
        if cell_v:
            parts.append(f"{len(cell_v)} cells at {min(cell_v):.3f} to {max(cell_v):.3f} V")
        return ", ".join(parts)


BASE_OF_ROLE: dict[str, ABCMeta] = {
    "cycler": Cycler,
    "chamber": Chamber,
    "ac_meter": AcMeter,
    "logger": Logger,
}


def admit(limits: HardwareLimits | None, current_a: float, voltage_v: float | None = None) -> HardwareLimits:
    """The fence around set values, for a cycler that has none of its own."""
    if limits is None:
        raise RefusedError("the cycler has not been armed")
    if not -limits.discharge_a <= current_a <= limits.charge_a:
        raise RefusedError(f"{current_a:g} A is beyond the limits of this run")
    if voltage_v is not None and not limits.lowest_v <= voltage_v <= limits.highest_v:
        raise RefusedError(f"{voltage_v:g} V is beyond the limits of this run")
    return limits


def parse_identity(reply: str, maker: str | tuple[str, ...], model_prefix: str | tuple[str, ...]) -> Identity:
    makers = (maker,) if isinstance(maker, str) else maker
    models = (model_prefix,) if isinstance(model_prefix, str) else model_prefix
    named, model, serial, *_ = [field.strip(' "') for field in reply.split(",")] + ["", ""]
    if not (named.upper().startswith(tuple(map(str.upper, makers))) and model.startswith(models)):
        raise InstrumentError(f"expected {makers[0]} {' or '.join(models)}, but found {reply!r}")
    return Identity(model, None if serial in ("", "0") else serial, "SIMULATED" in reply.upper())


def parse_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InstrumentError(f"expected a number, but the instrument sent {text!r}")
    return value


def parse_reading(text: str) -> float:
    if abs(value := parse_number(text)) >= OVER_RANGE:
        raise InstrumentError(f"a reading is out of the instrument's range: {text!r}")
    return value


def parse_fields(reply: str, count: int, separator: str = ",") -> list[str]:
    if len(fields := reply.split(separator)) != count:
        raise InstrumentError(f"expected {count} values, but the instrument sent {reply!r}")
    return [field.strip() for field in fields]


def parse_switch(text: str) -> bool:
    if text not in ("ON", "OFF", "1", "0"):
        raise InstrumentError(f"expected on or off, but the instrument sent {text!r}")
    return text in ("ON", "1")


def alarms_in(status: int, names: dict[int, str]) -> tuple[str, ...]:
    return tuple(f"{name} alarm" for bit, name in names.items() if status & bit)
