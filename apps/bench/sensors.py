"""A channel's slow sensors: the chamber's air, the sample's surface and its cells' voltages."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

from apps.bench.clock import Clock, RealClock
from apps.bench.drivers.base import LoggerReading
from apps.bench.errors import LinkError
from apps.bench.rig import Rig
from apps.bench.safety import Reading

CHAMBER_EVERY_S, LOGGER_EVERY_S = 5, 1
LOST_AFTER_S = 30


def sensor_columns(rig: Rig) -> list[str]:
    names = ["ambient_c"] * bool(rig.chamber)
    if logger := rig.logger:
        names += ["surface_c"] * logger.has_surface
        names += [f"cell_{number}_v" for number in range(1, logger.cell_count + 1)]
    return names


@dataclass
class _Source:
    name: str
    read: Callable[[], None]
    every_s: float
    read_s: float = -math.inf


class Sensors:
    """On the real clock each has a thread, so a slow one delays neither a pulse nor the cycler's watchdog."""

    def __init__(self, rig: Rig, clock: Clock) -> None:
        self._rig = rig
        self._clock = clock
        self._ambient_c: float | None = None
        self._logged = LoggerReading(None), 0.0
        chamber = _Source("chamber", self._read_chamber, CHAMBER_EVERY_S)
        logger = _Source("logger", self._read_logger, LOGGER_EVERY_S)
        self._sources = [chamber] * bool(rig.chamber) + [logger] * bool(rig.logger)
        self._threads: list[threading.Thread] = []
        self._stopping = threading.Event()
        self._failure: Exception | None = None

    def start(self) -> None:
        """Returns once every sensor has been read."""
        self.refresh()
        if isinstance(self._clock, RealClock):
            self._threads = [threading.Thread(target=self._poll, args=[each]) for each in self._sources]
            for thread in self._threads:
                thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def refresh(self) -> None:
        """Reads what is due, where no thread does so. It takes time, so a pulse does without."""
        for source in () if self._threads else self._sources:
            if self._clock.now() >= source.read_s + source.every_s:
                self._read(source)

    def complete(self, time_s: float, voltage_v: float, current_a: float) -> Reading:
        logged, logged_s = self._logged
        return Reading(time_s, voltage_v, current_a, self._ambient_c, *logged, logged_s)

    def check(self) -> None:
        if self._failure:
            raise self._failure
        for source in self._sources if self._threads else ():
            if self._clock.now() - source.read_s > LOST_AFTER_S:
                raise LinkError(f"the {source.name} has given no reading for {LOST_AFTER_S} s")

    def _poll(self, source: _Source) -> None:
        try:
            while not self._stopping.wait(source.every_s):
                self._read(source)
        except Exception as error:  # noqa: BLE001 - the channel's own thread raises it
            self._failure = error

    def _read(self, source: _Source) -> None:
        source.read()
        source.read_s = self._clock.now()

    def _read_chamber(self) -> None:
        if chamber := self._rig.chamber:
            self._ambient_c = chamber.temperature_c()

    def _read_logger(self) -> None:
        if logger := self._rig.logger:
            self._logged = logger.read(), self._clock.now()
