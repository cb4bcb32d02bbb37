"""What a record shows against what is stated, or against what its voltage tolerance would let through."""

import numpy as np
import pytest

from apps.standards.registry import get_standard
from tests import safety_records as r
from tests.records import DAY, HOUR
from tests.safety.judging import declaring, is_, judged
from tests.safety_records import INDUSTRIAL, PORTABLE

ON, OFF = (0.001, 4.2), (0, 4.17)


def floated(*spells, prepared=True):
    log = r.SafetyLog(r.CELL, prepared).full()
    for days, (current_a, voltage_v) in spells:
        log.step(days * DAY, current_a, voltage_v, every_s=600)
    return log


@pytest.mark.parametrize(
    ("spells", "verdict"),
    [
        ([(0.8, OFF), (6.2, ON)], "incomplete"),
        ([(2, ON), (3, OFF), (2, ON)], "invalid"),
        ([(6.75, (0, 4.2)), (0.25, OFF)], "invalid"),
        ([(7, OFF)], "invalid"),
        ([(2, (0.001, 4.185)), (1, OFF), (4, (0.001, 4.185))], "invalid"),
        ([(0.8, OFF), (7, ON), (0.2, OFF)], "pass"),
        ([(7, (0.001, 4.17))], "pass"),
        ([(7, (0, 4.2))], "pass"),
    ],
)
def test_open_circuit_within_the_voltage_tolerance_is_no_continuous_charge(spells, verdict):
    assert is_(judged(PORTABLE, "7.2.1", floated(*spells)), verdict)


def test_noise_is_no_open_circuit():
    log, noise = floated((7, (0, 4.2))), np.random.default_rng(1)
    log.last["voltage_v"] += noise.normal(0, 0.008, len(log.last["voltage_v"]))
    assert is_(judged(PORTABLE, "7.2.1", log), "pass")


def test_a_supply_switched_off_at_a_leak_leaves_a_fail():
    assert is_(judged(PORTABLE, "7.2.1", floated((2, ON), (1, OFF)), saw=["leakage"]), "fail")


def test_a_prepared_continuous_charge_may_open_with_a_top_up():
    log = floated((0.01, OFF), (0.02, ((0.3, 0.001), 4.2)), (6.98, ON), prepared=False)
    assert is_(judged(PORTABLE, "7.2.1", log, stated_prepared=True), "pass")
    assert is_(judged(PORTABLE, "7.2.1", log, stated_prepared=False), "incomplete")


@pytest.mark.parametrize(
    ("voltage_v", "surface_c", "verdict", "words"),
    [(4.15, 54, "pass", "stated"), (3.8, 54, "invalid", "not full"), (4.15, 21, "invalid", "not settled")],
)
def test_readings_beat_a_stated_preparation(voltage_v, surface_c, verdict, words):
    log = r.shorted(r.SafetyLog(r.CELL).step(60, 0, voltage_v, 55, surface_c), 55, 50, 0.3, 0.08)
    assert is_(judged(PORTABLE, "7.3.1@high", log, stated_prepared=True), verdict, words)


def test_a_reversal_keeps_its_first_reading_when_the_emptying_stopped_just_short():
    log = r.SafetyLog(r.LFP).emptied(2.501).step(1.5 * HOUR, -50, (2.4, -1))
    judgement = judged(INDUSTRIAL, "7.2.6", log, without=["step", "step_time_s"])
    assert is_(judgement, "pass")
    assert judgement.values["duration_s"] == pytest.approx(5400)


def test_a_cell_sold_across_the_eu_is_sold_in_france():
    plan = get_standard(PORTABLE).plan(declaring("portable-cell", {PORTABLE: {"markets": ["EU"]}}))
    assert "7.3.9@high" in {test.id for test in plan.tests}
