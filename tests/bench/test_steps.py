"""Steps beyond those of IEC 62620, abuse tests and shared chambers."""

import numpy as np
import pytest

from apps.bench.chambers import SharedChamber
from apps.bench.config import StationConfig
from apps.bench.handlers import HANDLERS
from apps.bench.station import Station
from apps.standards.manual_steps import Manual
from apps.standards.plan import AbortLimits
from apps.standards.product import ChargeStage
from apps.standards.step_base import Band, Window
from apps.standards.steps import Charge, Pulse, PulseLevel, Repeat, Rest
from apps.traces.integrals import charge_ah
from tests.bench.lab import CHARGE, example, order_for, planned, station_settings, wait_until, with_steps

LFP = example()
TESTS = planned(LFP)
QUICK, COLD = TESTS["6.3.1@1"], TESTS["6.3.2@1"]
EMPTY, FILL, _, MEASURE = QUICK.steps
LOOK = Manual(clause="1", id="look", title="Look at it")
LIMITS = AbortLimits(
    lowest_v=0, highest_v=4, charge_a=60, discharge_a=60, highest_surface_c=90, highest_ambient_c=80
)
OVERFILL = Charge(clause="1", stages=(ChargeStage(current_a=25, voltage_v=3.85),))
ABUSE = with_steps(QUICK, EMPTY, OVERFILL, abuse=LIMITS)


def finished(server, *steps, **more):
    run = server.finished(order_for(LFP, with_steps(QUICK, *steps), **more))
    assert (run.ended.outcome, run.ended.message) == ("completed", "")
    return run.record


def by_step(record, sign):
    """The charge that each current in that direction passed."""
    rows = [record.step == step for step in np.unique(record.step[record.current_a * sign > 0.1])]
    return [sign * charge_ah(record.time_s[each], record.current_a[each]) for each in rows]


def test_cycling_ends_with_the_first_cycle_under_its_limit(station, server):
    cycles = Repeat(clause="1", times=50, steps=(FILL, MEASURE), until_below_ah=44)
    *earlier, last = by_step(finished(server, EMPTY, cycles, serial="WEAK"), -1)[1:]
    assert min(earlier) >= 44 > last - 0.02


@pytest.mark.parametrize("first_v", [3.65, 3.25])
def test_a_charge_stops_when_its_amount_is_in_whatever_the_stage(station, server, first_v):
    stages = (ChargeStage(current_a=25, voltage_v=first_v), ChargeStage(current_a=10, voltage_v=3.65))
    record = finished(server, EMPTY, Charge(clause="1", stages=stages, put_ah=30))
    assert sum(by_step(record, 1)) == pytest.approx(30, abs=0.02)


def test_a_charge_pulse_charges(station, server):
    level = PulseLevel(current_a=40, duration_s=10, tolerance_s=0.1)
    record = finished(server, Pulse(clause="1", levels=(level,), charge_up_to_v=3.65))
    assert by_step(record, 1) == [pytest.approx(40 * 10 / 3600, rel=0.01)]


def test_a_rest_with_only_a_maximum_is_kept_even_before_a_change_of_temperature(station, server):
    cooler = MEASURE.model_copy(update={"ambient": Band(nominal_c=10, tolerance_c=2)})
    record = finished(server, FILL, Rest(clause="1", window=Window(min_s=0, max_s=3600)), cooler)
    assert 0 < record.time_s[record.current_a < -1][0] - record.time_s[record.current_a > 1][-1] < 3600


def test_a_manual_step_waits_on_open_circuit_each_time_it_comes(station, server, simulator):
    order = order_for(LFP, with_steps(QUICK, Repeat(clause="1", times=2, steps=(EMPTY, LOOK, FILL))))
    run = server.assign(order)
    for count in (1, 2):
        wait_until(lambda count=count: run.kinds.count("awaiting") == count)
        beats = len(server.heartbeats)
        wait_until(lambda beats=beats: len(server.heartbeats) > beats + 4)
        assert (run.events[-1].step_id, simulator.devices[0].output_on) == ("look", False)
        server.steps_done[order.run_id].append("look")
    assert server.finished(order).ended.outcome == "completed"


def test_a_sample_is_guarded_while_it_waits_for_an_operator(station, server, simulator):
    order = order_for(LFP, with_steps(QUICK, LOOK))
    run = server.assign(order)
    wait_until(lambda: "awaiting" in run.kinds)
    simulator.devices[1].suffer("lost_sensor", "1")
    station.clock._now_s += 60
    assert server.finished(order).ended.outcome == "tripped"


def test_the_stations_part_ends_where_the_sample_leaves_the_channel(station, server):
    record = finished(server, FILL, LOOK.model_copy(update={"off_channel": True}), MEASURE)
    assert by_step(record, -1) == []


def test_a_step_with_no_handler_is_refused_before_anything_starts(station, server, monkeypatch):
    monkeypatch.delitem(HANDLERS, "manual")
    run = server.finished(order_for(LFP, with_steps(QUICK, FILL, LOOK)))
    assert (run.rows, "cannot run a step" in run.ended.message) == ([], True)


def test_an_abuse_test_leaves_the_declared_limits_only_when_armed(station, server):
    unarmed = server.finished(order_for(LFP, ABUSE))
    assert (unarmed.rows, "nobody has armed it" in unarmed.ended.message) == ([], True)
    armed = server.finished(order_for(LFP, ABUSE, armed_by="The operator"))
    assert (armed.ended.outcome, "Armed by The operator" in armed.told("started")) == ("completed", True)
    assert armed.record.voltage_v.max() > LFP.limits.upper_charge_voltage_v


def test_an_abuse_test_is_refused_beyond_its_own_limits(station, server):
    test = with_steps(ABUSE, OVERFILL, abuse=LIMITS.model_copy(update={"highest_v": 3.8}))
    assert "abort limits" in server.finished(order_for(LFP, test, armed_by="The operator")).ended.message


@pytest.mark.parametrize("broken_by", ["pause", "restart"])
def test_an_abuse_test_never_resumes(station, start_station, server, phases, broken_by):
    def pause():
        station._channels["1"].execution.control.want("pause")
        server.wanted[order.run_id] = "pause"

    order = order_for(LFP, ABUSE, armed_by="The operator")
    done = phases.at(CHARGE, 2, pause if broken_by == "pause" else station.request_stop)
    server.assign(order)
    assert done.wait(60)
    if broken_by == "restart":
        station.stop()
        start_station()
    assert "abuse test is" in server.finished(order).ended.message
    assert phases.phase == CHARGE + 1


def test_a_chamber_changes_only_when_every_run_in_it_is_ready():
    chamber = SharedChamber()
    assert [chamber.join(name, COLD, 25) for name in "ab"] == [True, True]
    assert not chamber.join("c", QUICK, 25)
    assert not chamber.ask("a", -20)
    assert not chamber.join("c", COLD, 25)
    assert chamber.ask("b", -20)
    left_last = []
    for name in "ab":
        chamber.leave(name, lambda name=name: left_last.append(name))
    assert left_last == ["b"]
    assert chamber.join("c", ABUSE, 25)
    assert not chamber.join("d", ABUSE, 25)


def test_an_interrupted_run_keeps_its_chamber():
    chamber = SharedChamber()
    chamber.keep_seat("a", -20)
    assert not chamber.join("b", COLD, 25)
    assert chamber.join("a", COLD, -20)


ONE_CHAMBER = {
    "instruments": [
        *({"driver": "ea_psb", "port": 0, "place": place} for place in "123"),
        {"driver": "watlow_f4t", "port": 0, "place": "1", "more_places": ["2", "3"]},
    ]
}


@pytest.mark.parametrize("simulator", [ONE_CHAMBER], indirect=True)
def test_runs_in_one_chamber_all_get_their_temperatures(tmp_path, simulator, server):
    *cyclers, chamber = simulator.ports
    ports = [port for cycler in cyclers for port in (cycler, chamber, 1)]
    settings = station_settings(tmp_path, server.url, simulator.control_port, ports)
    for channel in settings["channels"]:
        del channel["ac_meter"]
    tests = [COLD, QUICK, COLD]
    orders = [order_for(LFP, test, f"S{name}", name) for name, test in zip("123", tests, strict=True)]
    cold, warm, other = (server.assign(order) for order in orders)
    station = Station(StationConfig.model_validate(settings))
    station.start()
    try:
        assert [server.finished(order).judged(order).findings for order in orders] == [()] * 3
    finally:
        station.stop()
    assert abs(cold.record.unix_s[0] - other.record.unix_s[0]) < 60
    assert warm.record.unix_s[0] > max(cold.record.unix_s[-1], other.record.unix_s[-1])
