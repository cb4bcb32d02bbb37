"""Currents that are forced beyond the operating region."""

import math
from collections import deque
from typing import TYPE_CHECKING

from apps.bench.drivers.base import Setpoint
from apps.bench.errors import TripError
from apps.bench.handlers.currents import AT_VOLTAGE_SHARE, LONGEST_TAPER_S, SPARE_S
from apps.bench.handlers.oven import COOLED_C, cool_down
from apps.bench.handlers.waits import aim_s
from apps.bench.handlers.watching import LONGEST_STRIDE_S, stride_s, surface_c, watch_for
from apps.bench.polling import Approach
from apps.bench.safety import MOST_CAPACITIES, Reading
from apps.bench.session import Session
from apps.standards.describe import format_duration
from apps.standards.safety_steps import ForcedDischarge, Overcharge, ProtectedCharge, Settling

if TYPE_CHECKING:
    from apps.bench.procedure import Procedure

# An overcharge that has put in this many times the rated capacity will not reach its voltage.
OVERCHARGE_CAPACITIES = 5
# Under this share of the set current, a charge has been cut off.
CUT_OFF_SHARE = 0.02
# At the supply's voltage and with this share of the rated capacity, a system is full.
FULL_SHARE = 0.9
FINEST_STRIDE = 0.0003
# A rule on the surface is overshot a little, so that a sensor's noise cannot end the test too soon.
SPARE_C, SPARE_TIME = 0.5, 1.002
LONGEST_WAIT_S = 24 * 3600


def overcharge(procedure: "Procedure", step: Overcharge) -> None:
    session, rated_ah = procedure.session, procedure.order.product.rated_capacity_ah
    rated_s, top_v = rated_ah / step.current_a * 3600, step.voltage_v * (1 - AT_VOLTAGE_SHARE)
    approach = Approach(top_v, rated_s, FINEST_STRIDE)
    before = latest = session.switch_on(
        Setpoint(step.current_a, step.voltage_v),
        OVERCHARGE_CAPACITIES * rated_s + LONGEST_WAIT_S,
        OVERCHARGE_CAPACITIES * rated_ah,
    )
    while latest.voltage_v < top_v and latest.current_a > step.current_a * CUT_OFF_SHARE:
        session.record()
        before, latest = latest, session.read_after(approach.interval_s(before, latest, 0))
    session.record()
    if not step.holds_voltage:
        session.switch_off()
        session.start_rest()
    procedure.announce(f"{step.clause}: waiting for the surface to settle")
    _await_settling(session, step.end)
    session.switch_off()


def _await_settling(session: Session, end: Settling) -> None:
    start_s, over_s = session.time_s, end.over_s * SPARE_TIME
    window = deque([session.last])
    while True:
        window.append(latest := session.read_after(stride_s(session.time_s - start_s)))
        while latest.time_s - window[1].time_s >= over_s:
            window.popleft()
        case_c = [surface_c(each) for each in window]
        if latest.time_s - window[0].time_s >= over_s and max(case_c) - min(case_c) < end.change_c - SPARE_C:
            return
        if latest.time_s - start_s > LONGEST_WAIT_S:
            raise TripError(f"the surface has not settled after {format_duration(LONGEST_WAIT_S)}")


def forced_discharge(procedure: "Procedure", step: ForcedDischarge) -> None:
    session, length_s = procedure.session, aim_s(step.window)
    longest_s = length_s + SPARE_S + session.clock.watchdog_s
    session.switch_on(
        Setpoint(-step.current_a, step.target_voltage_v), longest_s, step.current_a * longest_s / 3600
    )
    while (left_s := length_s - session.position.on_s) > 1e-3:
        session.read_after(min(stride_s(session.position.on_s), left_s))
    session.switch_off()


def protected_charge(procedure: "Procedure", step: ProtectedCharge) -> None:
    """The supply stays on behind an open BMS: only that shows who stopped the charge."""
    session = procedure.session
    if step.limit_c is not None:
        # A system that is full before it has overheated says nothing about its BMS.
        until_s = session.time_s + LONGEST_WAIT_S
        while surface_c(session.last) <= step.limit_c + SPARE_C and session.time_s < until_s:
            session.read_after(300, quiet=True)
    cause = _charge_until_stopped(procedure, step)
    session.switch_off()
    if cause:
        procedure.announce(f"{step.clause}: the station stopped the charge, since {cause}")
        session.start_rest()
        watch_for(session, aim_s(step.watch))
    if step.ambient and step.ambient.nominal_c > COOLED_C:
        cool_down(procedure)


def _charge_until_stopped(procedure: "Procedure", step: ProtectedCharge) -> str | None:
    """Returns why the bench gives up, or None once the current has stayed down for the whole watch."""
    session, product = procedure.session, procedure.order.product
    rated_s = product.rated_capacity_ah / step.current_a * 3600
    # The overheating test starts from half charge.
    room_ah = (FULL_SHARE - 0.5 * (step.fault == "overheating")) * product.rated_capacity_ah
    approach = Approach(step.cell_limit_v, rated_s, FINEST_STRIDE)

    def highest_cell(reading: Reading) -> Reading:
        return reading._replace(voltage_v=max(reading.cell_v, default=reading.voltage_v / product.series))

    longest_s = MOST_CAPACITIES * rated_s + LONGEST_TAPER_S + step.watch.min_s
    latest = session.switch_on(Setpoint(step.current_a, step.voltage_v), longest_s)
    before, above_s, stopped_s = highest_cell(latest), math.inf, math.inf
    while True:
        cell = highest_cell(latest)
        # Behind an open switch the terminals show the supply, which says nothing of the cells.
        is_flowing = latest.current_a > step.current_a * CUT_OFF_SHARE
        is_above = cell.voltage_v > step.cell_limit_v and (is_flowing or bool(latest.cell_v))
        above_s = min(above_s, latest.time_s) if is_above else math.inf
        if is_above and cell.voltage_v >= step.cell_limit_v * step.give_up_share:
            return f"a cell has reached {cell.voltage_v:.4g} V"
        if latest.time_s - above_s >= step.give_up_after_s:
            return f"a cell has been above {step.cell_limit_v:g} V for {step.give_up_after_s:g} s"
        if latest.current_a > (step.limit_a or step.current_a * CUT_OFF_SHARE):
            session.record()
            is_at_supply = latest.voltage_v >= step.voltage_v * (1 - AT_VOLTAGE_SHARE)
            if step.fault != "overvoltage" and is_at_supply and session.position.passed_ah >= room_ah:
                return "the system is full"
            stopped_s, interval_s = math.inf, approach.interval_s(before, cell, 0)
        else:
            if stopped_s == math.inf:
                stopped_s = latest.time_s
                session.record()
            if (left_s := stopped_s + aim_s(step.watch) - latest.time_s) <= 1e-3:
                return None
            interval_s = min(stride_s(latest.time_s - stopped_s), left_s)
        before, latest = cell, session.read_after(1 if is_above else min(interval_s, LONGEST_STRIDE_S))
