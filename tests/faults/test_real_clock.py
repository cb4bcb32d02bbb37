"""A station process on the real clock. Times are taken where the simulated cycler switches."""

import time
from contextlib import ExitStack, closing
from itertools import pairwise

import numpy as np
import pytest

from apps.bench.config import SimulatorLink
from apps.bench.hands import SimulatorHands
from apps.standards.step_base import Window
from apps.standards.steps import Rest
from tests.bench.lab import (
    example,
    order_for,
    planned,
    serving,
    simulator_settings,
    stand_in_server,
    station_settings,
    wait_until,
    with_steps,
)
from tests.faults.lab import kill, station_service
from tests.processes import labsys

pytestmark = pytest.mark.slow

LFP = example()
RESISTANCE = planned(LFP)["6.5.3"]
PULSE = RESISTANCE.steps[-1].model_copy(update={"ambient": None})
MONTH_S = 30 * 86400


def watch_current(cycler):
    """The moments at which its current changes, with the new value."""
    changes, answer = [(0, 0)], cycler.answer

    def follow(message):
        reply = answer(message)
        if (current_a := cycler.place.drive.sink_a) != changes[-1][1]:
            changes.append((time.monotonic(), current_a))
        return reply

    cycler.answer = follow
    return changes


def test_pulses_keep_their_time_beside_slow_instruments_and_a_stepping_wall_clock(tmp_path):
    with ExitStack() as stack:
        simulator = stack.enter_context(serving(simulator_settings("12", "real")))
        server = stack.enter_context(stand_in_server())
        hands = stack.enter_context(closing(SimulatorHands(SimulatorLink(port=simulator.control_port))))
        settings = station_settings(tmp_path, server.url, simulator.control_port, simulator.ports, "real")
        station = station_service(tmp_path, settings | {"heartbeat_s": 0.5}).start()
        stack.callback(station.stop)
        changes = watch_current(simulator.devices[0])
        storage = with_steps(RESISTANCE, Rest(clause="1", window=Window(min_s=28 * 86400)))
        pulses, resting = order_for(LFP, with_steps(RESISTANCE, PULSE)), order_for(LFP, storage, "S2", "2")
        pulsed, rested = server.assign(pulses), server.assign(resting)

        wait_until(lambda: len(changes) > 1 and rested.rows)
        for place, role in (("1", "chamber"), ("2", "cycler")):
            hands.inject(place, role, "late", count=None, delay_s=2)
        (tmp_path / "wall-clock").write_text(str(-MONTH_S))
        assert server.finished(pulses).ended.outcome == "completed"
        lengths_s = [later[0] - earlier[0] for earlier, later in pairwise(changes[1:])]
        assert lengths_s == [pytest.approx(30, abs=0.1), pytest.approx(5, abs=0.1)]
        record = pulsed.record
        on_record_s = [
            record.step_time_s[np.isclose(record.current_a, -each, rtol=0.01)].max() for each in (10, 50)
        ]
        assert on_record_s == pytest.approx(lengths_s, abs=0.1)

        # A PC that boots with its clock a month ahead must not take the storage for finished.
        hands.inject("2", "cycler", "none")
        kill(station)
        (tmp_path / "wall-clock").write_text(str(MONTH_S))
        station.start()
        wait_until(lambda: "resumed" in rested.kinds)
        server.down = True
        stopped = labsys("station", "stop", "--config", tmp_path / "station.toml")
        assert (stopped.returncode, stopped.stdout) == (0, "off    1\noff    2\n")
        server.down = False
        assert server.finished(resting).ended.message == "Stopped at the station's command line."
        assert rested.record.time_s.max() < 300
        assert np.abs(rested.record.unix_s - time.time()).max() < 300
