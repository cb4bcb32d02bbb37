"""Carries out a procedure: one handler for each kind of step."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from apps.bench.drivers.base import Setpoint
from apps.bench.errors import InstrumentError, RefusedError
from apps.bench.polling import Approach, taper_interval_s
from apps.bench.safety import Reading
from apps.bench.session import Session
from apps.bench.wire import Order
from apps.standards.describe import expected_duration_s
from apps.standards.product import ChargeStage
from apps.standards.step_base import Band, BaseStep, Window
from apps.standards.steps import AcResistance, Attempts, Charge, Discharge, Float, Pulse, Repeat, Rest, Step

LONGEST_RAMP_S = 6 * 3600
# After a change of temperature, the sample gets this long to follow the air before current flows.
FOLLOW_AIR_S = 3600
# The cycler's own floor lies a little below the final voltage, so the current is constant through it.
FLOOR_SHARE = 0.98
# A cycler that holds a voltage reads back within this share of it.
AT_VOLTAGE_SHARE = 0.002


class Procedure:
    def __init__(self, session: Session, order: Order) -> None:
        self.session = session
        self.order = order
        self.chamber_c: float | None = None
        self._expected_s = max(expected_duration_s(order.test, order.product), 1)
        self._delivered_ah = 0.0
        # How long each constant current lasted, by what it was and what came before it.
        self._familiar_s: dict[tuple[int, int], float] = {}
        self._previous_current = 0
        self._handlers: dict[str, Callable[[Any], None]] = {
            "charge": self._charge,
            "discharge": self._discharge,
            "rest": self._rest,
            "float": self._float,
            "pulse": self._pulse,
            "ac_resistance": self._ac_resistance,
            "repeat": self._repeat,
            "attempts": self._attempts,
        }

    def run(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if isinstance(step, BaseStep):
                if step.ambient and self._reach(step.ambient) and not isinstance(step, Rest):
                    self._stay_until(self.session.time_s + FOLLOW_AIR_S)
                self._announce(f"{step.clause}: {step.kind.replace('ac_', 'a.c. ')}")
            self._handlers[step.kind](step)

    def _announce(self, message: str) -> None:
        session = self.session
        cycle = f", cycle {session.cycle}" if session.cycle > 1 else ""
        session.event("step", message=message + cycle, progress=min(session.time_s / self._expected_s, 0.99))

    def _reach(self, band: Band) -> bool:
        """Bring the ambient well inside its band. True if that took a wait."""
        session = self.session
        if (chamber := session.rig.chamber) is None:
            return False
        if self.chamber_c != band.nominal_c:
            self.chamber_c = band.nominal_c
            chamber.hold(band.nominal_c)

        def is_inside(reading: Reading) -> bool:
            return (
                reading.ambient_c is not None
                and abs(reading.ambient_c - band.nominal_c) <= band.tolerance_c / 2
            )

        if is_inside(session.last):
            return False
        self._announce(f"waiting for {band.nominal_c:g} °C")
        deadline_s = session.start_rest().time_s + LONGEST_RAMP_S
        while not is_inside(reading := session.read_after(120, quiet=True)):
            if reading.time_s > deadline_s:
                raise InstrumentError(
                    f"the chamber is at {reading.ambient_c:.1f} °C, {LONGEST_RAMP_S / 3600:g} h after "
                    f"it was set to {band.nominal_c:g} °C"
                )
        return True

    def _stay_until(self, end_s: float) -> None:
        """Time that the output spends paused does not count."""
        session = self.session
        end_s -= session.paused_s
        report_s = session.time_s + self._expected_s / 100
        while (left_s := end_s + session.paused_s - session.time_s) > 1e-3:
            if session.read_after(left_s, quiet=True).time_s > report_s and left_s > 86400:
                report_s = session.time_s + self._expected_s / 100
                self._announce(f"{left_s / 86400:.0f} days of this step to go")
        session.record()

    def _constant_current(
        self,
        source: object,
        setpoint: Setpoint,
        end_v: float,
        finest_stride: float,
        most_ah: float = math.inf,
    ) -> float:
        """Leaves the output on. Returns the charge passed up to the crossing of `end_v`."""
        session, current_a = self.session, abs(setpoint.current_a)
        history, self._previous_current = (id(source), self._previous_current), id(source)
        rated_s = self.order.product.rated_capacity_ah / current_a * 3600
        approach = Approach(end_v, rated_s, finest_stride, self._familiar_s.get(history, 0))
        before = latest = session.switch_on(setpoint)
        before_ah = 0.0
        while (end_v - latest.voltage_v) * setpoint.current_a > 0:
            passed_ah = abs(session.passed_ah)
            if (left_s := (most_ah - passed_ah) / current_a * 3600) < 0.5:
                return passed_ah
            interval_s = approach.interval_s(before, latest, passed_ah / current_a * 3600)
            before, before_ah, latest = latest, passed_ah, session.read_after(min(interval_s, left_s))
        share = (before.voltage_v - end_v) / (before.voltage_v - latest.voltage_v) if before_ah else 0
        passed_ah = before_ah + share * (abs(session.passed_ah) - before_ah)
        self._familiar_s[history] = passed_ah / current_a * 3600
        return passed_ah

    def _charge(self, step: Charge) -> None:
        for stage in step.stages:
            setpoint = Setpoint(stage.current_a, stage.voltage_v)
            # Where the cycler goes on at constant voltage by itself, the moment matters little.
            finest_stride = 0.01 if stage.end_current_a else 0.0003
            self._constant_current(stage, setpoint, stage.voltage_v * (1 - AT_VOLTAGE_SHARE), finest_stride)
            self._taper(stage)
            self.session.switch_off()

    def _taper(self, stage: ChargeStage) -> None:
        before = latest = self.session.last
        while stage.end_current_a and latest.current_a > stage.end_current_a:
            interval_s = taper_interval_s(before, latest, stage.end_current_a)
            before, latest = latest, self.session.read_after(interval_s)

    def _discharge(self, step: Discharge) -> None:
        floor_v = max(step.final_voltage_v * FLOOR_SHARE, self.session.guard.floor_v)
        self._delivered_ah = self._constant_current(
            step, Setpoint(-step.current_a, floor_v), step.final_voltage_v, 0.0005, step.take_ah or math.inf
        )
        self.session.switch_off()

    def _rest(self, step: Rest) -> None:
        session = self.session
        end_s = session.start_rest().time_s + _aim_s(step.window)
        if step.window.max_s and not step.soak:
            # Such a rest counts from the last current, so a slow ramp has used some of it up.
            latest_s = step.window.max_s - (_aim_s(step.window) - step.window.min_s)
            end_s = min(end_s, session.open_since_s + latest_s)
        self._stay_until(end_s)

    def _float(self, step: Float) -> None:
        session = self.session
        voltage_v = step.voltage_v or session.start_rest().voltage_v
        self._previous_current = id(step)
        started_s = session.switch_on(Setpoint(step.current_limit_a, voltage_v)).time_s
        self._stay_until(started_s + _aim_s(step.window))
        session.switch_off()

    def _pulse(self, step: Pulse) -> None:
        session = self.session
        self._previous_current = id(step)
        for position, level in enumerate(step.levels):
            # A current given as a minimum is set half a tolerance high, so that it is not missed by a hair.
            current_a = -level.current_a * (1 + level.is_minimum * self.order.test.tolerances.current / 2)
            if position == 0:
                session.switch_on(Setpoint(current_a, session.guard.floor_v))
            else:
                session.change_current(current_a)
            end_s = session.step_started_s + level.duration_s
            while session.last.time_s < end_s - 0.005:
                next_s = session.last.time_s + 0.5 / step.readings_per_s
                # The last reading falls on the level's end, not one exchange after it.
                session.read_at(next_s if next_s < end_s - 0.02 else end_s)
        session.switch_off()

    def _ac_resistance(self, step: AcResistance) -> None:
        session = self.session
        if (meter := session.rig.ac_meter) is None:
            raise RefusedError("this channel has no a.c. meter")
        session.start_rest()
        resistance_ohm = meter.resistance_ohm()
        message = f"a.c. resistance {resistance_ohm * 1000:.4g} mΩ"
        session.event("measured", message=message, values={step.measure: resistance_ohm})
        session.read_after(0)
        session.record()

    def _repeat(self, step: Repeat) -> None:
        for _ in range(step.times):
            self._next_cycle(step.steps)

    def _attempts(self, step: Attempts) -> None:
        for _ in range(step.limit - self.order.earlier_attempts):
            self._next_cycle(step.steps)
            if self._delivered_ah >= step.minimum_ah:
                return

    def _next_cycle(self, steps: Iterable[Step]) -> None:
        self.session.record()
        self.session.cycle += 1
        self.run(steps)


def _aim_s(window: Window) -> float:
    """A little past the minimum, by more than the time tolerance where there is no maximum."""
    if window.max_s is None:
        return window.min_s * 1.002
    return window.min_s + min((window.max_s - window.min_s) / 4, 600)
