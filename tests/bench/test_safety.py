import math
import sqlite3

import pytest

from apps.bench.clock import VirtualClock
from apps.bench.drivers.ea_psb import EaPsb
from apps.bench.errors import RefusedError, TripError
from apps.bench.executor import Execution
from apps.bench.hands import SimulatorHands
from apps.bench.journal import Journal, RunLog
from apps.bench.rig import Rig
from apps.bench.safety import Guard, Reading
from apps.bench.session import columns_of
from apps.bench.wire import RegisteredInstrument
from apps.simulator.world import Air
from tests.bench.lab import example, order_for, planned, wait_until

LFP = example()
TESTS = planned(LFP)


def once_charging(simulator, action):
    """Calls `action` in the simulator's own thread, before the first reading of a charge."""
    cycler = simulator.devices[0]
    answer = cycler.answer

    def intercept(message):
        if message.startswith("MEAS") and cycler.place.drive.source_a:
            cycler.answer = answer
            action(cycler)
        return answer(message)

    cycler.answer = intercept


@pytest.mark.parametrize(
    ("inside", "outside", "direction", "name"),
    [
        ((3.8, 1, 25), (3.801, 1, 25), 1, "voltage"),
        ((2.0, -1, 25), (1.999, -1, 25), -1, "voltage"),
        ((3.3, 0, 25), (math.nan, 0, 25), 0, "voltage"),
        ((3.3, 50, 25), (3.3, 50.1, 25), 1, "current"),
        ((3.3, -350, 25), (3.3, -351, 25), -1, "current"),
        ((3.3, 1, 0), (3.3, 1, -0.1), 1, "ambient"),
        ((3.3, 1, 55), (3.3, 1, 55.1), 1, "ambient"),
        ((3.3, -1, -30), (3.3, -1, -30.1), -1, "ambient"),
        ((3.3, 0, 25, 60), (3.3, 0, 25, 60.1), 0, "surface"),
    ],
)
def test_each_declared_limit_holds_on_it_and_trips_past_it(inside, outside, direction, name):
    guard = Guard(LFP, TESTS["6.3.3"])
    guard.check(Reading(0, *inside), direction, 0)
    with pytest.raises(TripError, match=name):
        guard.check(Reading(1, *outside), direction, 0)


def test_a_pulse_current_is_allowed_for_ten_seconds_only():
    guard = Guard(LFP, TESTS["6.3.3"])
    for time_s in (100, 110):
        guard.check(Reading(time_s, 3, -300), -1, 0)
    with pytest.raises(TripError, match="current"):
        guard.check(Reading(110.1, 3, -300), -1, 0)


def test_a_charge_that_never_ends_trips():
    with pytest.raises(TripError, match="charge passed"):
        Guard(LFP, TESTS["6.3.1@1"]).check(Reading(0, 3.4, 25), 1, 101)


def test_a_batterys_limits_are_its_cells_times_its_structure():
    rack = example("rack-48v")
    guard = Guard(rack, planned(rack)["6.3.1@0.2"])
    assert (guard.lowest_v, guard.highest_v, guard.charge_a, guard.discharge_a) == (32, 60.8, 100, 300)


@pytest.mark.parametrize(
    "limits",
    [
        {"upper_charge_voltage_v": 3.6},
        {"lower_discharge_voltage_v": 2.6},
        {"max_charge_current_a": 20},
        {"max_discharge_current_a": 40},
        {"discharge_temperature_c": (-10, 60)},
    ],
)
def test_set_points_outside_the_limits_are_refused_even_without_a_warning(limits):
    with pytest.raises(RefusedError, match="declared"):
        Guard(example(limits=limits), TESTS["6.3.2@1"])


def registered(role, model, serial):
    return {"instruments": [RegisteredInstrument(role=role, driver="any", model=model, serial=serial)]}


@pytest.mark.parametrize(
    ("test", "more", "cause"),
    [
        (TESTS["6.3.1@1"].model_copy(update={"warnings": ("too hot",)}), {}, "too hot"),
        (TESTS["6.3.1@1"], registered("cycler", "PSB 10080-1000", "999"), "serial 999"),
        (TESTS["6.5.2"], registered("ac_meter", "BT3563", "5"), "BT3563"),
        (TESTS["6.3.1@0.2"], {"earlier_attempts": 5}, "attempts"),
    ],
)
def test_a_refused_run_never_takes_control_of_the_cycler(station, server, simulator, test, more, cause):
    run = server.finished(order_for(LFP, test, **more))
    assert (run.kinds, run.ended.outcome, run.rows) == (["ended"], "error", [])
    assert cause in run.ended.message
    assert simulator.devices[0].values["POW"] == 0


def test_the_registered_instruments_are_accepted(station, server):
    bench = [("cycler", "EA PSB", "1000"), ("chamber", "F4T", "1001"), ("ac_meter", "Hioki BT3562", "77")]
    instruments = [registered(*each)["instruments"][0] for each in bench]
    assert (
        server.finished(order_for(LFP, TESTS["6.5.2"], instruments=instruments)).ended.outcome == "completed"
    )


@pytest.mark.parametrize(("missing", "test_id"), [("ac_meter", "6.5.2"), ("chamber", "6.3.2@1")])
def test_a_test_that_needs_a_missing_instrument_is_refused(config, start_station, server, missing, test_id):
    channel = config.channels[0].model_copy(update={missing: None})
    start_station(config.model_copy(update={"channels": (channel,)}))
    assert "Not started" in server.finished(order_for(LFP, TESTS[test_id])).ended.message


def test_with_no_sample_connected_no_current_is_switched_on(config, start_station, server, monkeypatch):
    monkeypatch.setattr(SimulatorHands, "mount", lambda *_: None)
    start_station()
    run = server.finished(order_for(LFP, TESTS["6.3.1@1"]))
    assert (run.ended.outcome, run.kinds) == ("tripped", ["started", "alarm", "ended"])
    assert not run.record.current_a.any()


def overheat(cycler):
    cycler.place.air = Air(0, 70, 70)


def overcharge(cycler):
    cycler.place.cell.state.soc = 1.03


def drop_output(cycler):
    cycler.output_on = False


def run_away(cycler):
    cycler.values.update({"CURR": 80, "CURR:PROT": 100})


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (overheat, "ambient"),
        (overcharge, "over-voltage"),
        (drop_output, "by itself"),
        (run_away, "current is"),
    ],
)
def test_a_breach_in_a_charge_switches_off_and_is_on_record(station, server, simulator, fault, cause):
    once_charging(simulator, fault)
    run = server.finished(order_for(LFP, TESTS["6.3.1@1"]))
    assert (run.ended.outcome, run.kinds) == ("tripped", ["started", "alarm", "ended"])
    assert cause in run.ended.message
    assert not simulator.devices[0].output_on
    assert run.record.current_a[-1] == 0


@pytest.mark.parametrize(
    ("owner", "method", "error"),
    [
        (EaPsb, "measure", ZeroDivisionError()),
        (RunLog, "add_reading", sqlite3.OperationalError("disk is full")),
    ],
)
def test_any_exception_switches_off(station, server, simulator, monkeypatch, owner, method, error):
    def fail(*_):
        raise error

    once_charging(simulator, lambda _: monkeypatch.setattr(owner, method, fail))
    run = server.finished(order_for(LFP, TESTS["6.3.1@1"]))
    assert run.ended.outcome == "error"
    assert not simulator.devices[0].output_on


def test_an_output_that_will_not_go_off_takes_the_channel_out_of_use(station, server, simulator):
    def stick(cycler):
        answer = cycler.answer
        cycler.answer = lambda message: None if "OUTP OFF" in message else answer(message)

    once_charging(simulator, stick)
    run = server.finished(order_for(LFP, TESTS["6.3.1@1"]))
    assert "could not be confirmed off" in run.ended.message
    following = server.assign(order_for(LFP, TESTS["6.3.1@1"]))
    beats = len(server.heartbeats)
    wait_until(lambda: len(server.heartbeats) > beats + 3)
    assert server.heartbeats[-1].channels[0].state == "fault"
    assert following.events == []


@pytest.mark.parametrize("simulator", [{"room_c": 5}], indirect=True)
def test_a_chamber_that_never_gets_there_stops_the_run(station, server, simulator):
    simulator.devices[1]._steer = lambda: None
    run = server.finished(order_for(LFP, TESTS["6.3.1@1"]))
    assert "6 h after" in run.ended.message
    assert not run.record.current_a.any()


def test_a_surface_sensor_is_recorded_and_guarded(config, simulator):
    class Thermocouple:
        def __init__(self):
            self.link, self.identify = rig.cycler.link, rig.cycler.identify

        def surface_c(self):
            return 70 if simulator.devices[0].place.drive.source_a else 26

    hands = SimulatorHands(config.simulator)
    clock = VirtualClock(hands.time_s(), hands.advance_to)
    rig, journal = Rig.of(config.channels[0], clock), Journal(config.journal, survive_power_cuts=False)
    rig.instruments["logger"] = Thermocouple()
    order = order_for(LFP, TESTS["6.3.1@1"])
    Execution(order, rig, clock, journal.begin(order.run_id, "1", columns_of(rig)), hands).run()
    batch = journal.next_batch([order.run_id])
    hands.close()
    journal.close()
    assert set(batch.readings[0].rows()[:, batch.readings[0].columns.index("surface_c")]) == {26, 70}
    assert "surface temperature is 70" in batch.events[-1].message
