"""Transcripts of the Espec and Weiss chambers and the Keysight logger."""

import pytest

from apps.bench.drivers.base import Identity, LoggerReading
from apps.bench.drivers.espec_p300 import EspecP300
from apps.bench.drivers.keysight_34970a import Keysight34970a
from apps.bench.drivers.weiss_simserv import WeissSimServ
from apps.bench.errors import InstrumentError, RefusedError, TripError
from tests.drivers.transcript import expecting

OK = ("SYST:ERR?", '+0,"No error"')


@pytest.mark.parametrize(
    ("driver", "lines", "identity"),
    [
        (EspecP300, [("TYPE?", "T,T,P-310,160.0"), ("ROM?", "P3ARCCN 30.00STD")], ("P-310", None)),
        (WeissSimServ, [("99997¶1¶1", "1¶VT4002"), ("99997¶1¶3", "1¶5856")], ("VT4002", "5856")),
        (Keysight34970a, [("*IDN?", "HEWLETT-PACKARD,34970A,0,13-2-2")], ("34970A", None)),
        (Keysight34970a, [("*IDN?", "Keysight Technologies,34972A,MY1,1.17")], ("34972A", "MY1")),
    ],
)
def test_identities_are_read(driver, lines, identity):
    with expecting(driver, *lines) as instrument:
        assert instrument.identify() == Identity(*identity, simulated=False)


def test_espec_is_set_read_back_and_started():
    lines = [
        ("TEMP, S-20.0", "OK:TEMP,S-20.0"),
        ("TEMP?", "23.0,-20.0,100.0,-40.0"),
        ("MODE,CONSTANT", "OK:MODE,CONSTANT"),
        ("MON?", "22.5,,CONSTANT,0"),
    ]
    with expecting(EspecP300, *lines) as chamber:
        chamber.hold(-20)
        assert chamber.temperature_c() == 22.5


def test_weiss_is_set_read_back_and_started():
    lines = [
        *(("11001¶1¶1¶-20.0", "1"), ("11002¶1¶1", "1¶-20.0000"), ("14001¶1¶1¶1", "1"), ("10012¶1", "1¶3")),
        *(("10012¶1", "1¶7"), ("11004¶1¶1", "1¶22.5")),
    ]
    with expecting(WeissSimServ, *lines) as chamber:
        chamber.hold(-20)
        assert chamber.temperature_c() == 22.5


@pytest.mark.parametrize(
    ("driver", "line", "cause"),
    [
        (EspecP300, ("TEMP, S130.0", "NA:PROTECT ON"), "PROTECT ON"),
        (WeissSimServ, ("11001¶1¶1¶130.0", "-6"), "bad parameters"),
    ],
)
def test_a_refusal_is_named_and_no_rate_is_promised(driver, line, cause):
    with expecting(driver, line) as chamber:
        with pytest.raises(InstrumentError, match=cause):
            chamber.hold(130)
        with pytest.raises(RefusedError, match="ramp rate"):
            chamber.hold(130, 5)


@pytest.mark.parametrize(
    ("driver", "lines", "cause"),
    [
        (EspecP300, [("MON?", "24.1,100,CONSTANT,2"), ("ALARM?", "2,1,7")], "alarm 1, alarm 7"),
        (WeissSimServ, [("10012¶1", "1¶11")], "alarm"),
    ],
)
def test_a_chamber_with_an_alarm_gives_no_temperature(driver, lines, cause):
    with expecting(driver, *lines) as chamber, pytest.raises(TripError, match=cause):
        chamber.temperature_c()


def logger_reading(reply):
    lines = [
        *(OK, "CONF:TEMP TC,T,(@105)", "TEMP:TRAN:TC:RJUN:TYPE INT,(@105)", "TEMP:TRAN:TC:CHEC ON,(@105)"),
        *("UNIT:TEMP C,(@105)", OK, "CONF:VOLT:DC AUTO,(@101,102)", OK),
        *("ROUT:SCAN (@101,102,105)", "FORM:READ:CHAN ON", ("READ?", reply)),
    ]
    return expecting(Keysight34970a, *lines, surface_input=105, thermocouple="T", cell_inputs=(102, 101))


def test_the_loggers_ascending_scan_is_put_in_the_batterys_order():
    with logger_reading("+3.10E+00,101,+3.20E+00,102,+3.65640000E+01,105") as logger:
        assert logger.read() == LoggerReading(36.564, (3.2, 3.1))


@pytest.mark.parametrize(
    ("reply", "error", "cause"),
    [
        ("3.1,101,3.2,102,-9.90000000E+37,105", TripError, "thermocouple"),
        ("+9.9E+37,101,3.2,102,25,105", TripError, "cell voltage lead"),
        ("3.1,101,3.2,102,25,106", InstrumentError, "read others"),
        ("3.1,3.2,25", InstrumentError, "expected 6 values"),
    ],
)
def test_the_logger_never_passes_on_a_code_or_another_input(reply, error, cause):
    with logger_reading(reply) as logger, pytest.raises(error, match=cause):
        logger.read()
