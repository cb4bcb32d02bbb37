"""Resistance tests whose records leave something out."""

import pytest

from tests.judge.judging import UNLABELLED, judged, rested, said
from tests.records import Log


def pulsed(log):
    return log.pulse(2, 30, 3.6).pulse(10, 5, 3.54).rest(60, 3.6)


def test_an_ac_reading_without_a_record_is_shown_and_incomplete():
    judgement = judged(None, "6.5.2", entered={"ac_resistance_ohm": 0.004}, stated_prepared=True)
    assert (judgement.verdict, judgement.values["resistance_ohm"]) == ("incomplete", 0.004)


def test_i1_may_continue_the_discharge_before_it():
    judgement = judged(pulsed(rested().discharge(5, to_v=3.6)), "6.5.3", without=UNLABELLED)
    assert judgement.verdict == "pass"
    assert judgement.values["resistance_ohm"] == pytest.approx(0.06 / 8)


def test_a_discharge_at_another_current_does_not_stand_in_for_i1():
    log = rested().discharge(5, 3, to_v=3.6).pulse(10, 5, 3.54).rest(60, 3.6)
    assert judged(log, "6.5.3", without=UNLABELLED).verdict == "invalid"


def test_a_record_that_opens_at_the_pulse_is_incomplete_and_gives_its_value():
    judgement = judged(pulsed(Log().rest(60, 3.62)), "6.5.3", stated_prepared=True)
    assert judgement.verdict == "incomplete"
    assert "5 Ah being taken out" in said(judgement, "missing")
    assert judgement.values["resistance_ohm"] == pytest.approx(0.06 / 8)
