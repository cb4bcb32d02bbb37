"""Transcripts of what a driver must send and what the instrument answers."""

import pytest

from apps.bench.drivers.base import HardwareLimits, Identity, Measurement, Setpoint
from apps.bench.drivers.ea_psb import EaPsb
from apps.bench.drivers.hioki_bt3562 import HiokiBt3562
from apps.bench.drivers.watlow_f4t import WatlowF4t
from apps.bench.errors import InstrumentError, RefusedError, TripError
from tests.drivers.transcript import expecting

NO_ERROR = ("SYST:ERR?", '0,"No error"')
RATINGS = [("SYST:NOM:VOLT?", "60V"), ("SYST:NOM:CURR?", "60 A"), ("SYST:NOM:POW?", "1.5kW")]
READING = "MEAS:ARR?;STAT:QUES:COND?"
CELSIUS = [":UNIT:TEMPERATURE C", (":UNIT:TEMPERATURE?", "C")]
HIOKI_SET_UP = [
    ":SYST:HEAD OFF",
    ":FUNC RV",
    ":AUT ON",
    ":SAMP:RATE SLOW",
    ":TRIG:SOUR IMM",
    ":INIT:CONT OFF",
]


def checked(*messages):
    return [line for message in messages for line in (message, NO_ERROR)]


@pytest.mark.parametrize(
    ("driver", "reply", "identity"),
    [
        (EaPsb, "EA Elektro-Automatik GmbH&Co.KG, PSB 10060-60, 12, V3.02, ", ("PSB 10060-60", "12", False)),
        (
            EaPsb,
            "EA Elektro-Automatik GmbH & Co. KG, PSB 9080-120, 7, V2, SIMULATED",
            ("PSB 9080-120", "7", True),
        ),
        (WatlowF4t, '"Watlow Electric","F4T1L2EAA2",4711,"04.07.0012"', ("F4T1L2EAA2", "4711", False)),
        (HiokiBt3562, "HIOKI,BT3562,0,V1.00", ("BT3562", None, False)),
    ],
)
def test_identities_are_read(driver, reply, identity):
    with expecting(driver, ("*IDN?", reply)) as instrument:
        assert instrument.identify() == Identity(*identity)


@pytest.mark.parametrize("reply", ["HIOKI,BT3562,0,V1.00", "EA Elektro-Automatik, PS 9080-60, 1, V1", ""])
def test_another_kind_of_instrument_is_not_taken_for_the_cycler(reply):
    with expecting(EaPsb, ("*IDN?", reply)) as cycler, pytest.raises(InstrumentError, match="expected EA"):
        cycler.identify()


def test_arming_sets_the_watchdog_the_fences_and_the_trip_levels_with_the_output_off():
    control = [
        "SYST:LOCK ON",
        ("SYST:LOCK:OWN?", "REMOTE"),
        "OUTP OFF",
        ("SYST:ERR?", '-100,"Old"'),
        NO_ERROR,
    ]
    settings = checked(
        "POW:STAG:AFT:REM OFF;SYST:COMM:MON:TIM 15;SYST:COMM:MON:ACT ON",
        "SYST:COMM:LAN:TIM 0;SYST:ALAR:ACT:OTEM OFF;SYST:ALAR:ACT:PFA OFF",
        "VOLT:LIM:LOW 0;VOLT 0;CURR 0;SINK:CURR 0",
        "VOLT:LIM:HIGH 4.0000;VOLT 2.0000;VOLT:LIM:LOW 2.0000",
        "VOLT:PROT 4.0400",
        "CURR:LIM:HIGH 10.00000;CURR:PROT 10.80000;POW 1500",
        "SINK:CURR:LIM:HIGH 50.00000;SINK:CURR:PROT 54.00000;SINK:POW 1500",
    )
    with expecting(EaPsb, *RATINGS, *control, *settings) as cycler:
        cycler.arm(HardwareLimits(2, 4, 10, 50, 15))


def test_a_cycler_that_is_too_small_is_refused_before_any_setting():
    with expecting(EaPsb, *RATINGS) as cycler, pytest.raises(RefusedError, match=r"300 A.*rated 60 A"):
        cycler.arm(HardwareLimits(2, 4, 10, 300, 15))


def test_the_unwanted_direction_gets_no_current():
    charge = checked("VOLT 3.6500;CURR 25.00000;SINK:CURR 0.00000")
    discharge = checked("VOLT 2.4500;CURR 0.00000;SINK:CURR 10.00000")
    on = ("OUTP ON;OUTP?", "ON")
    with expecting(EaPsb, *charge, on, *discharge, on, *checked("SINK:CURR 50.00000")) as cycler:
        cycler.switch_on(Setpoint(25, 3.65))
        cycler.switch_on(Setpoint(-10, 2.45))
        cycler.change_current(-50)


def test_the_output_stays_off_when_a_set_value_is_dropped():
    lines = [
        "VOLT 9.0000;CURR 1.00000;SINK:CURR 0.00000",
        ("SYST:ERR?", '-222,"Data out of range"'),
        NO_ERROR,
    ]
    with expecting(EaPsb, *lines) as cycler, pytest.raises(InstrumentError, match="-222"):
        cycler.switch_on(Setpoint(1, 9))


def test_switching_off_is_believed_only_when_confirmed():
    off = "SYST:LOCK ON;OUTP OFF"
    with expecting(EaPsb, off, ("OUTP?", "OFF"), off, ("OUTP?", "ON")) as cycler:
        cycler.switch_off()
        with pytest.raises(InstrumentError, match="says 'ON'"):
            cycler.switch_off()


@pytest.mark.parametrize(
    ("reply", "measurement"),
    [
        ("12.5V, 33.3A, 420W;3072", (12.5, 33.3, True)),
        ("3.201 V, -1.02kA, -3.3 kW;3072", (3.201, -1020, True)),
        ("4.4V, 0.0A, 0W;1025", (4.4, 0, False, ("over-voltage alarm",))),
    ],
)
def test_readings_carry_units_and_status(reply, measurement):
    with expecting(EaPsb, (READING, reply)) as cycler:
        assert cycler.measure() == Measurement(*measurement)


@pytest.mark.parametrize("reply", ["12", "OFF", "nanV, 1A, 1W;0", "1A, 1V, 1W;0", "1V, 1A, 1W;x"])
def test_a_garbled_reading_is_an_error(reply):
    with expecting(EaPsb, (READING, reply)) as cycler, pytest.raises(InstrumentError):
        cycler.measure()


def chamber_set_to(reply):
    loop = ":SOURCE:CLOOP1"
    return [*CELSIUS, f"{loop}:RACTION OFF", f"{loop}:SPOINT -20.0", (f"{loop}:SPOINT?", reply)]


def test_the_chamber_is_set_in_celsius_and_started():
    start = [":OUTPUT1:STATE ON", (":OUTPUT1:STATE?", "ON")]
    with expecting(WatlowF4t, *chamber_set_to("-20.00"), *start) as chamber:
        chamber.hold(-20)


def test_a_set_point_that_the_chamber_ignored_is_an_error():
    with expecting(WatlowF4t, *chamber_set_to("23.0")) as chamber, pytest.raises(InstrumentError, match="23"):
        chamber.hold(-20)


def test_firmware_that_speaks_only_fahrenheit_is_refused():
    lines = [":UNIT:TEMPERATURE C", (":UNIT:TEMPERATURE?", "F")]
    with expecting(WatlowF4t, *lines) as chamber, pytest.raises(InstrumentError, match="'F'"):
        chamber.temperature_c()


def test_a_lost_chamber_sensor_trips():
    sensor = ":SOURCE:CLOOP1:ERROR?"
    lines = [*CELSIUS, (sensor, "NONE"), (":SOURCE:CLOOP1:PVALUE?", "24.9"), (sensor, "ERROR")]
    with expecting(WatlowF4t, *lines) as chamber:
        assert chamber.temperature_c() == 24.9
        with pytest.raises(TripError, match="sensor"):
            chamber.temperature_c()


def meter_reading(reply):
    return expecting(HiokiBt3562, ("*ESR?", "128"), *HIOKI_SET_UP, ("*ESR?", "0"), (":READ?", reply))


def test_the_meter_takes_one_triggered_reading():
    with meter_reading(" 289.68E-3, 1.3921E+0") as meter:
        assert meter.resistance_ohm() == 0.28968


@pytest.mark.parametrize(
    ("ohms", "cause"),
    [("10.0000E+8", "out of range"), ("-   7.51E+0", "-7.51"), ("+100.000E+8", "no contact")],
)
def test_the_meters_codes_are_never_taken_for_a_resistance(ohms, cause):
    with meter_reading(f"{ohms}, 3.30000E+0") as meter, pytest.raises(InstrumentError, match=cause):
        meter.resistance_ohm()


def test_the_meter_notices_leads_that_are_on_another_sample():
    with meter_reading(" 289.68E-3, 3.9921E+0") as meter, pytest.raises(InstrumentError, match="leads"):
        meter.resistance_ohm(terminal_v=3.7)


def test_a_ramp_starts_from_the_air_temperature():
    loop = ":SOURCE:CLOOP1"
    lines = [
        *CELSIUS * 2,
        (f"{loop}:ERROR?", "NONE"),
        (f"{loop}:PVALUE?", "20.3"),
        f"{loop}:RACTION OFF",
        f"{loop}:SPOINT 20.3",
        (f"{loop}:SPOINT?", "20.3"),
        ":OUTPUT1:STATE ON",
        (":OUTPUT1:STATE?", "ON"),
        f"{loop}:RSCALE MINUTES",
        f"{loop}:RRATE 5.0",
        (f"{loop}:RRATE?", "5.0"),
        f"{loop}:RACTION SETPOINT",
        f"{loop}:SPOINT 130.0",
        (f"{loop}:SPOINT?", "20.4"),
    ]
    with expecting(WatlowF4t, *lines) as chamber:
        chamber.hold(130, 5)
