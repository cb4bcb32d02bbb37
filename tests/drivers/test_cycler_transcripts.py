"""Transcripts of the Keysight, Keithley and Rigol cyclers."""

import pytest

from apps.bench.drivers.base import HardwareLimits, Identity, Measurement, Setpoint
from apps.bench.drivers.keithley_2450 import Keithley2450
from apps.bench.drivers.keysight_n6900 import KeysightN6900
from apps.bench.drivers.rigol_dp800_dl3000 import RigolPair
from apps.bench.errors import InstrumentError, RefusedError, TripError
from tests.drivers.transcript import expecting

LIMITS = HardwareLimits(2.5, 4.3, 1, 1, 15)
OK = ("SYST:ERR?", '+0,"No error"')

KEYSIGHT_RATINGS = [("VOLT? MAX", "+8.160000E+01"), ("CURR? MAX", "+2.55E+01"), ("CURR? MIN", "-2.55E+00")]
KEYSIGHT_ARMING = [
    *(*KEYSIGHT_RATINGS, OK, "OUTP OFF", ("OUTP?", "0")),
    *("SYST:COMM:RLST REM", "OUTP:PROT:CLE", "FUNC CURR", OK),
    *("OUTP:PROT:MODE HIGHZ", "SENS:FAUL:STAT ON", OK, "VOLT:PROT 4.3430", OK),
    *("OUTP:PROT:WDOG:DEL 15", "OUTP:PROT:WDOG ON", OK),
]
KEYSIGHT_READING = "MEAS:VOLT?;:FETC:CURR?;:STAT:OPER:COND?;:STAT:QUES:COND?"


def test_keysight_is_off_before_a_trip_is_cleared_and_keeps_its_ceiling_above_a_discharge():
    charge = ["VOLT:LIM 4.2000", "CURR 1.00000", OK, "OUTP ON", OK]
    discharge = ["VOLT:LIM 4.3000", "CURR -0.50000", OK, "OUTP ON", OK]
    with expecting(KeysightN6900, *KEYSIGHT_ARMING, *charge, *discharge) as cycler:
        cycler.arm(LIMITS)
        cycler.switch_on(Setpoint(1, 4.2))
        cycler.switch_on(Setpoint(-0.5, 2.7))


@pytest.mark.parametrize(
    "setpoint", [Setpoint(1.1, 4.2), Setpoint(-1.1, 3), Setpoint(1, 4.4), Setpoint(-1, 2)]
)
def test_a_set_value_beyond_the_runs_limits_is_never_sent(setpoint):
    with expecting(KeysightN6900, *KEYSIGHT_ARMING) as cycler:
        cycler.arm(LIMITS)
        with pytest.raises(RefusedError, match="beyond the limits"):
            cycler.switch_on(setpoint)


@pytest.mark.parametrize(
    ("limits", "cause"), [((2.5, 4.3, 5, 5), r"5 A.*rated 2.55 A"), ((-4.25, 4.3, 1, 1), "no lower than 0 V")]
)
def test_keysight_refuses_more_than_it_can_sink_and_a_reversal(limits, cause):
    with expecting(KeysightN6900, *KEYSIGHT_RATINGS) as cycler, pytest.raises(RefusedError, match=cause):
        cycler.arm(HardwareLimits(*limits, 15))


@pytest.mark.parametrize(
    ("reply", "measurement"),
    [
        ("+4.200000E+00;+5.000000E-01;+1;+128", (4.2, 0.5, True)),
        ("+3.700000E+00;+0.000000E+00;+4;+2048", (3.7, 0, False, ("watchdog alarm",))),
    ],
)
def test_keysight_takes_its_state_from_the_status_registers(reply, measurement):
    with expecting(KeysightN6900, (KEYSIGHT_READING, reply)) as cycler:
        assert cycler.measure() == Measurement(*measurement)


KEITHLEY = ("*IDN?", "KEITHLEY INSTRUMENTS,MODEL 2450,04096218,1.6.7c")
KEITHLEY_RATINGS = [KEITHLEY, ("*LANG?", "SCPI"), ("SOUR:VOLT:ILIM? MAX", "1.05")]
OPEN_RELAY = ["OUTP:VOLT:SMOD HIMP", "OUTP:CURR:SMOD HIMP"]
KEITHLEY_OFF = [*OPEN_RELAY, "OUTP OFF", ("OUTP?", "0")]
KEITHLEY_ARMING = [
    *(*KEITHLEY_RATINGS, *KEITHLEY_OFF, OK, *OPEN_RELAY),
    *("SENS:CURR:RSEN ON", "SENS:VOLT:RSEN ON", "SOUR:VOLT:READ:BACK ON", OK, "SOUR:VOLT:RANG 4.3000", OK),
]
KEITHLEY_DISCHARGE = [
    *(*KEITHLEY_OFF, "SOUR:FUNC VOLT", 'SENS:FUNC "CURR"', "SOUR:VOLT 2.7000", OK),
    *("SENS:CURR:RANG 0.500000", "SOUR:VOLT:ILIM 0.500000", OK, "OUTP ON", OK),
]
READ = 'READ? "defbuffer1", SOUR, READ'


def test_keithley_rests_at_zero_amperes_and_discharges_by_its_current_limit():
    rest = [
        *(("OUTP?", "0"), *OPEN_RELAY, "SOUR:FUNC CURR", 'SENS:FUNC "VOLT"', "SOUR:CURR 0", OK),
        *("SOUR:CURR:VLIM 20.0", OK, "OUTP ON", OK, (READ, "0.000000E+00,3.850000E+00")),
    ]
    reading = [("OUTP?", "1"), (READ, "3.800000E+00,-5.000000E-01")]
    with expecting(Keithley2450, *KEITHLEY_ARMING, *rest, *KEITHLEY_DISCHARGE, *reading) as cycler:
        cycler.arm(LIMITS)
        assert cycler.measure() == Measurement(3.85, 0, False)
        cycler.switch_on(Setpoint(-0.5, 2.7))
        assert cycler.measure() == Measurement(3.8, -0.5, True)


@pytest.mark.parametrize(
    ("lines", "error"),
    [([("OUTP?", "1"), (READ, "3.8,9.9E+37")], InstrumentError), ([("OUTP?", "0")], TripError)],
)
def test_keithley_gives_no_reading_over_range_or_with_its_relay_open(lines, error):
    with expecting(Keithley2450, *KEITHLEY_ARMING, *KEITHLEY_DISCHARGE, *lines) as cycler:
        cycler.arm(LIMITS)
        cycler.switch_on(Setpoint(-0.5, 2.7))
        with pytest.raises(error):
            cycler.measure()


def test_keithley_in_another_language_is_refused():
    with (
        expecting(Keithley2450, KEITHLEY, ("*LANG?", "TSP")) as cycler,
        pytest.raises(InstrumentError, match="TSP"),
    ):
        cycler.arm(LIMITS)


SUPPLY = ("*IDN?", "RIGOL TECHNOLOGIES,DP832,DP8A1,00.01.14")
LOAD = ("*IDN?", "RIGOL TECHNOLOGIES,DL3031A,DL3B2,00.01.00.04.05")
SUPPLY_OFF = [":OUTP CH2,OFF", (":OUTP? CH2", "OFF")]
LOAD_OFF = [":SOUR:INP:STAT OFF", (":SOUR:INP:STAT?", "0")]


def test_rigol_pair_is_one_instrument_with_both_serials():
    with expecting(RigolPair, SUPPLY, load=[LOAD]) as cycler:
        assert cycler.identify() == Identity("DP832+DL3031A", "DP8A1+DL3B2", False)


def test_rigol_switches_one_side_off_before_the_other_on_and_negates_the_loads_current():
    supply = [
        *(SUPPLY, *SUPPLY_OFF, OK, ":SYST:REM", ":OUTP:OVP:CLEAR CH2", ":OUTP:OCP:CLEAR CH2", OK),
        *(
            ":OUTP:OVP:VAL CH2,4.343",
            ":OUTP:OVP CH2,ON",
            OK,
            ":OUTP:OCP:VAL CH2,1.080",
            ":OUTP:OCP CH2,ON",
            OK,
        ),
        (":OUTP:SENS? CH2", "NONE"),
        *(":SOUR2:VOLT 4.200", OK, ":SOUR2:CURR 1.0000", OK, ":OUTP CH2,ON", OK, *SUPPLY_OFF),
        *((":MEAS:ALL? CH2", "0.0000,0.0000,0.000"), (":OUTP? CH2", "OFF")),
        *((":OUTP:OVP:QUES? CH2", "NO"), (":OUTP:OCP:QUES? CH2", "NO")),
    ]
    load = [
        *(LOAD, *LOAD_OFF, OK, ":SOUR:FUNC CURR", ":SOUR:CURR:RANG 1.0000", ":SOUR:SENS 1", OK, *LOAD_OFF),
        *(":SOUR:CURR:VON 2.700", OK, ":SOUR:CURR:LEV:IMM 0.5000", OK, ":SOUR:INP:STAT ON", OK),
        *(
            (":MEAS:VOLT?", "3.7"),
            (":MEAS:CURR?", "0.5"),
            (":SOUR:INP:STAT?", "1"),
            (":STAT:QUES:COND?", "0"),
        ),
    ]
    with expecting(RigolPair, *supply, load=load, output=2) as cycler:
        cycler.arm(LIMITS)
        cycler.switch_on(Setpoint(1, 4.2))
        cycler.switch_on(Setpoint(-0.5, 2.7))
        assert cycler.measure() == Measurement(3.7, -0.5, True)


def test_rigols_load_is_switched_off_even_if_the_supply_fails():
    stuck = [":OUTP CH1,OFF", (":OUTP? CH1", "ON")]
    with (
        expecting(RigolPair, *stuck, load=LOAD_OFF) as cycler,
        pytest.raises(InstrumentError, match="supply"),
    ):
        cycler.switch_off()
