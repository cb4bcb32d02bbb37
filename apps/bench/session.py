"""A run's hold on its channel. Every reading goes through here, so none escapes the guard or the journal."""

import math
import threading
from dataclasses import dataclass, field
from typing import Literal

from apps.bench.clock import Clock
from apps.bench.drivers.base import Measurement, Setpoint
from apps.bench.errors import AbortError, ShutdownError, TripError
from apps.bench.journal import RunLog
from apps.bench.rig import Rig
from apps.bench.safety import Guard, Reading

Wanted = Literal["run", "pause", "abort", "shut down"]

# Every reading is checked. One is recorded when this long has passed, or the voltage has moved.
RECORD_EVERY_S, RECORD_QUIETLY_EVERY_S, RECORD_VOLTAGE_SHARE = 5, 60, 0.001
AMBIENT_EVERY_S = 10
# A cycler answers with its last periodic sample, which must be one taken after the switch.
SETTLING_S = 0.04


def columns_of(rig: Rig) -> list[str]:
    ambient, surface = ["ambient_c"] * bool(rig.chamber), ["surface_c"] * bool(rig.logger)
    return ["time_s", "voltage_v", "current_a", *ambient, *surface, "unix_s", "step", "step_time_s", "cycle"]


@dataclass
class Control:
    """How other threads steer a run."""

    wanted: Wanted = "run"
    paused: bool = False
    changed: threading.Event = field(default_factory=threading.Event)

    def want(self, wanted: Wanted) -> None:
        if wanted != self.wanted and self.wanted in ("run", "pause"):
            self.wanted = wanted
            self.changed.set()


class Session:
    def __init__(self, rig: Rig, clock: Clock, log: RunLog, guard: Guard, control: Control) -> None:
        self.rig = rig
        self.clock = clock
        self.guard = guard
        self.cycle = 0
        self.last = Reading(0, math.nan, 0)
        # Since the output was last switched on for a step; negative in a discharge.
        self.passed_ah = 0.0
        self.paused_s = 0.0
        self.open_since_s = 0.0
        self._log = log
        self._control = control
        self._started_s = clock.now()
        self._step = 0
        self.step_started_s = 0.0
        self._setpoint: Setpoint | None = None
        self._recorded = self.last
        self._ambient_c: float | None = None
        self._ambient_due_s = -math.inf

    @property
    def time_s(self) -> float:
        return self.clock.now() - self._started_s

    def event(self, kind: str, **details: object) -> None:
        self._log.add_event(kind, self.clock.unix_s(), self.time_s, **details)

    def arm(self) -> None:
        self.rig.cycler.arm(self.guard.hardware_limits(self.clock.watchdog_s))

    def start_rest(self) -> Reading:
        return self._start_step(fresh_ambient=True)

    def switch_on(self, setpoint: Setpoint) -> Reading:
        self.obey()
        self.passed_ah = 0
        return self._energise(setpoint)

    def change_current(self, current_a: float) -> Reading:
        self.record()
        self.rig.cycler.change_current(current_a)
        return self._start_step(fresh_ambient=False)

    def switch_off(self) -> None:
        self.record()
        self.rig.cycler.switch_off()
        self._setpoint = None
        self.open_since_s = self.time_s

    def read_after(self, duration_s: float, quiet: bool = False) -> Reading:
        """Wait, though never past the clock's longest poll, and take a reading."""
        self.clock.sleep(min(duration_s, self.clock.longest_poll_s), self._control.changed)
        self._refresh_ambient()
        reading = self._read()
        is_due = reading.time_s - self._recorded.time_s >= (
            RECORD_QUIETLY_EVERY_S if quiet else RECORD_EVERY_S
        )
        if is_due or abs(reading.voltage_v / self._recorded.voltage_v - 1) > RECORD_VOLTAGE_SHARE:
            self.record()
        self.obey()
        return self.last

    def read_at(self, time_s: float) -> Reading:
        """For pulses: neither the chamber's slow replies nor a pause may delay it."""
        self.clock.sleep(time_s - self.time_s)
        self._read()
        self.record()
        self._stop_if_wanted()
        return self.last

    def record(self) -> None:
        """Put the latest reading in the journal, unless it is there."""
        reading = self.last
        if reading is not self._recorded:
            unix_s = self.clock.unix_s() - (self.time_s - reading.time_s)
            measured = [value for value in reading if value is not None]
            step_time_s = reading.time_s - self.step_started_s
            self._log.add_reading([*measured, unix_s, self._step, step_time_s, self.cycle])
            self._recorded = reading

    def record_ending(self) -> None:
        """Once the output is off for good: the reading that ended the run, and one on open circuit."""
        self.record()
        self._step += 1
        self.step_started_s = self.time_s
        self.clock.sleep(SETTLING_S)
        self._measure()
        self.record()

    def obey(self) -> None:
        if self._control.changed.is_set():
            self._control.changed.clear()
            if self._control.wanted == "pause":
                self._pause()
        self._stop_if_wanted()

    def _stop_if_wanted(self) -> None:
        if self._control.wanted == "abort":
            raise AbortError("Stopped at the server's request.")
        if self._control.wanted == "shut down":
            raise ShutdownError("The station was shut down.")

    def _pause(self) -> None:
        setpoint, since_s = self._setpoint, self.time_s
        if setpoint:
            self.switch_off()
            self.start_rest()
        self._control.paused = True
        self.event("paused")
        while self._control.wanted == "pause":
            self.clock.await_operator(self._control.changed)
            self._control.changed.clear()
            self._refresh_ambient()
            if self._read().time_s - self._recorded.time_s >= RECORD_QUIETLY_EVERY_S:
                self.record()
        self._stop_if_wanted()
        self._control.paused = False
        self.event("resumed")
        # On a virtual clock the other channels may have outrun the watchdog.
        self.arm()
        if setpoint:
            self._energise(setpoint)
            self.paused_s += self.time_s - since_s

    def _energise(self, setpoint: Setpoint) -> Reading:
        self.record()
        self.guard.check_temperature(self.last, setpoint.current_a)
        self.rig.cycler.switch_on(setpoint)
        self._setpoint = setpoint
        return self._start_step(fresh_ambient=False)

    def _start_step(self, fresh_ambient: bool) -> Reading:
        self.record()
        self._step += 1
        self.step_started_s = self.time_s
        if fresh_ambient:
            self._refresh_ambient()
        self.clock.sleep(SETTLING_S)
        self._read(starts_step=True)
        self.record()
        return self.last

    def _refresh_ambient(self) -> None:
        if (chamber := self.rig.chamber) and self.time_s >= self._ambient_due_s:
            self._ambient_c = chamber.temperature_c()
            self._ambient_due_s = self.time_s + AMBIENT_EVERY_S

    def _measure(self) -> Measurement:
        surface_c = logger.surface_c() if (logger := self.rig.logger) else None
        measured = self.rig.cycler.measure()
        self.last = Reading(self.time_s, measured.voltage_v, measured.current_a, self._ambient_c, surface_c)
        return measured

    def _read(self, starts_step: bool = False) -> Reading:
        before = self.last
        measured, reading = self._measure(), self.last
        if self._setpoint and starts_step:
            self.passed_ah += reading.current_a * (reading.time_s - self.step_started_s) / 3600
        elif self._setpoint:
            self.passed_ah += (before.current_a + reading.current_a) * (reading.time_s - before.time_s) / 7200
        if measured.alarms:
            raise TripError(f"the cycler reports: {', '.join(measured.alarms)}")
        if measured.output_on != bool(self._setpoint):
            raise TripError(f"the cycler's output went {'on' if measured.output_on else 'off'} by itself")
        self.guard.check(reading, self._setpoint.current_a if self._setpoint else 0, self.passed_ah)
        return reading
