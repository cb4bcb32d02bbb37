"""A run's hold on its channel. Every reading goes through here, so none escapes the guard or the journal.

Readings, events and the position are committed together, before each wait and before the output goes on.
So a handler has always acted on the last reading in the journal, and a slow disk delays no switching off.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from apps.bench.clock import Clock
from apps.bench.drivers.base import Measurement, Setpoint
from apps.bench.errors import AbortError, InterruptionError, TripError
from apps.bench.rig import Rig
from apps.bench.run_log import RunLog
from apps.bench.safety import Guard, Reading
from apps.bench.sensors import Sensors, sensor_columns

Wanted = Literal["run", "pause", "abort", "interrupt"]

# Every reading is checked. One is recorded when this long has passed, or the sample has moved.
RECORD_EVERY_S, RECORD_QUIETLY_EVERY_S, RECORD_VOLTAGE_SHARE, RECORD_SURFACE_C = 5, 60, 0.001, 0.5
# A cycler answers with its last periodic sample, which must be one taken after the switch.
SETTLING_S = 0.04


def columns_of(rig: Rig) -> list[str]:
    return [
        "time_s",
        "voltage_v",
        "current_a",
        *sensor_columns(rig),
        "unix_s",
        "step",
        "step_time_s",
        "cycle",
    ]


@dataclass
class Control:
    """How other threads steer a run."""

    wanted: Wanted = "run"
    reason: str = ""
    paused: bool = False
    steps_done: Sequence[str] = ()
    changed: threading.Event = field(default_factory=threading.Event)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def want(self, wanted: Wanted, reason: str = "") -> None:
        """An abort or an interruption is never taken back."""
        with self._lock:
            if wanted != self.wanted and self.wanted in ("run", "pause"):
                self.reason, self.wanted = reason, wanted
                self.changed.set()

    def note_done(self, steps_done: Sequence[str]) -> None:
        if len(steps_done) > len(self.steps_done):
            self.steps_done = steps_done
            self.changed.set()


class Session:
    def __init__(self, rig: Rig, clock: Clock, log: RunLog, guard: Guard, control: Control) -> None:
        self.rig = rig
        self.clock = clock
        self.guard = guard
        self.control = control
        self.position = position = log.position
        self.sensors = Sensors(rig, clock)
        self.last = Reading(0, math.nan, 0)
        self.step_started_s = 0.0
        # How long the cycler took over the last command that changed its current.
        self.switching_s = 0.0
        self._log = log
        self._is_abuse = guard.is_abuse
        away_s = max(clock.unix_s() - position.unix_s, 0) if position.step else 0
        self._started_s = clock.now() - position.time_s - away_s
        self._setpoint: Setpoint | None = None
        self._longest_s = self._most_ah = math.inf
        self._recorded = self.last
        self._watches: list[Callable[[Reading], None]] = []

    @property
    def time_s(self) -> float:
        return self.clock.now() - self._started_s

    def event(self, kind: str, **details: object) -> None:
        self._log.add_event(kind, self.clock.unix_s(), self.time_s, **details)

    def mark_time(self) -> None:
        self.position.time_s, self.position.unix_s = self.time_s, self.clock.unix_s()

    def commit(self) -> None:
        self.mark_time()
        self._log.commit()

    def arm(self) -> None:
        self.rig.cycler.arm(self.guard.hardware_limits(self.clock.watchdog_s))

    def rearm_after_silence(self) -> None:
        """After a wait for something else, which may have outlasted the watchdog. Only on open circuit."""
        if not self._setpoint and self.time_s - self.last.time_s > self.clock.watchdog_s / 2:
            self.arm()

    def use_guard(self, guard: Guard) -> None:
        """On open circuit. The cycler's own limits change with it."""
        if guard is not self.guard:
            self.guard = guard
            self.arm()

    def open(self) -> Reading:
        """Sets the cycler's limits, and shows a missing or reversed sample before any current flows."""
        self.sensors.start()
        self.arm()
        with self.watching(self.guard.check_sample):
            return self.start_rest()

    @contextmanager
    def watching(self, check: Callable[[Reading], None]) -> Iterator[None]:
        """A step's own limit, on top of the guard's. `check` gets every reading and raises `TripError`."""
        self._watches.append(check)
        try:
            yield
        finally:
            self._watches.remove(check)

    def start_rest(self) -> Reading:
        self.record()
        self._next_step()
        self.sensors.refresh()
        return self._read_first()

    def switch_on(self, setpoint: Setpoint, longest_s: float, most_ah: float | None = None) -> Reading:
        """It trips after `longest_s`. A current that an interruption broke counts on from where it was."""
        self.obey()
        position = self.position
        if not position.flowing:
            position.flowing, position.passed_ah, position.on_s, position.open_until_s = True, 0, 0, None
        self._longest_s, self._most_ah = longest_s, most_ah or self.guard.most_ah
        return self._energise(setpoint)

    def change_current(self, current_a: float) -> Reading:
        self.record()
        return self._switch(lambda: self.rig.cycler.change_current(current_a))

    def switch_off(self) -> None:
        self._de_energise()
        self.position.flowing, self.position.open_since_s = False, self.time_s

    def read_after(self, duration_s: float, quiet: bool = False) -> Reading:
        """Wait, though never past the clock's longest poll, and take a reading."""
        if not self.obey():
            due_s = self.time_s + min(duration_s, self.clock.longest_poll_s)
            self.commit()
            self.clock.sleep(due_s - self.time_s, self.control.changed)
            self._look(RECORD_QUIETLY_EVERY_S if quiet else RECORD_EVERY_S)
        return self.last

    def read_at(self, time_s: float) -> Reading:
        """For pulses: neither a slow sensor, nor the disk, nor a pause may delay it."""
        self._stop_if_wanted()
        self.clock.sleep(time_s - self.time_s)
        self._read()
        self.record()
        return self.last

    def await_operator(self, record_every_s: float = RECORD_QUIETLY_EVERY_S) -> Reading:
        """A moment of real time on open circuit, and a reading."""
        self.commit()
        self.clock.await_operator(self.control.changed)
        self.rearm_after_silence()
        self._look(record_every_s)
        return self.last

    def record(self) -> None:
        """Put the latest reading on record, unless it is there."""
        reading, position = self.last, self.position
        if reading is not self._recorded:
            values = reading.by_column() | {
                "unix_s": self.clock.unix_s() - (self.time_s - reading.time_s),
                "step": position.step,
                "step_time_s": reading.time_s - self.step_started_s,
                "cycle": position.cycle,
            }
            self._log.add_reading(values)
            self._recorded, position.recorded_s = reading, reading.time_s

    def record_ending(self, in_chamber: bool = True) -> None:
        """Once the output is off: the reading that ended the run, and one on open circuit."""
        self.record()
        self._next_step()
        self.clock.sleep(SETTLING_S)
        self._measure()
        if not in_chamber:
            self.last = self.last._replace(ambient_c=None)
        self.record()

    def obey(self) -> bool:
        """Raises if the run is to stop. True if it has been paused in the meantime."""
        self.control.changed.clear()
        self._stop_if_wanted()
        if self.control.wanted != "pause":
            return False
        self._pause()
        return True

    def _stop_if_wanted(self) -> None:
        if self.control.wanted == "abort":
            raise AbortError(self.control.reason or "Stopped at the server's request.")
        if self.control.wanted == "interrupt":
            raise InterruptionError(self.control.reason)

    def _pause(self) -> None:
        if self._is_abuse:
            raise AbortError("An abuse test is ended by a pause.")
        if setpoint := self._setpoint:
            self._de_energise()
            self.start_rest()
        self.control.paused = True
        self.event("paused")
        while self.control.wanted == "pause":
            self.await_operator()
            self.control.changed.clear()
        self._stop_if_wanted()
        self.control.paused = False
        self.event("resumed")
        self.arm()
        if setpoint:
            self._energise(setpoint)

    def _energise(self, setpoint: Setpoint) -> Reading:
        self.record()
        self.commit()
        self._stop_if_wanted()
        self.guard.check_temperature(self.last, setpoint.current_a)
        self._setpoint = setpoint
        return self._switch(lambda: self.rig.cycler.switch_on(setpoint))

    def _de_energise(self) -> None:
        self.record()
        self.rig.cycler.switch_off()
        self._setpoint = None

    def _switch(self, command: Callable[[], None]) -> Reading:
        asked_s = self.time_s
        command()
        self._next_step()
        self.switching_s = self.step_started_s - asked_s
        return self._read_first()

    def _next_step(self) -> None:
        self.position.step += 1
        self.step_started_s = self.time_s

    def _read_first(self) -> Reading:
        self.clock.sleep(SETTLING_S)
        self._read(starts_step=True)
        self.record()
        return self.last

    def _look(self, record_every_s: float) -> None:
        self.sensors.refresh()
        reading, recorded = self._read(), self._recorded
        if (
            reading.time_s - recorded.time_s >= record_every_s
            or abs(reading.voltage_v - recorded.voltage_v)
            > RECORD_VOLTAGE_SHARE * self.guard.scale_v(reading)
            or abs((reading.surface_c or 0) - (recorded.surface_c or 0)) > RECORD_SURFACE_C
        ):
            self.record()

    def _measure(self) -> Measurement:
        measured = self.rig.cycler.measure()
        self.last = self.sensors.complete(self.time_s, measured.voltage_v, measured.current_a)
        return measured

    def _read(self, starts_step: bool = False) -> Reading:
        before, position = self.last, self.position
        measured, reading = self._measure(), self.last
        if self._setpoint:
            span_s = reading.time_s - (self.step_started_s if starts_step else before.time_s)
            mean_a = reading.current_a if starts_step else (before.current_a + reading.current_a) / 2
            position.passed_ah += mean_a * span_s / 3600
            position.on_s += span_s
        if measured.alarms:
            raise TripError(f"the cycler reports: {', '.join(measured.alarms)}")
        if measured.output_on != bool(self._setpoint):
            raise TripError(f"the cycler's output went {'on' if measured.output_on else 'off'} by itself")
        for check in self._watches:
            check(reading)
        self.guard.check(reading, self._setpoint.current_a if self._setpoint else 0)
        if self._setpoint:
            self.guard.check_step(position.passed_ah, self._most_ah, position.on_s, self._longest_s)
        self.sensors.check()
        return reading
