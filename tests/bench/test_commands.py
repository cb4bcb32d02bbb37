"""`labsys station` and `labsys simulate`, as their users call them."""

import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import tomli_w
from celery import Celery
from redis import Redis

from apps.bench import wire
from apps.standards.registry import get_standard
from labsys.cli import main
from labsys.datadir import DataDir
from labsys.services.broker import broker_service, broker_url
from labsys.services.process import free_ports
from tests.bench.lab import example, order_for, planned, simulator_settings, station_settings, wait_until
from tests.processes import running

LFP = example()


@pytest.fixture
def own_broker(tmp_path):
    """Yields its URL."""
    data, [port] = DataDir(tmp_path / "lab"), free_ports(1)
    data.create()
    with broker_service(data, port):
        yield broker_url(data, port)


def written(path, settings):
    path.write_text(tomli_w.dumps(settings))
    return str(path)


def exit_status(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    return stopped.value.code


def settings_for(tmp_path, server, simulator, **more):
    return station_settings(tmp_path, server.url, simulator.control_port, simulator.ports, "real", **more)


@pytest.fixture
def launch():
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "labsys", *arguments]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            printed = ""
            while "ready" not in printed:
                line = process.stdout.readline()
                assert line, f"it stopped after printing {printed!r}"
                printed += line
            return process, printed

        yield start


def test_check_names_every_instrument_and_switches_nothing_on(tmp_path, server, simulator, capsys):
    file = written(tmp_path / "station.toml", settings_for(tmp_path, server, simulator))
    assert exit_status("station", "check", "--config", file) == 0
    cycler, chamber, meter = capsys.readouterr().out.splitlines()
    assert "PSB 10080-1000, serial 1000, simulated; output off" in cycler
    assert "°C" in chamber
    assert "no sample in contact" in meter
    assert not simulator.devices[0].remote


def test_check_fails_when_two_addresses_are_swapped(tmp_path, server, simulator, capsys):
    simulator.ports[:2] = reversed(simulator.ports[:2])
    file = written(tmp_path / "station.toml", settings_for(tmp_path, server, simulator))
    assert exit_status("station", "check", "--config", file) == 1
    assert "FAILED 1 cycler: expected EA" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"ea_psb"', '"ea"', "channels[1]: 'ea' is not a cycler driver; choose from ea_psb"),
        ("token", "tokn", "token: is required; tokn: unknown key"),
        ("::2::", "::1::", "TCPIP0::127.0.0.1::1::SOCKET is used twice"),
        ("http://", "", "server_url: must be an address"),
        ('"bench-a"', "bench-a", "not valid TOML"),
    ],
)
def test_a_bad_station_file_is_refused_by_place_and_cause(tmp_path, capsys, old, new, message):
    file = tmp_path / "station.toml"
    file.write_text(
        tomli_w.dumps(station_settings(tmp_path, "http://127.0.0.1", 4, [1, 2, 3])).replace(old, new)
    )
    assert exit_status("station", "check", "--config", str(file)) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("simulator", [{"clock": "real"}], indirect=True)
def test_stop_switches_off_with_no_station_running_and_says_if_it_cannot(
    tmp_path, server, simulator, capsys, monkeypatch
):
    monkeypatch.setattr("apps.bench.stop.PATIENCE_S", 0)
    file = written(tmp_path / "station.toml", settings_for(tmp_path, server, simulator))
    simulator.devices[0].output_on = True
    assert exit_status("station", "stop", "--config", file, "--channel", "1") == 0
    assert not simulator.devices[0].output_on
    assert exit_status("station", "stop", "--config", file, "--channel", "2") == 2
    simulator.ports[:] = free_ports(3)
    file = written(tmp_path / "station.toml", settings_for(tmp_path, server, simulator))
    assert exit_status("station", "stop", "--config", file) == 1
    assert "FAILED 1: not confirmed off" in capsys.readouterr().out


def test_a_port_in_use_is_named(tmp_path, simulator, capsys):
    file = written(tmp_path / "simulator.toml", simulator_settings(control_port=simulator.control_port))
    assert exit_status("simulate", "--config", file) == 2
    assert f"port {simulator.control_port}" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [{"clock": "real"}], indirect=True)
def test_a_task_prompts_the_worker_and_sigterm_switches_off(tmp_path, server, simulator, launch, own_broker):
    settings = settings_for(tmp_path, server, simulator, broker_url=own_broker, heartbeat_s=3600)
    station, _ = launch("station", "run", "--config", written(tmp_path / "station.toml", settings))
    wait_until(lambda: server.heartbeats)
    order = order_for(LFP, planned(LFP)["6.3.1@1"])
    run = server.assign(order)
    with Celery(broker=own_broker, fixups=[], set_as_current=False) as sender:
        for _ in range(2):
            sender.send_task(wire.START_TASK, [str(order.run_id)], queue=wire.queue_name("bench-a"))
    wait_until(lambda: simulator.devices[0].output_on)
    station.send_signal(signal.SIGTERM)
    assert station.wait(60) == 0
    assert not simulator.devices[0].output_on
    assert run.kinds == ["started", "alarm", "interrupted"]


@pytest.mark.slow
def test_a_shortened_table_6_passes_through_both_processes(tmp_path, server, launch):
    settings = simulator_settings("123", state_file="cells.json")
    simulator, printed = launch("simulate", "--config", written(tmp_path / "simulator.toml", settings))
    ports = re.findall(r"::(\d+)::SOCKET", printed)
    tests = planned(LFP, cycles=3)
    orders = [
        order_for(LFP, tests[test_id], serial=f"S{channel}", channel=str(channel))
        for channel, sequence in enumerate(get_standard("iec62620").plan(LFP).sequences, start=1)
        for test_id in sequence
    ]
    for order in orders:
        server.assign(order)
    settings = station_settings(tmp_path, server.url, int(printed.split()[-1]), ports, heartbeat_s=5)
    launch("station", "run", "--config", written(tmp_path / "station.toml", settings))
    verdicts = {order.test.id: server.finished(order, 280).judged(order).verdict for order in orders}
    assert verdicts == dict.fromkeys(tests, "pass")
    simulator.send_signal(signal.SIGINT)
    assert simulator.wait(60) == 0
    assert '"S3"' in (tmp_path / "cells.json").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [{"clock": "real"}], indirect=True)
def test_a_broker_that_refuses_the_station_does_not_stop_it(tmp_path, server, simulator, own_broker):
    admin = Redis.from_url(own_broker)
    admin.execute_command("ACL SETUSER station on >password ~other +@all")
    url = f"redis://station:password@127.0.0.1:{urlsplit(own_broker).port}/0"
    file = written(tmp_path / "station.toml", settings_for(tmp_path, server, simulator, broker_url=url))
    with running(tmp_path / "log", "station", "run", "--config", file, until="The broker refuses"):
        server.assign(order_for(LFP, planned(LFP)["6.3.1@1"]))
        wait_until(lambda: simulator.devices[0].output_on)
    assert not simulator.devices[0].output_on
