"""Runs that are interrupted and taken up again, put before the real judge."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from apps.bench import wire
from apps.bench.course import MOST_REPEATS
from apps.simulator.world import Air
from apps.standards.registry import get_standard
from tests.bench.lab import CHARGE, MEASUREMENT, REST, example, order_for, planned, wait_until

LFP = example()
# A rest counts as a storage from seven days on.
TESTS = planned(LFP, cycles=3) | {"6.4": planned(LFP, cycles=7)["6.4"]}
HOUR_S, DAY_S = 3600, 86400


@pytest.fixture
def restarted(start_station, server, simulator, phases):
    """Runs a test, and shuts the station down for a while in each of the phases given."""

    def run(test, in_phases, away_s, meanwhile=lambda: None, reading=3, **more):
        order, running = order_for(LFP, test, **more), [start_station()]
        stops = [phases.at(phase, reading, lambda: running[-1].request_stop()) for phase in in_phases]
        delivered = server.assign(order)
        for stopped in stops:
            assert stopped.wait(60)
            running[-1].stop()
            assert not simulator.devices[0].output_on
            simulator.world.advance_to(simulator.world.now() + away_s)
            meanwhile()
            running.append(start_station())
        server.finished(order)
        assert delivered.kinds.count("started") == 1
        assert delivered.ended.total_readings == len(delivered.rows)
        assert np.diff(delivered.record.time_s).min() > 0
        assert np.ptp(delivered.record.unix_s - delivered.record.time_s) < 1
        return delivered, delivered.judged(order)

    return run


@pytest.mark.parametrize(
    ("test_id", "phase", "away_s", "how"),
    [
        ("6.3.1@1", 1, DAY_S, "goes on"),
        ("6.3.1@1", CHARGE, 60, "goes on"),
        ("6.3.1@1", CHARGE, HOUR_S, "repeated from its charge"),
        ("6.3.1@1", REST, HOUR_S, "goes on"),
        ("6.3.1@1", REST, 5 * HOUR_S, "repeated from its charge"),
        ("6.3.1@1", MEASUREMENT, 60, "repeated from its charge"),
        ("6.3.1@0.2", MEASUREMENT, 60, "repeated from its charge"),
        ("6.3.2@1", REST, 60, "goes on"),
        ("6.3.2@1", MEASUREMENT, 60, "repeated from its charge"),
        ("6.3.3", MEASUREMENT, 60, "repeated from its charge"),
        ("6.4", REST, HOUR_S, "goes on"),
        ("6.5.3", 7, 60, "repeated from its charge"),
        ("6.6.1", 7, 60, "goes on"),
        ("6.6.1", 9, 60, "goes on"),
        ("6.6.1", 19, 60, "repeated from its charge"),
    ],
)
def test_an_interrupted_run_still_earns_its_pass(restarted, test_id, phase, away_s, how):
    run, judgement = restarted(TESTS[test_id], [phase], away_s)
    assert run.kinds == ["started", "alarm", "interrupted", "resumed", "ended"]
    assert how in run.told("resumed")
    assert judgement.verdict == "pass", judgement.findings
    assert judgement.values.get("attempts", 1) == 1


@pytest.mark.parametrize(
    ("test_id", "phase", "away_s", "verdict", "finding"),
    [
        ("6.4", MEASUREMENT, 60, "invalid", "paused"),
        ("6.4", REST, 30 * HOUR_S, "incomplete", "No ambient temperature"),
        ("6.6.1", 7, HOUR_S, "invalid", "hole"),
        ("6.6.2", MEASUREMENT, 5 * HOUR_S, "invalid", "hole"),
    ],
)
def test_what_cannot_be_repeated_goes_on_and_does_not_pass(
    restarted, test_id, phase, away_s, verdict, finding
):
    run, judgement = restarted(TESTS[test_id], [phase], away_s)
    assert (run.ended.outcome, judgement.verdict) == ("completed", verdict)
    assert any(finding in each.message for each in judgement.findings)


@pytest.mark.parametrize("test_id", ["6.3.1@1", "6.3.1@0.2"])
def test_a_repeat_does_not_help_a_weak_cell(restarted, test_id):
    _, judgement = restarted(TESTS[test_id], [MEASUREMENT], 60, serial="WEAK")
    assert (judgement.verdict, judgement.attempts_left) == ("fail", 0)


def test_a_measurement_is_repeated_only_so_often(restarted):
    breaks = [MEASUREMENT + 6 * count for count in range(MOST_REPEATS + 1)]
    run, judgement = restarted(TESTS["6.3.1@1"], breaks, 60)
    assert (run.told("resumed").count("repeated from"), judgement.verdict) == (3, "invalid")


def test_a_soak_whose_chamber_lost_power_is_done_again(restarted, simulator):
    def warm_up():
        simulator.world.places["1"].air = Air(0, 23, 23)

    run, judgement = restarted(TESTS["6.3.2@1"], [REST], HOUR_S, warm_up, reading=40)
    assert ("The ambient went to" in run.told("resumed"), judgement.verdict) == (True, "pass")


def test_an_interrupted_run_can_be_aborted_and_its_chamber_is_set_back(
    start_station, server, simulator, phases
):
    first, order = start_station(), order_for(LFP, TESTS["6.3.2@1"])
    stopped = phases.at(REST, 40, first.request_stop)
    server.assign(order)
    assert stopped.wait(60)
    first.stop()
    assert simulator.world.places["1"].air.target_c < 0
    server.wanted[order.run_id] = "abort"
    start_station()
    assert server.finished(order).kinds == ["started", "alarm", "interrupted", "ended"]
    assert (simulator.world.places["1"].air.target_c, phases.phase) == (25, REST)


def test_a_run_waits_for_room_on_the_disk(station, server, simulator, phases, monkeypatch):
    def fill():
        disk.free = 99e6
        wait_until(lambda: not station._keeper.has_room)

    disk = SimpleNamespace(free=1e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    phases.at(1, 3, fill)
    order = order_for(LFP, TESTS["6.3.1@1"])
    run = server.assign(order)
    wait_until(lambda: "interrupted" in run.kinds and server.heartbeats[-1].channels[0].state == "fault")
    assert ("nearly full" in run.told("alarm"), simulator.devices[0].output_on) == (True, False)
    disk.free = 201e6
    assert server.finished(order).judged(order).verdict == "pass"


PORTABLE = example("portable-cell")


@pytest.mark.parametrize("simulator", [{"places": "12"}], indirect=True)
@pytest.mark.parametrize(
    ("product", "standard", "test_id", "days", "stored_c"),
    [(LFP, "iec62620", "6.4", 28, 24), (PORTABLE, "iec61960-3", "7.5", 90, 40)],
)
def test_a_shelved_run_goes_on_at_another_station_and_needs_its_ambient_stated(
    config, start_station, server, simulator, tmp_path, product, standard, test_id, days, stored_c
):
    test = next(each for each in get_standard(standard).plan(product).tests if each.id == test_id)
    first, order = start_station(), order_for(product, test, shelve=True)
    run = server.assign(order)
    wait_until(lambda: "stored" in run.kinds)
    first.stop()
    stored = run.events[-1]
    earliest, latest = (each - stored.unix_s for each in stored.return_unix_s)
    assert days * DAY_S <= earliest < latest <= days * DAY_S * 1.05

    simulator.world.advance_to(stored.return_unix_s[0] + HOUR_S)
    server.legs[order.run_id] = 1
    moved = {"channel": "2", "position": stored.position, "columns": run.columns}
    server.assign(wire.Order.model_validate(dict(order) | moved))
    start_station(config.model_copy(update={"journal": tmp_path / "other.sqlite"}))
    assert server.finished(order).kinds == ["started", "stored", "resumed", "ended"]
    assert run.judged(order).verdict == "incomplete", run.judged(order).findings
    assert run.judged(order, stated_ambient_c=stored_c).verdict == "pass"
    assert run.judged(order, stated_ambient_c=10).verdict == "invalid"
