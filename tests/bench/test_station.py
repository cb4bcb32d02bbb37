"""The station against a stand-in server: what it starts, and that nothing is lost on the way."""

import gc
import tracemalloc

import numpy as np
import pytest

from apps.bench import journal as journal_module
from apps.bench.drivers.ea_psb import EaPsb
from apps.bench.journal import Journal
from apps.bench.station import Station
from apps.standards.steps import Discharge
from apps.traces.errors import InputError
from tests.bench.lab import example, order_for, planned, wait_until

LFP = example()
QUICK = planned(LFP)["6.3.1@1"]
SLOW_DISCHARGE = QUICK.model_copy(
    update={"steps": (Discharge(clause="1", current_a=5, final_voltage_v=2.5),)}
)

on_the_real_clock = pytest.mark.parametrize("simulator", [{"clock": "real"}], indirect=True)


def after_heartbeats(server, count=3):
    seen = len(server.heartbeats)
    wait_until(lambda: len(server.heartbeats) >= seen + count)
    return server.heartbeats[-1]


def test_a_run_is_never_started_twice_even_after_a_restart(config, server, start_station):
    server.repeats_ended_runs = True
    order, first = order_for(LFP, QUICK), Station(config)
    first.start()
    server.finished(order)
    after_heartbeats(server)
    first.stop()
    start_station()
    assert after_heartbeats(server).channels[0].state == "free"
    assert server.orders_fetched == [order.run_id]


def test_the_next_run_is_asked_for_without_waiting_for_a_heartbeat(config, server, start_station):
    orders = [order_for(LFP, QUICK) for _ in range(3)]
    for order in orders:
        server.assign(order)
    start_station(config.model_copy(update={"heartbeat_s": 3600}))
    assert server.finished(orders[-1]).ended.outcome == "completed"


def test_lost_replies_neither_lose_nor_double_a_reading(station, server, monkeypatch):
    monkeypatch.setattr(journal_module, "BATCH_VALUES", 56)
    server.replies_to_lose = 4
    run = server.finished(order_for(LFP, QUICK))
    assert len(run.rows) == run.ended.total_readings
    assert np.diff(run.record.time_s).min() > 0
    wait_until(lambda: not station.journal.undelivered())


@pytest.mark.parametrize(("keep_days", "is_kept"), [(1, True), (0, False)])
def test_delivered_readings_are_kept_for_the_stated_time(config, server, start_station, keep_days, is_kept):
    config = config.model_copy(update={"keep_days": keep_days})
    first, order = start_station(config), order_for(LFP, QUICK)
    run = server.finished(order)
    wait_until(lambda: not first.journal.undelivered())
    first.stop()
    second, rows = start_station(config), run.rows
    after_heartbeats(server)
    if is_kept:
        run.rows, run.events = run.rows[:5], run.events[:1]
        assert server.finished(order).rows == rows
    else:
        wait_until(lambda: second.journal.execute("SELECT count(*) FROM reading") == [(0,)])
    assert server.orders_fetched == [order.run_id]


def test_a_journal_of_a_later_format_is_refused(config):
    journal = Journal(config.journal)
    journal.execute("PRAGMA user_version = 99")
    journal.close()
    with pytest.raises(InputError, match="has format 99"):
        Journal(config.journal)


def test_memory_does_not_grow_with_a_runs_length(station, server, phases):
    def weigh():
        gc.collect()
        kept = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/apps/bench/*")])
        sizes.append(sum(trace.size for trace in kept.traces))

    # Nothing is sent, so that the readings pile up and no batch is on the scales.
    station._uplink.send_batch = lambda: (False, False)
    sizes = []
    phases.at(11, 2, tracemalloc.start)
    phases.at(19, 2, weigh)
    done = phases.at(99, 2, weigh)
    server.assign(order_for(LFP, planned(LFP, cycles=25)["6.6.1"]))
    try:
        assert done.wait(120)
    finally:
        tracemalloc.stop()
    # Over 800 readings lie between, of 64 bytes each in the journal.
    assert sizes[1] - sizes[0] < 20_000


def test_nothing_starts_on_a_channel_that_the_server_has_not_cleared(station, server):
    server.cleared = False
    order = order_for(LFP, QUICK)
    server.assign(order)
    after_heartbeats(server)
    assert (server.orders_fetched, server.heartbeats[-1].channels[0].has_watchdog) == ([], True)
    server.cleared = True
    assert server.finished(order).ended.outcome == "completed"


def test_a_run_outlasts_the_server_and_its_data_outlast_the_station(config, server, start_station):
    order, first = order_for(LFP, QUICK), Station(config)
    answer = server.answer

    def go_down_after_the_order(path, body):
        server.down = path.endswith("order/")
        return answer(path, body)

    server.answer = go_down_after_the_order
    run = server.assign(order)
    first.start()
    wait_until(lambda: first.journal.undelivered() and not first.journal.unended())
    first.stop()
    assert run.rows == []
    server.down = False
    start_station()
    assert server.finished(order).judged(order).verdict == "pass"


@pytest.mark.parametrize("simulator", [{"places": "123"}], indirect=True)
def test_a_backlog_of_several_channels_arrives_whole(station, server, monkeypatch):
    monkeypatch.setattr(journal_module, "BATCH_VALUES", 500)
    orders = [order_for(LFP, QUICK, serial=f"S{name}", channel=name) for name in "123"]
    answer, asked = server.answer, []

    def go_down_after_the_orders(path, body):
        if path.endswith("order/"):
            asked.append(path)
            server.down = len(asked) == 3
        return answer(path, body)

    server.answer = go_down_after_the_orders
    for order in orders:
        server.assign(order)
    wait_until(lambda: len(station.journal.undelivered()) > 1 and not station.journal.unended())
    server.replies_to_lose, server.down = 3, False
    for order in orders:
        run = server.finished(order)
        assert len(run.rows) == run.ended.total_readings
        assert np.diff(run.record.time_s).min() > 0


def test_refused_data_stay_in_the_journal_and_free_the_channel(station, server):
    refused, other = order_for(LFP, QUICK), order_for(LFP, QUICK)
    server.refused[refused.run_id] = "not this station's"
    server.assign(refused)
    wait_until(lambda: station.journal.undelivered() and not station.journal.unended())
    del server.orders[refused.run_id]
    assert server.finished(other).ended.outcome == "completed"
    assert station.journal.next_batch([refused.run_id]).readings[0].first_index == 0


@on_the_real_clock
def test_readings_are_sent_again_from_the_servers_count(station, server):
    order = order_for(LFP, SLOW_DISCHARGE)
    run = server.assign(order)
    wait_until(lambda: len(run.rows) >= 2)
    first, run.rows = run.rows[:2], []
    server.wanted[order.run_id] = "abort"
    wait_until(lambda: run.ended and len(run.rows) == run.ended.total_readings)
    assert run.rows[:2] == first


@on_the_real_clock
def test_pause_resume_and_abort_follow_the_heartbeat(station, server, simulator):
    order, cycler = order_for(LFP, SLOW_DISCHARGE), simulator.devices[0]
    run = server.assign(order)
    wait_until(lambda: cycler.output_on)
    server.wanted[order.run_id] = "pause"
    wait_until(lambda: server.heartbeats[-1].channels[0].state == "paused")
    assert not cycler.output_on
    server.wanted[order.run_id] = "run"
    wait_until(lambda: cycler.output_on)
    server.wanted[order.run_id] = "abort"
    assert server.finished(order).ended.outcome == "aborted"
    assert run.kinds == ["started", "paused", "resumed", "ended"]
    assert not cycler.output_on


def test_a_paused_run_on_the_virtual_clock_goes_on_afterwards(station, server):
    order = order_for(LFP, planned(LFP, cycles=40)["6.6.1"])
    run = server.assign(order)
    wait_until(lambda: server.orders_fetched)
    server.wanted[order.run_id] = "pause"
    wait_until(lambda: "paused" in run.kinds)
    server.wanted[order.run_id] = "run"
    assert server.finished(order).ended.outcome == "completed"


@on_the_real_clock
def test_a_run_that_the_server_no_longer_lists_is_stopped(station, server, simulator):
    run = server.assign(order_for(LFP, SLOW_DISCHARGE))
    wait_until(lambda: simulator.devices[0].output_on)
    server.orders = {}
    wait_until(lambda: run.ended)
    assert (run.ended.outcome, simulator.devices[0].output_on) == ("aborted", False)


@pytest.mark.parametrize(("channel", "wanted", "outcome"), [("1", "abort", "aborted"), ("9", "run", "error")])
def test_a_run_that_cannot_start_is_ended_and_not_left_waiting(station, server, channel, wanted, outcome):
    order = order_for(LFP, QUICK, channel=channel)
    server.assign(order, wanted)
    assert server.finished(order).ended.outcome == outcome
    assert server.orders_fetched == []


@on_the_real_clock
def test_simulated_instruments_mark_a_station_that_names_no_simulator(config, server, start_station):
    start_station(config.model_copy(update={"simulator": None}))
    after_heartbeats(server, 1)
    assert server.heartbeats[0].simulated


def test_two_stations_cannot_share_a_journal(station, config):
    with pytest.raises(InputError, match="another station"):
        Journal(config.journal)


def test_a_clock_that_differs_from_the_simulators_is_refused(config):
    real = config.simulator.model_copy(update={"clock": "real"})
    with pytest.raises(InputError, match="clock is virtual"):
        Station(config.model_copy(update={"simulator": real}))


def test_a_pulse_whose_start_is_unknown_is_repeated_from_its_charge(station, server, phases, monkeypatch):
    def switch_on_late(cycler, setpoint):
        switch_on(cycler, setpoint)
        if phases.phase == 7:
            station.clock.sleep(1)

    switch_on, order = EaPsb.switch_on, order_for(LFP, planned(LFP)["6.5.3"])
    monkeypatch.setattr(EaPsb, "switch_on", switch_on_late)
    run = server.finished(order)
    assert "the pulse is not timed" in run.told("step")
    assert (run.judged(order).verdict, phases.phase) == ("pass", 16)
