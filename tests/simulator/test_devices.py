import re
import socket

import pytest

from apps.simulator.devices import DEVICES
from apps.simulator.devices.control import Control
from apps.simulator.world import World
from apps.traces.errors import InputError
from tests.bench.lab import example, serving, simulator_settings

DISCHARGE = "VOLT 2;SINK:CURR 10;SINK:POW 1000;OUTP ON"


def device(world, driver):
    return DEVICES[driver](next(each for each in world.config.instruments if each.driver == driver), world)


def wait(world, duration_s):
    world.advance_to(world.now() + duration_s)


@pytest.fixture
def cycler(world):
    cycler = device(world, "ea_psb")
    cycler.answer("SYST:LOCK ON")
    return cycler


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("FUNC CURR", -100),
        ("FETC:CURR?", -100),
        (" VOLT 1", -100),
        ("SYST:LOCK OFF;VOLT 1", -221),
        ("VOLT 81.7", -222),
        ("VOLT nan", -222),
        ("VOLT:LIM:HIGH 4;VOLT 4.1", -222),
        ("VOLT 4;VOLT:LIM:HIGH 3", -222),
        (";".join(["VOLT 1"] * 6), -223),
        (";".join(["*IDN?"] * 5), -225),
    ],
)
def test_the_cycler_refuses_in_silence_and_queues_an_error(cycler, message, code):
    assert cycler.answer(message) is None
    assert cycler.answer("SYST:ERR?").startswith(f"{code},")
    assert cycler.answer("SYST:ERR?") == '0,"No error"'


def test_sinking_reads_negative_with_units(cycler):
    cycler.answer(DISCHARGE)
    assert re.fullmatch(r"3\.2\d+V, -(9\.9|10\.0)\d+A, -32\.\dW", cycler.answer("MEAS:ARR?"))
    assert cycler.answer("STAT:OPER:COND?") == str(512 + 4096)


@pytest.mark.parametrize(("after_remote", "output", "drawn_s"), [("OFF", "OFF", 60), ("AUTO", "ON", 3600)])
def test_the_watchdog_drops_the_output_only_if_told_to(world, cycler, after_remote, output, drawn_s):
    cell = world.places["1"].cell
    cycler.answer(f"POW:STAG:AFT:REM {after_remote};SYST:COMM:MON:TIM 60;SYST:COMM:MON:ACT ON")
    cycler.answer(DISCHARGE)
    wait(world, 3600)
    assert cycler.answer("OUTP?;SYST:LOCK:OWN?") == f"{output};NONE"
    assert (0.4 - cell.state.soc) * cell.physics.capacity_ah == pytest.approx(10 * drawn_s / 3600, abs=0.002)


def test_an_alarm_shows_in_the_status_until_the_error_queue_is_read(cycler):
    cycler.answer("SINK:CURR:PROT 5;" + DISCHARGE)
    assert cycler.answer("STAT:QUES:COND?;SYST:ERR?;STAT:QUES:COND?") == '1026;0,"No error";1024'


def test_the_chamber_speaks_fahrenheit_until_told_and_ignores_what_it_does_not_know(world):
    chamber = device(world, "watlow_f4t")
    assert [chamber.answer(each) for each in (":UNITS:TEMPERATURE C", "SYST:ERR?")] == [None, None]
    assert float(chamber.answer(":SOURCE:CLOOP1:PVALUE?")) == pytest.approx(73.4, abs=0.4)


@pytest.mark.parametrize(("state", "expected_c"), [("ON", [3, -20]), ("OFF", [23, 23])])
def test_the_chamber_ramps_at_its_rate_only_while_it_runs(world, state, expected_c):
    chamber, seen_c = device(world, "watlow_f4t"), []
    for message in (":UNIT:TEMPERATURE C", ":SOURCE:CLOOP1:SPOINT -20", f":OUTPUT1:STATE {state}"):
        chamber.answer(message)
    for duration_s in (600, 3600):
        wait(world, duration_s)
        seen_c.append(float(chamber.answer(":SOURCE:CLOOP1:PVALUE?")))
    assert seen_c == pytest.approx(expected_c, abs=0.2)


def test_the_meter_reads_only_once_continuous_mode_is_off(world):
    meter = device(world, "hioki_bt3562")
    assert [meter.answer(each) for each in ("*ESR?", ":READ?", "*ESR?")] == ["128", None, "16"]
    assert [meter.answer(each) for each in (":BOGUS;:INIT:CONT OFF", ":READ?", "*ESR?")] == [None, None, "48"]
    assert re.fullmatch(r"  0\.[67]\d{3}E-3, 3\.2\d{4}E\+0", meter.answer(":INIT:CONT OFF;:READ?"))


@pytest.mark.parametrize("request_text", ["PASS", "ADVANCE soon", "ADVANCE inf", "MOUNT {}"])
def test_the_control_port_refuses_in_one_line(world, request_text):
    assert re.fullmatch(r"ERROR .+", Control(world).answer(request_text))


def test_a_live_sample_cannot_be_swapped(world, cycler):
    cycler.answer(DISCHARGE)
    with pytest.raises(InputError, match="output is on"):
        world.mount("1", "S2", example())


def test_a_cell_and_the_clock_outlast_a_swap_and_a_restart(world, cycler):
    cycler.answer(DISCHARGE)
    wait(world, 3600)
    cycler.answer("OUTP OFF")
    state = world.places["1"].cell.state
    world.mount("1", "S2", example())
    world.save()
    again = World(world.config)
    again.mount("1", "S1", example())
    assert state.soc < 0.25
    assert (again.now(), again.places["1"].cell.state) == (world.now(), state)


def test_a_damaged_state_file_is_named_and_kept(world):
    world.config.state_file.write_text("{")
    with pytest.raises(InputError, match=r"state\.json"):
        World(world.config)
    assert world.config.state_file.read_text() == "{"


def test_the_cycler_closes_a_socket_after_five_silent_seconds():
    with serving(simulator_settings()) as simulator:
        with socket.create_connection(("127.0.0.1", simulator.ports[0]), timeout=30) as link:
            replies = []
            for silence_s in (0, 4.9, 5.1):
                wait(simulator.world, silence_s)
                link.sendall(b"OUTP?\n")
                replies.append(link.recv(99))
        assert replies == [b"OFF\n", b"OFF\n", b""]
