"""Faults in a lab of real processes. `Lab.judged` checks each time that nothing is lost or doubled."""

import os
import random
import resource
import signal
import sqlite3
import struct
import time
from contextlib import closing

import numpy as np
import pytest
import tomli_w
from celery import Celery
from django.db import connection
from redis import Redis

from apps.bench import wire
from apps.bench.config import SimulatorLink
from apps.bench.hands import SimulatorHands
from apps.runs import control
from apps.runs.models import Run
from apps.runs.readings import load_record
from apps.simulator.devices.base import LinkFault
from tests import bench_factories
from tests.bench.lab import CHARGE, MEASUREMENT, REST
from tests.faults.lab import kill, kinds
from tests.processes import labsys, wait_for

pytestmark = pytest.mark.slow

QUICK = "6.3.1@1"
RESUMED = ["started", "alarm", "interrupted", "resumed", "ended"]


def held(lab, phase, reading=3):
    """Freezes the station in mid-step, so that the test has all the time that it needs."""
    return lab.phases[0].at(phase, reading, lambda: lab.station.process.send_signal(signal.SIGSTOP))


def let_go(lab):
    lab.station.process.send_signal(signal.SIGCONT)


def limit_file_size(lab, most_bytes):
    resource.prlimit(lab.station.process.pid, resource.RLIMIT_FSIZE, (most_bytes, resource.RLIM_INFINITY))


def inject(lab, place, role, fault, **more):
    with closing(SimulatorHands(SimulatorLink(port=lab.simulator.control_port, clock="virtual"))) as hands:
        hands.inject(place, role, fault, **more)


def send(lab, task, run):
    with Celery(broker=lab.broker_url, fixups=[], set_as_current=False) as sender:
        sender.send_task(task, [str(run.pk)], queue=wire.queue_name("bench-a"))


def test_after_a_kill_the_watchdog_drops_the_output_and_the_discharge_is_repeated(lab):
    killed = lab.phases[0].at(MEASUREMENT, 6, lambda: kill(lab.station))
    [run] = lab.queue(QUICK)
    assert killed.wait(120)
    world = lab.simulator.world
    assert world.places["1"].terminals()[1] < -49
    world.advance_to(world.now() + 1300)
    world.places["1"].advance(world.now())
    assert world.places["1"].terminals()[1] == 0
    lab.mend()
    assert lab.judged(run).verdict == "pass"
    assert kinds(run) == RESUMED
    assert "repeated from its charge" in run.events.get(kind="resumed").message
    with closing(Redis.from_url(lab.broker_url)) as broker:
        wait_for(lambda: any(b"runs.alarm" in each for each in broker.lrange("server", 0, -1)), "the alert")


def test_a_rest_goes_on_after_a_kill_and_a_charge_after_sigterm(lab):
    stopping = held(lab, CHARGE)
    killed = lab.phases[0].at(REST + 2, 3, lambda: kill(lab.station))
    [run] = lab.queue("6.3.2@1")
    assert stopping.wait(120)
    lab.station.process.send_signal(signal.SIGTERM)
    let_go(lab)
    assert (lab.station.process.wait(60), lab.is_on()) == (0, False)
    lab.mend()
    assert killed.wait(120)
    lab.mend()
    assert lab.judged(run).verdict == "pass"
    assert kinds(run).count("resumed") == 2


def test_a_run_outlasts_the_server_the_database_and_the_broker(lab):
    begun, ending = held(lab, 1), lab.phases[0].at(MEASUREMENT + 1, 1, lambda: None)
    [run] = lab.queue(QUICK)
    assert begun.wait(120)
    charging = held(lab, CHARGE)
    with lab.database_down():
        kill(lab.broker)
        let_go(lab)
        assert charging.wait(120)
    kill(lab.web)
    let_go(lab)
    assert ending.wait(120)
    lab.mend()
    assert (lab.judged(run).verdict, kinds(run)) == ("pass", ["started", "ended"])
    assert run.latest["time_s"] > 3 * 3600


def test_commands_that_come_twice_late_or_never_change_nothing(lab):
    # The test's own tasks go to another broker, so here every command is lost but those sent by hand.
    begun = held(lab, 1)
    [run] = lab.queue(QUICK)
    assert begun.wait(120)
    lab.broker.wait_until_ready()
    for task in (wire.START_TASK, wire.START_TASK, wire.ABORT_TASK, wire.PAUSE_TASK):
        send(lab, task, run)
    let_go(lab)
    assert lab.judged(run).verdict == "pass"
    send(lab, wire.START_TASK, run)
    with closing(Redis.from_url(lab.broker_url)) as broker:
        wait_for(lambda: not broker.llen(wire.queue_name("bench-a")), "the station to take its tasks")
    assert (kinds(run), lab.phases[0].phase) == (["started", "ended"], MEASUREMENT + 1)


def test_an_instrument_that_falters_once_costs_nothing(lab):
    cycler, chamber = lab.simulator.devices[:2]
    for phase, reading, device, kind in (
        (1, 2, cycler, "garbage"),
        (CHARGE, 2, cycler, "drop"),
        (REST, 2, chamber, "garbage"),
        (MEASUREMENT, 2, cycler, "split"),
        (MEASUREMENT, 5, cycler, "late"),
    ):
        fault = LinkFault(kind, 1, None)
        lab.phases[0].at(phase, reading, lambda each=device, fault=fault: setattr(each, "link_fault", fault))
    [run] = lab.queue(QUICK)
    assert (lab.judged(run).findings, kinds(run)) == ((), ["started", "ended"])


def test_a_run_waits_for_an_instrument_that_is_gone(lab):
    frozen = held(lab, REST)
    [run] = lab.queue(QUICK)
    assert frozen.wait(120)
    inject(lab, "1", "chamber", "drop", count=None)
    let_go(lab)
    lab.await_status(run, Run.Status.PAUSED)
    inject(lab, "1", "chamber", "none")
    assert (lab.judged(run).verdict, kinds(run)) == ("pass", RESUMED)


def test_a_full_disk_switches_off_and_the_run_goes_on_once_there_is_room(lab):
    filled = lab.phases[0].at(CHARGE, 3, lambda: limit_file_size(lab, 0))
    [run] = lab.queue(QUICK)
    assert filled.wait(120)
    try:
        wait_for(lambda: lab.record.channels.filter(name="1", state="fault").exists(), "the channel's fault")
        assert not lab.is_on()
    finally:
        limit_file_size(lab, resource.RLIM_INFINITY)
    assert (lab.judged(run).verdict, kinds(run)) == ("pass", RESUMED)
    assert "disk" in run.events.get(kind="alarm").message


def test_a_revoked_token_stops_no_run_and_a_new_one_needs_no_restart(lab):
    begun, ending = held(lab, 1), lab.phases[0].at(MEASUREMENT + 1, 1, lambda: None)
    [run] = lab.queue(QUICK)
    assert begun.wait(120)
    lab.settings["token"] = bench_factories.token(lab.record)
    let_go(lab)
    assert ending.wait(120)
    wait_for(lambda: "does not accept this station's token" in lab.station.log.read_text(), "the complaint")
    assert Run.objects.get(pk=run.pk).is_open
    (lab.folder / "station.toml").write_text(tomli_w.dumps(lab.settings))
    assert (lab.judged(run).verdict, kinds(run)) == ("pass", ["started", "ended"])


def test_the_browser_and_the_command_line_each_stop_a_channel(lab):
    [run] = lab.queue("6.6.1")
    lab.await_status(run, Run.Status.RUNNING)
    assert control.stop_station(lab.record, lab.manager) == [run]
    assert lab.judged(run).verdict in ("incomplete", "invalid")
    assert (run.outcome, lab.is_on()) == ("aborted", False)
    assert "stopped by manager" in run.step

    lab.phases[0].reset()
    killed = lab.phases[0].at(CHARGE, 3, lambda: kill(lab.station))
    [run] = lab.queue(QUICK)
    assert killed.wait(120)
    with lab.database_down():
        stopped = labsys("station", "stop", "--config", lab.folder / "station.toml", "--channel", "1")
    assert (stopped.returncode, stopped.stdout, lab.is_on()) == (0, "off    1\n", False)
    lab.mend()
    lab.judged(run)
    assert (run.outcome, "resumed" in kinds(run)) == ("aborted", False)


def test_a_stored_run_frees_its_channel_and_goes_on_in_another(lab):
    [run] = lab.queue("6.4", shelve=True)
    lab.await_status(run, Run.Status.STORED)
    [other] = lab.queue(QUICK)
    assert lab.judged(other).verdict == "pass"
    lab.stop_station()
    lab.simulator.world.advance_to(run.return_by.timestamp())
    control.continue_run(run, lab.channels[1], lab.manager)
    lab.mend()
    assert lab.judged(run).verdict == "incomplete"
    assert lab.judged(run, stated_ambient_c=23).findings[0].message.endswith("not recorded.")
    assert lab.judged(run, stated_ambient_c=23).verdict == "pass"
    assert (kinds(run), run.instruments.count()) == (["started", "stored", "resumed", "ended"], 4)


def test_a_server_restored_from_a_backup_gets_back_runs_that_had_ended(lab):
    begun, name = held(lab, CHARGE), connection.settings_dict["NAME"]
    runs = lab.queue("6.3.1@0.2", QUICK)
    assert (len(runs), begun.wait(120)) == (2, True)
    with lab.database_down() as server:
        server.execute(f"CREATE DATABASE backup TEMPLATE {name} STRATEGY FILE_COPY")
    let_go(lab)
    assert [lab.judged(run).verdict for run in runs] == ["pass"] * 2
    before, switched = [load_record(run).columns() for run in runs], lab.phases[0].phase
    with lab.database_down() as server:
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")
        server.execute(f"ALTER DATABASE backup RENAME TO {name}")
    assert [lab.judged(run).verdict for run in runs] == ["pass"] * 2
    np.testing.assert_equal([load_record(run).columns() for run in runs], before)
    assert lab.phases[0].phase == switched


def test_a_seeded_mix_of_faults_loses_nothing(lab):
    """The seed fixes which fault strikes at which reading. How the processes interleave is left to chance."""
    dice, first = random.Random(62620), lab.phases[0]

    def database_outage():
        with lab.database_down():
            let_go(lab)
            time.sleep(0.3)

    def full_disk():
        limit_file_size(lab, 0)
        let_go(lab)
        time.sleep(0.3)
        limit_file_size(lab, resource.RLIM_INFINITY)

    def shut_down():
        lab.station.process.send_signal(signal.SIGTERM)
        let_go(lab)
        lab.station.process.wait(60)

    def new_token():
        lab.settings["token"] = bench_factories.token(lab.record)
        (lab.folder / "station.toml").write_text(tomli_w.dumps(lab.settings))

    def falter():
        inject(
            lab,
            dice.choice("123"),
            dice.choice(["cycler", "chamber"]),
            dice.choice(["drop", "garbage", "split"]),
        )

    def die():
        kill(lab.station)

    def run_on():
        let_go(lab)
        time.sleep(dice.random())

    around = [falter, database_outage, new_token, lambda: kill(lab.broker), lambda: kill(lab.web), run_on]
    inside = [die, die, die, shut_down, full_disk, falter]
    runs, pairs = [], []
    for _ in range(int(os.environ.get("LABSYS_FAULT_ROUNDS", 1))):
        pairs += zip(dice.sample(around, 6), dice.sample(inside, 6), strict=True)
    for faults in pairs:
        first.reset()
        struck = held(lab, dice.choice([1, CHARGE, REST, MEASUREMENT]), dice.randint(1, 4))
        # Queued while the station stands still, so that the fault finds all three under way.
        lab.station.process.send_signal(signal.SIGSTOP)
        for channel in range(3):
            runs += lab.queue(dice.choice([QUICK, "6.3.1@0.2", "6.3.3", "6.3.2@1"]), channel=channel)
        let_go(lab)
        assert struck.wait(120)
        for fault in faults:
            fault()
        lab.mend()
        for run in runs[-3:]:
            unharmed = dict.fromkeys(run.planned_test.test.forbidden_hazards, False)
            assert lab.judged(run, observed=unharmed).verdict == "pass", [
                each.message for each in run.events.all()
            ]

    lab.stop_station()
    with closing(sqlite3.connect(lab.settings["journal"])) as journal:
        for run in runs:
            statement = (
                "SELECT r.data FROM reading r JOIN run ON number = run WHERE id = ? ORDER BY r.position"
            )
            rows = [struct.unpack("<8d", data) for (data,) in journal.execute(statement, [str(run.pk)])]
            held_columns = load_record(run).columns()
            assert rows == list(zip(*(held_columns[name] for name in run.columns), strict=True))
    assert sum("resumed" in kinds(run) for run in runs) >= 3
