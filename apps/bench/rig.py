"""One channel's instruments."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import cast

from apps.bench.clock import Clock
from apps.bench.config import ChannelConfig, InstrumentConfig
from apps.bench.drivers import Role, driver_class
from apps.bench.drivers.base import AcMeter, Chamber, Cycler, Identity, Instrument, Logger
from apps.bench.drivers.link import VisaLink
from apps.bench.drivers.shared import borrow_link, return_link
from apps.bench.errors import BenchError, RefusedError
from apps.bench.wire import RegisteredInstrument

# Each is two attempts, the second on a new connection.
SWITCH_OFF_TRIES = 2


@dataclass
class Rig:
    """Rigs on one clock that name the same resource share one link to it."""

    config: ChannelConfig
    instruments: dict[Role, Instrument]
    _borrowed: list[VisaLink] = field(default_factory=list)

    @classmethod
    def of(cls, config: ChannelConfig, clock: Clock) -> "Rig":
        """Nothing is connected until it is used."""
        drivers = {role: driver_class(role, each.driver) for role, each in config.instruments().items()}
        rig = cls(config, {})
        for role, each in config.instruments().items():
            rig.instruments[role] = rig._open(drivers[role], each, clock)
        return rig

    def _open(self, driver: type[Instrument], config: InstrumentConfig, clock: Clock) -> Instrument:
        links = [
            borrow_link(resource, driver.dialect(resource), clock, config.baud_rate)
            for resource in (config.resource, config.load_resource)
            if resource
        ]
        self._borrowed += links
        return driver(links[0], config, *links[1:])

    @property
    def cycler(self) -> Cycler:
        return cast(Cycler, self.instruments["cycler"])

    @property
    def chamber(self) -> Chamber | None:
        return cast("Chamber | None", self.instruments.get("chamber"))

    @property
    def ac_meter(self) -> AcMeter | None:
        return cast("AcMeter | None", self.instruments.get("ac_meter"))

    @property
    def logger(self) -> Logger | None:
        return cast("Logger | None", self.instruments.get("logger"))

    def verify(self, roles: Iterable[Role], registered: list[RegisteredInstrument]) -> dict[Role, Identity]:
        """The report will name the registered instruments, so those must be the ones on the bench."""
        found = {role: self.instruments[role].identify() for role in roles}
        for expected in registered:
            if expected.role not in self.instruments:
                raise RefusedError(
                    f"a {expected.role} is registered, but the station has none on this channel"
                )
            identity = found.get(expected.role)
            if identity and not _is_same(identity, expected):
                raise RefusedError(
                    f"the registered {expected.role} is {expected.model}, serial {expected.serial}, "
                    f"but {identity.model!r} with serial {identity.serial!r} answers"
                )
        return found

    def make_safe(self) -> str | None:
        """Switch the cycler off and confirm it. Returns the cause if that could not be done."""
        for _ in range(SWITCH_OFF_TRIES):
            try:
                self.cycler.switch_off()
            except BenchError as error:
                cause = str(error)
                self.cycler.close()
            else:
                return None
        return cause

    def close(self) -> None:
        while self._borrowed:
            return_link(self._borrowed.pop())


def _is_same(identity: Identity, registered: RegisteredInstrument) -> bool:
    if identity.serial is not None:
        return identity.serial == registered.serial.strip()
    # The register may name the maker too, and may leave out a variant's suffix.
    return any(identity.model.startswith(word) for word in registered.model.upper().split())
