import math
from contextlib import nullcontext

import numpy as np
import pytest

from apps.bench.drivers.ea_psb import EaPsb
from apps.bench.errors import RefusedError, TripError
from apps.bench.hands import SimulatorHands
from apps.bench.safety import Guard, Reading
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
    guard.check(Reading(0, *inside), direction)
    with pytest.raises(TripError, match=name):
        guard.check(Reading(1, *outside), direction)


def test_a_pulse_current_is_allowed_for_ten_seconds_only():
    guard = Guard(LFP, TESTS["6.3.3"])
    for time_s in (100, 110):
        guard.check(Reading(time_s, 3, -300), -1)
    with pytest.raises(TripError, match="current"):
        guard.check(Reading(110.1, 3, -300), -1)


@pytest.mark.parametrize(
    ("rise_c", "ambient_c", "trips"), [(1.6, 25, False), (1.7, 25, True), (5, 50, False)]
)
def test_a_surface_may_heat_itself_by_ten_degrees_a_minute(rise_c, ambient_c, trips):
    guard = Guard(LFP, TESTS["6.3.1@1"])
    guard.check(Reading(0, 3.3, 0, ambient_c, 30, (), 0), 0)
    with pytest.raises(TripError, match="rises by") if trips else nullcontext():
        guard.check(Reading(10, 3.3, 0, ambient_c, 30 + rise_c, (), 10), 0)


def test_one_cell_outside_its_limits_trips_a_battery_whose_sum_is_inside():
    rack = example("rack-48v")
    guard = Guard(rack, planned(rack)["6.3.1@0.2"])
    guard.check(Reading(0, 55, 10, cell_v=(3.4, 3.8)), 1)
    with pytest.raises(TripError, match="cell 2"):
        guard.check(Reading(1, 55, 10, cell_v=(3.4, 3.81)), 1)


def test_a_reversed_sample_is_named():
    with pytest.raises(TripError, match="wrong way round"):
        Guard(LFP, TESTS["6.3.1@1"]).check_sample(Reading(0, -3.3, 0))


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
    assert (run.kinds, run.ended.outcome, run.rows) == (["alarm", "ended"], "error", [])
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
    assert (run.ended.outcome, run.kinds) == ("tripped", ["alarm", "ended"])
    assert "no sample is connected" in run.ended.message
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


def test_any_exception_switches_off_and_alerts(station, server, simulator, monkeypatch):
    once_charging(simulator, lambda _: monkeypatch.setattr(EaPsb, "measure", lambda _: 1 / 0))
    run = server.finished(order_for(LFP, TESTS["6.3.1@1"]))
    assert (run.ended.outcome, run.kinds) == ("error", ["started", "alarm", "ended"])
    assert not simulator.devices[0].output_on


@pytest.mark.parametrize(("current_a", "cause"), [(25, "charge passed"), (3, "has not ended after 12 h")])
def test_a_charge_that_never_ends_trips(station, server, simulator, monkeypatch, current_a, cause):
    """Twice the rated capacity at 25 A takes 4 h, and a taper may take 8 h."""

    def endless(cycler):
        is_on = simulator.devices[0].output_on
        return measure(cycler)._replace(voltage_v=3.4, current_a=current_a * is_on)

    measure = EaPsb.measure
    once_charging(simulator, lambda _: monkeypatch.setattr(EaPsb, "measure", endless))
    assert cause in server.finished(order_for(LFP, TESTS["6.3.1@1"])).ended.message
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


BATTERY_BENCH = {
    "instruments": [
        {"driver": driver, "port": 0, "place": "1"} for driver in ("ea_psb", "espec_p300", "keysight_34970a")
    ]
}


@pytest.fixture
def logged(config, start_station):
    """A station whose channel has a logger, and a chamber that can tell of its alarms."""
    channel = config.channels[0]
    inputs = {"driver": "keysight_34970a", "surface_input": 101, "cell_inputs": (102,)}
    wiring = {
        "chamber": channel.chamber.model_copy(update={"driver": "espec_p300"}),
        "logger": channel.ac_meter.model_copy(update=inputs),
        "ac_meter": None,
    }
    return start_station(config.model_copy(update={"channels": (channel.model_copy(update=wiring),)}))


@pytest.mark.parametrize("simulator", [BATTERY_BENCH], indirect=True)
def test_the_surface_and_each_cell_are_recorded(logged, server):
    order = order_for(LFP, TESTS["6.3.1@1"])
    run = server.finished(order)
    assert run.judged(order).verdict == "pass"
    record = run.record
    assert (record.surface_c - record.ambient_c).max() > 1
    assert np.median(abs(record.extra["cell_1_v"] - record.voltage_v)) < 0.005


@pytest.mark.parametrize("simulator", [BATTERY_BENCH], indirect=True)
@pytest.mark.parametrize(
    ("device", "fault", "cause"), [(2, "lost_sensor", "thermocouple"), (1, "alarm", "alarm")]
)
def test_a_lost_sensor_or_a_chamber_alarm_switches_off(logged, server, simulator, device, fault, cause):
    once_charging(simulator, lambda _: simulator.devices[device].suffer(fault, "1"))
    run = server.finished(order_for(LFP, TESTS["6.3.1@1"]))
    assert (run.ended.outcome, run.kinds) == ("tripped", ["started", "alarm", "ended"])
    assert cause in run.ended.message
    assert not simulator.devices[0].output_on
