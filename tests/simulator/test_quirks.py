"""What the simulated instruments refuse, and the habits of the real ones that they keep."""

import pytest

from apps.simulator.config import SimulatorConfig
from apps.simulator.devices import DEVICES
from apps.simulator.world import World
from tests.bench.lab import example


def device(driver):
    config = SimulatorConfig(
        control_port=0, clock="virtual", instruments=[{"driver": driver, "port": 0, "place": "1"}]
    )
    (world := World(config)).mount("1", "S1", example("portable-cell"))
    return DEVICES[driver](config.instruments[0], world)


def talk(instrument, *messages):
    return [reply for message in messages if (reply := instrument.answer(message)) is not None]


@pytest.mark.parametrize(
    "driver", ["keysight_n6900", "keithley_2450", "rigol_dp800", "rigol_dl3000", "keysight_34970a"]
)
def test_an_unknown_command_gets_no_reply_and_queues_an_error(driver):
    replies = talk(device(driver), "SINK:CURR 1", "MEAS:ARR?", *["SYST:ERR?"] * 3)
    assert [int(reply.partition(",")[0]) for reply in replies] == [-113, -113, 0]


def test_a_full_error_queue_ends_in_an_overflow():
    replies = talk(device("keysight_34970a"), *["BOGUS"] * 25, *["SYST:ERR?"] * 21)
    assert [reply[:4] for reply in replies[-3:]] == ["-113", "-350", '+0,"']


@pytest.mark.parametrize(
    ("driver", "message", "reply"),
    [
        ("espec_p300", "*IDN?", "NA:CMD ERR"),
        ("espec_p300", "TEMP, S181.0", "NA:DATA OUT OF RANGE"),
        ("espec_p300", "TEMP, S23.0 H20.0", "NA:DATA OUT OF RANGE"),
        ("espec_p300", "TEMP, warm", "NA:PARA ERR"),
        ("weiss_simserv", "12345¶1", "-5"),
        ("weiss_simserv", "11001¶1¶1¶500", "-6"),
    ],
)
def test_chambers_answer_what_they_refuse(driver, message, reply):
    assert device(driver).answer(message) == reply


def test_keysights_watchdog_leaves_the_programmed_state_on_and_clearing_it_restores_the_output():
    cycler = device("keysight_n6900")
    talk(cycler, "FUNC CURR", "CURR -1", "OUTP:PROT:WDOG ON", "OUTP ON")
    cycler.world.advance_to(cycler.world.now() + 61)
    assert talk(cycler, "OUTP?;:STAT:QUES:COND?") == ["1;+2048"]
    assert cycler.place.terminals()[1] == 0
    talk(cycler, "OUTP:PROT:CLE")
    assert cycler.place.terminals()[1] == -1


def test_keysight_gives_an_old_value_leaves_a_fragment_and_forgets_high_impedance():
    cycler = device("keysight_n6900")
    assert talk(cycler, "VOLT 2.5;:VOLT?", "VOLT?") == ["+0.000000E+00", "+2.500000E+00"]
    assert talk(cycler, "OUTP?;:BOGUS?", "FUNC?") == ["0VOLT"]
    assert talk(cycler, "OUTP:PROT:MODE HIGHZ", "FUNC CURR", "OUTP:PROT:MODE?") == ["LOWZ"]


def test_keithleys_default_off_state_drains_a_cell_and_comes_back_with_a_reset():
    cycler, drawn_a = device("keithley_2450"), []
    for message in ("SENS:CURR:RANG 1", "OUTP:VOLT:SMOD HIMP", "*RST;SENS:CURR:RANG 1"):
        talk(cycler, message)
        drawn_a.append(cycler.place.terminals()[1])
    assert drawn_a == [-0.1, 0, -0.1]


def test_keithley_reads_a_code_over_range():
    [reply] = talk(device("keithley_2450"), "SOUR:VOLT:ILIM 1", "OUTP ON", 'READ? "defbuffer1", SOUR, READ')
    assert reply.endswith(",9.900000E+37")


@pytest.mark.parametrize(
    ("clearing", "state"), [(":OUTP:OVP:CLEAR CH1", "OFF"), (":SOUR:VOLT:PROT:CLE", "ON")]
)
def test_one_way_to_clear_a_rigol_trip_turns_the_output_back_on(clearing, state):
    supply = device("rigol_dp800")
    talk(supply, ":SOUR1:VOLT 4.2", ":OUTP:OVP:VAL CH1,3", ":OUTP:OVP CH1,ON", ":OUTP CH1,ON")
    assert talk(supply, ":OUTP:OVP:QUES? CH1", ":OUTP:OVP:VAL CH1,5", clearing, ":OUTP? CH1") == [
        "YES",
        state,
    ]


def test_the_rigol_load_starts_in_its_low_range_and_reads_positive():
    load = device("rigol_dl3000")
    assert talk(load, ":SOUR:CURR:LEV:IMM 5", ":SYST:ERR?")[0].startswith("-222")
    [drawn] = talk(load, ":SOUR:CURR:LEV:IMM 2", ":SOUR:INP:STAT ON", ":MEAS:CURR?")
    assert float(drawn) == pytest.approx(2, rel=0.002)


def test_the_logger_misleads_until_its_junction_and_its_check_are_set():
    logger = device("keysight_34970a")
    junction, check = "TEMP:TRAN:TC:RJUN:TYPE INT,(@101,201)", "TEMP:TRAN:TC:CHEC ON,(@101,201)"
    replies = talk(logger, "CONF:TEMP TC,K,(@201,101)", "READ?", junction, "READ?", check, "READ?")
    values = [float(value) for reply in replies for value in reply.split(",")]
    assert values == pytest.approx([0, 0, 23, 23, 23, 9.9e37], abs=0.1)
