"""Abuse tests through a real station and the simulator, judged from their readings."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from apps.bench.abuse import Guards
from apps.bench.config import StationConfig
from apps.bench.errors import TripError
from apps.bench.handlers.short import ShortEnd
from apps.bench.safety import Guard, Reading
from apps.bench.station import Station
from apps.standards.judge import judge
from apps.standards.procedure import manual_steps
from apps.standards.registry import get_standard
from apps.standards.verdict import Evidence
from tests.bench.lab import TOKEN, example, order_for, serving, wait_until
from tests.faults.lab import kill, station_service

PORTABLE, INDUSTRIAL = "iec62133-2", "iec62619"
FAULTY = ("overvoltage", "overcurrent", "overheating")
CELLS = {name: {"failed_protections": [name]} for name in FAULTY} | {
    "UNSTABLE": {"runaway_c": 120},
    "UNPROTECTED": {"failed_protections": ["short_circuit", "overcurrent", "undervoltage"]},
}


@dataclass
class Bunker:
    simulator: object
    server: object
    config: StationConfig
    station: Station

    @property
    def cycler(self):
        return self.simulator.devices[0]

    @property
    def oven(self):
        return self.simulator.devices[1]

    def order(self, standard, name, test_id, serial="S1", **limits):
        product = example(name)
        test = get_standard(standard).test(product, test_id)
        test = test.model_copy(update={"abuse": test.abuse.model_copy(update=limits)})
        order = order_for(product, test, serial, armed_by="The operator")
        self.server.steps_done[order.run_id] = [step.id for step in manual_steps(test.steps)]
        return order

    def judged(self, *which, seen=(), **limits):
        order = self.order(*which, **limits)
        run = self.server.finished(order)
        evidence = Evidence(
            record=run.record,
            observed={name: name in seen for name in order.test.forbidden_hazards},
            entered={
                each.name: each.nominal for step in manual_steps(order.test.steps) for each in step.measures
            },
        )
        assert not self.cycler.output_on
        assert self.oven.set_point_c == 25
        return run, judge(order.test, order.product, evidence)


@pytest.fixture
def bunker(tmp_path, server):
    with ExitStack() as stack:

        def build(cycler="ea_psb", oven="watlow_f4t", cells=0, logged=True, started=True):
            drivers = {"cycler": cycler, "chamber": oven} | ({"logger": "keysight_34970a"} if logged else {})
            instruments = [{"driver": each, "port": 0, "place": "1"} for each in drivers.values()]
            if cycler == "keithley_2450":
                instruments[0]["current_a"] = 60
            settings = {"control_port": 0, "clock": "virtual", "instruments": instruments, "cells": CELLS}
            simulator = stack.enter_context(serving(settings))
            channel = {
                role: {"driver": driver, "resource": f"TCPIP0::127.0.0.1::{port}::SOCKET"}
                for (role, driver), port in zip(drivers.items(), simulator.ports, strict=True)
            }
            if logged:
                channel["logger"] |= {"surface_input": 101, "cell_inputs": range(102, 102 + cells)}
            config = StationConfig(
                name="bunker",
                server_url=server.url,
                token=TOKEN,
                broker_url="memory://",
                journal=tmp_path / "journal.sqlite",
                heartbeat_s=0.05,
                simulator={"port": simulator.control_port, "clock": "virtual"},
                channels=[{"name": "1"} | channel],
            )
            return Bunker(simulator, server, config, start(config) if started else None)

        def start(config):
            station = Station(config)
            station.stop = cache(station.stop)
            stack.callback(station.stop)
            station.start()
            return station

        build.start = start
        yield build


def assert_verdict(run, judgement, verdict, outcome="completed"):
    said = [run.ended.message, *(each.message for each in judgement.findings)]
    assert (run.ended.outcome, judgement.verdict) == (outcome, verdict), said


@pytest.mark.parametrize(
    ("which", "bench", "value", "low", "high"),
    [
        ((PORTABLE, "portable-cell", "7.3.1@high"), {}, "duration_s", 60, 3600),
        ((PORTABLE, "portable-pack", "7.3.2"), {"cells": 2}, "duration_s", 3600, 3900),
        ((PORTABLE, "portable-pack", "7.3.2", "UNPROTECTED"), {}, "max_rise_c", 20, 150),
        ((PORTABLE, "portable-cell", "7.3.4@low"), {}, "hold_s", 1800, 1890),
        ((PORTABLE, "portable-cell", "7.3.4@high"), {"oven": "espec_p300"}, "ramp_c_per_min", 4.5, 5.5),
        ((PORTABLE, "portable-pack", "7.3.6"), {}, "highest_voltage_v", 10.1, 10.3),
        ((PORTABLE, "portable-cell", "7.3.7"), {"cycler": "keithley_2450"}, "forced_ah", 3.75, 3.8),
        ((INDUSTRIAL, "lfp-50", "7.2.1"), {}, "duration_s", 600, 21700),
        ((INDUSTRIAL, "lfp-50", "7.2.4"), {}, "hold_s", 10800, 11340),
        ((INDUSTRIAL, "lfp-50", "7.2.5"), {}, "highest_voltage_v", 4.38, 4.42),
        ((INDUSTRIAL, "lfp-50", "7.2.6"), {"cycler": "keithley_2450"}, "lowest_voltage_v", -3.8, 0),
        ((INDUSTRIAL, "rack-48v", "8.2.2"), {"cells": 16}, "highest_cell_v", 3.55, 3.8),
        ((INDUSTRIAL, "rack-48v", "8.2.3"), {}, "current_a", 119, 121),
        ((INDUSTRIAL, "rack-48v", "8.2.4"), {"cells": 16}, "watched_s", 3600, 86400),
    ],
    ids=lambda each: "-".join(each[1:]) if isinstance(each, tuple) else "",
)
def test_a_sound_unit_passes(bunker, which, bench, value, low, high):
    run, judgement = bunker(**bench).judged(*which)
    assert_verdict(run, judgement, "pass")
    assert low <= judgement.values[value] <= high
    assert run.record.ambient_c[-1] <= 40


@pytest.mark.parametrize(("test_id", "fault"), [*zip(("8.2.2", "8.2.3", "8.2.4"), FAULTY, strict=True)])
def test_a_faulty_bms_fails_by_itself(bunker, test_id, fault):
    run, judgement = bunker(cells=16).judged(INDUSTRIAL, "rack-48v", test_id, fault)
    assert_verdict(run, judgement, "fail")
    assert "the station stopped the charge" in run.told("step")
    assert max(column.max() for name, column in run.record.extra.items() if "cell_" in name) < 3.8 * 1.04


def test_a_test_begins_in_an_oven_that_is_still_warm_from_a_charge(bunker):
    built = bunker()
    assert (
        built.server.finished(built.order(PORTABLE, "portable-cell", "7.3.5@high")).ended.outcome
        == "completed"
    )
    run = built.server.finished(built.order(PORTABLE, "portable-cell", "7.3.3", "S2"))
    assert (run.record.ambient_c[0] > 40, run.ended.outcome) == (True, "completed")


def test_a_cell_that_burns_trips_the_oven_and_fails(bunker):
    run, judgement = bunker().judged(PORTABLE, "portable-cell", "7.3.4@high", "UNSTABLE", seen=["fire"])
    assert_verdict(run, judgement, "fail", "tripped")
    assert "surface temperature" in run.ended.message


def test_an_abort_limit_ends_a_forced_current(bunker):
    run, judgement = bunker("keithley_2450").judged(PORTABLE, "portable-cell", "7.3.7", highest_surface_c=26)
    assert (run.ended.outcome, "surface temperature" in run.ended.message) == ("tripped", True)
    assert judgement.verdict != "pass"


@pytest.mark.parametrize(
    ("which", "bench", "words"),
    [
        ((INDUSTRIAL, "lfp-50", "7.2.5"), {"logged": False}, "surface temperature"),
        ((INDUSTRIAL, "rack-48v", "8.2.2"), {"cells": 15}, "16 cells"),
        ((INDUSTRIAL, "lfp-50", "7.2.6"), {}, "no lower than 0 V"),
    ],
)
def test_a_channel_that_cannot_finish_a_test_does_not_begin_it(bunker, which, bench, words):
    built = bunker(**bench)
    run = built.server.finished(built.order(*which))
    assert (run.rows, words in run.ended.message) == ([], True)


def test_the_declared_limits_hold_until_the_abuse_begins():
    product = example()
    test = get_standard(INDUSTRIAL).test(product, "7.2.5")
    emptying, overcharge = map(Guards(Guard(product, test), product, test).of, test.steps)
    overcharge.check(Reading(0, 4.3, 50, 25, 100), 1)
    for reading in (Reading(0, 3.9, 0), Reading(0, 1.9, -10), Reading(0, 3, -10, 25, 61)):
        with pytest.raises(TripError):
            emptying.check(reading, reading.current_a)
    assert emptying.hardware_limits(15).highest_v <= 3.8 < 4.4 <= overcharge.hardware_limits(15).highest_v


def test_a_rise_under_two_degrees_never_ends_a_short():
    short = get_standard(INDUSTRIAL).test(example(), "7.2.1").steps[-1]
    for rise_c, ends in ((1.9, False), (10, True)):
        end = ShortEnd(short, 1, 2, Reading(0, 3.4, 0, 25, 25))
        cases_c = 25 + rise_c * np.array([0.5, 1, 0.21, 0.1])
        met = [end.is_met(Reading(60 * n, 3, 0, 25, each)) for n, each in enumerate(cases_c)]
        assert met == [False, False, False, ends]


@pytest.mark.parametrize("broken_by", ["pause", "shutdown"])
def test_an_overcharge_is_never_taken_up_again(bunker, broken_by):
    built = bunker()
    order, answer, breaks = built.order(INDUSTRIAL, "lfp-50", "7.2.5"), built.cycler.answer, []

    def break_in(message):
        if not breaks and built.cycler.place.terminals()[1] > 40:
            breaks.append(message)
            if broken_by == "pause":
                built.server.wanted[order.run_id] = "pause"
                built.station._channels["1"].execution.control.want("pause")
            else:
                built.station.request_stop()
        return answer(message)

    built.cycler.answer = break_in
    built.server.assign(order)
    wait_until(lambda: breaks)
    if broken_by == "shutdown":
        built.station.stop()
        bunker.start(built.config)
    run = built.server.finished(order)
    assert ("abuse test is" in run.ended.message, "resumed" in run.kinds) == (True, False)
    assert (built.cycler.output_on, run.record.voltage_v.max() < 3.8) == (False, True)


@pytest.mark.slow
def test_after_a_kill_the_oven_is_brought_down_and_the_test_is_over(bunker, tmp_path):
    built = bunker(started=False)
    service = station_service(tmp_path, built.config.model_dump(mode="json", exclude_none=True))
    answer, killed = built.cycler.answer, []

    def kill_when_hot(message):
        if not killed and built.oven.air_c() > 80:
            kill(service)
            killed.append(built.oven.set_point_c)
        return answer(message)

    built.cycler.answer = kill_when_hot
    built.server.assign(order := built.order(PORTABLE, "portable-cell", "7.3.4@high"))
    with service:
        wait_until(lambda: killed)
    bunker.start(built.config)
    run = built.server.finished(order)
    assert (run.ended.outcome, "never resumed" in run.ended.message) == ("error", True)
    assert (killed, built.oven.set_point_c, "resumed" in run.kinds) == ([130], 25, False)
