"""Steps in which a current flows."""

import math
from typing import TYPE_CHECKING

from apps.bench.drivers.base import Setpoint
from apps.bench.errors import SpoiltError
from apps.bench.handlers.waits import aim_s
from apps.bench.polling import Approach, taper_interval_s
from apps.bench.safety import MOST_CAPACITIES
from apps.bench.session import Session
from apps.standards.steps import Charge, Discharge, Float, Pulse

if TYPE_CHECKING:
    from apps.bench.procedure import Procedure

# The cycler's own floor lies a little below the final voltage, so the current is constant through it.
FLOOR_SHARE = 0.98
# A cycler that holds a voltage reads back within this share of it.
AT_VOLTAGE_SHARE = 0.002
# A current that has not tapered after this long is feeding a short circuit.
LONGEST_TAPER_S = 8 * 3600
# Beyond a step's own length, before its time limit trips.
SPARE_S = 15
# A switch that takes this much longer than usual leaves the start of a pulse unknown.
LATE_SWITCH_S = 0.5
# The disk is left alone for this long before a pulse changes or ends.
UNDISTURBED_S = 5


def charge(procedure: "Procedure", step: Charge) -> None:
    session, position, notes = procedure.session, procedure.position, procedure.position.notes
    for index, stage in list(enumerate(step.stages))[int(notes.get("stages_done", 0)) :]:
        most_ah = (step.put_ah or math.inf) - notes.get("put_ah", 0)
        if _seconds_for(most_ah, stage.current_a) < 0.5:
            return
        constant_current(
            procedure,
            stage,
            Setpoint(stage.current_a, stage.voltage_v),
            stage.voltage_v * (1 - AT_VOLTAGE_SHARE),
            # Where the cycler goes on at constant voltage by itself, the moment matters little.
            finest_stride=0.01 if stage.end_current_a else 0.0003,
            most_ah=most_ah,
            further_s=LONGEST_TAPER_S if stage.end_current_a else 0,
        )
        if stage.end_current_a:
            _taper(session, stage.end_current_a, most_ah)
        session.switch_off()
        notes.update(stages_done=index + 1, put_ah=notes.get("put_ah", 0) + position.passed_ah)


def discharge(procedure: "Procedure", step: Discharge) -> None:
    floor_v = max(step.final_voltage_v * FLOOR_SHARE, procedure.session.guard.floor_v)
    setpoint, most_ah = Setpoint(-step.current_a, floor_v), step.take_ah or math.inf
    delivered_ah = constant_current(procedure, step, setpoint, step.final_voltage_v, 0.0005, most_ah)
    procedure.session.switch_off()
    procedure.position.delivered_ah = delivered_ah


def hold_float(procedure: "Procedure", step: Float) -> None:
    """Time with the output off does not count."""
    session, position, length_s = procedure.session, procedure.position, aim_s(step.window)
    if "voltage_v" not in position.notes:
        position.notes["voltage_v"] = step.voltage_v or session.start_rest().voltage_v
    procedure.memory.begin(step)
    setpoint = Setpoint(step.current_limit_a, position.notes["voltage_v"])
    session.switch_on(setpoint, length_s + SPARE_S + session.clock.watchdog_s)
    procedure.stay(lambda: length_s - position.on_s)
    session.switch_off()


def pulse(procedure: "Procedure", step: Pulse) -> None:
    session, memory = procedure.session, procedure.memory
    if procedure.position.flowing:
        raise SpoiltError("the pulse was broken, and cannot be repeated within this run")
    memory.begin(step)
    sign, voltage_v = (1, step.charge_up_to_v) if step.charge_up_to_v else (-1, session.guard.floor_v)
    for index, level in enumerate(step.levels):
        # A current given as a minimum is set half a tolerance high, so that it is not missed by a hair.
        current_a = (
            sign * level.current_a * (1 + level.is_minimum * procedure.order.test.tolerances.current / 2)
        )
        if index == 0:
            longest_s = sum(each.duration_s for each in step.levels) + SPARE_S
            session.switch_on(Setpoint(current_a, voltage_v), longest_s)
        else:
            session.change_current(current_a)
        if session.switching_s > memory.usual_switching_s(current_a) + LATE_SWITCH_S:
            raise SpoiltError(
                f"the cycler took {session.switching_s:.1f} s to switch, so the pulse is not timed"
            )
        end_s = session.step_started_s + level.duration_s
        while session.last.time_s < end_s - 0.005:
            next_s = session.last.time_s + 0.5 / step.readings_per_s
            if int(next_s) > int(session.last.time_s) and next_s < end_s - UNDISTURBED_S:
                session.commit()
            # The last reading falls on the level's end, not one exchange after it.
            session.read_at(next_s if next_s < end_s - 0.02 else end_s)
    session.switch_off()


def constant_current(
    procedure: "Procedure",
    source: object,
    setpoint: Setpoint,
    end_v: float,
    finest_stride: float,
    most_ah: float = math.inf,
    further_s: float = 0,
) -> float:
    """Leaves the output on, for at most `further_s`. Returns the charge passed up to crossing `end_v`."""
    session, position, memory = procedure.session, procedure.position, procedure.memory
    current_a = abs(setpoint.current_a)
    rated_s = _seconds_for(procedure.order.product.rated_capacity_ah, current_a)
    approach = Approach(end_v, rated_s, finest_stride, memory.begin(source))
    before = latest = session.switch_on(setpoint, MOST_CAPACITIES * rated_s + further_s + SPARE_S)
    memory.note_switching(setpoint.current_a, session.switching_s)
    before_ah = abs(position.passed_ah)
    while (end_v - latest.voltage_v) * setpoint.current_a > 0:
        passed_ah = abs(position.passed_ah)
        if (left_s := _seconds_for(most_ah - passed_ah, current_a)) < 0.5:
            return passed_ah
        interval_s = approach.interval_s(before, latest, _seconds_for(passed_ah, current_a))
        before, before_ah, latest = latest, passed_ah, session.read_after(min(interval_s, left_s))
    share = 0 if before is latest else (before.voltage_v - end_v) / (before.voltage_v - latest.voltage_v)
    passed_ah = before_ah + share * (abs(position.passed_ah) - before_ah)
    memory.end(_seconds_for(passed_ah, current_a))
    return passed_ah


def _taper(session: Session, end_current_a: float, most_ah: float) -> None:
    before = latest = session.last
    while latest.current_a > end_current_a:
        if (left_s := _seconds_for(most_ah - session.position.passed_ah, latest.current_a)) < 0.5:
            return
        interval_s = taper_interval_s(before, latest, end_current_a)
        before, latest = latest, session.read_after(min(interval_s, left_s))


def _seconds_for(charge_ah: float, current_a: float) -> float:
    return charge_ah / current_a * 3600
