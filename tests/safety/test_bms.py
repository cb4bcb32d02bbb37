"""A stop is credited to the BMS only if the record shows that the BMS made it, and for the right cause."""

import numpy as np
import pytest

from tests import safety_records as r
from tests.records import HOUR
from tests.safety.judging import is_, judged
from tests.safety_records import INDUSTRIAL as I

BUILDERS = {"8.2.2": r.bms_overvoltage, "8.2.3": r.bms_overcurrent, "8.2.4": r.bms_overheating}


@pytest.mark.parametrize("test_id", BUILDERS)
@pytest.mark.parametrize("after_v", [49.5, 0], ids=["voltage relaxes", "terminals dead"])
def test_a_stop_that_the_bench_may_have_made_is_not_credited(test_id, after_v):
    log = BUILDERS[test_id](after_v=after_v)
    assert is_(judged(I, test_id, log), "incomplete", "the bench may have stopped it")
    assert is_(judged(I, test_id, log, enter={"protection_tripped": 1}), "pass", "stated by the operator")


@pytest.mark.parametrize(("cell_v", "verdict"), [(3.8, "pass"), (3.801, "fail")])
def test_no_cell_may_pass_its_limit(cell_v, verdict):
    judgement = judged(I, "8.2.2", r.bms_overvoltage(cell_v))
    assert is_(judgement, verdict)
    assert judgement.values["highest_cell_v"] == cell_v


def test_a_bms_that_leaves_it_to_the_bench_fails_by_itself():
    for log in (r.bms_overvoltage(3.914, watch_s=0), r.bms_overvoltage(3.914, after_v=57)):
        assert is_(judged(I, "8.2.2", log, enter={"protection_tripped": 1}), "fail", "3.914 V")


def test_every_cell_must_be_accounted_for():
    log = r.bms_overvoltage()
    assert is_(judged(I, "8.2.2", log, without=["highest_cell_v"]), "incomplete", "cell_16_v")
    for cells, verdict in ((15, "incomplete"), (16, "pass")):
        for step in log.steps:
            step.update(
                {f"cell_{number + 1}_v": step["highest_cell_v"] - number / 1000 for number in range(cells)}
            )
        assert is_(judged(I, "8.2.2", log, without=["highest_cell_v"]), verdict)
    log.steps[1]["cell_9_v"][-1] = np.nan
    assert is_(judged(I, "8.2.2", log, without=["highest_cell_v"]), "incomplete")


def test_accepting_a_stop_for_another_cause_credits_nothing():
    judgement = judged(I, "8.2.2", r.bms_overvoltage(3.35), accepted=frozenset({"8.2.2"}))
    assert is_(judgement, "incomplete", "no value")


def test_a_stop_in_the_heat_does_not_pass_the_overvoltage_test():
    log = r.bms_overvoltage()
    log.steps[1]["surface_c"] = np.linspace(25, 56, len(log.steps[1]["time_s"]))
    log.last["surface_c"][:] = 56
    assert is_(judged(I, "8.2.2", log), "invalid", "another cause")


@pytest.mark.parametrize("test_id", ["8.2.2", "8.2.3"])
def test_the_hour_after_the_stop_is_recorded(test_id):
    assert is_(judged(I, test_id, BUILDERS[test_id](watch_s=HOUR - 60)), "incomplete", "after the stop")


def test_the_cut_off_at_full_charge_passes_neither_test():
    stated = {"protection_tripped": 1}
    assert is_(judged(I, "8.2.3", r.overcurrent_until_full(), enter=stated), "fail", "overcurrent")
    assert is_(judged(I, "8.2.4", r.overheating_until_full(), enter=stated), "fail", "overheating")


def test_a_bms_may_limit_the_current_instead_of_stopping_it():
    assert is_(judged(I, "8.2.3", r.bms_overcurrent(after_a=80)), "pass")
    assert judged(I, "8.2.3", r.bms_overcurrent(after_a=105)).verdict == "fail"


def test_one_reading_of_the_overcurrent_is_enough_and_none_is_not():
    log = r.SafetyLog(r.RACK, row_at_start=False).emptied().wait(600, voltage_v=48)
    log.step(1, 120, 50).step(HOUR + 60, 0, 56.8)
    assert is_(judged(I, "8.2.3", log, without=["step", "step_time_s"]), "pass")
    assert is_(judged(I, "8.2.3", r.bms_overcurrent(current_a=50)), "invalid", "No reading shows")


def test_a_bms_that_opened_in_the_heat_lets_no_charge_start():
    assert is_(judged(I, "8.2.4", r.bms_overheating(charging_s=0)), "pass")
    assert is_(judged(I, "8.2.4", r.bms_overheating(charging_s=0, after_v=52.8)), "incomplete")


def test_the_charge_may_go_on_through_the_heating():
    log = r.SafetyLog(r.RACK).emptied().step(HOUR, 50, (48, 53.5)).step(900, 50, (53.5, 53.8), (25, 55))
    log.step(300, 0, 56.8, (55, 60)).step(HOUR, 0, 56.8, 60)
    assert is_(judged(I, "8.2.4", log), "pass")


@pytest.mark.parametrize(("to_c", "verdict"), [(57, "invalid"), (58, "pass"), (62, "pass"), (70, "invalid")])
def test_the_heat_is_five_degrees_over_the_maximum(to_c, verdict):
    assert is_(judged(I, "8.2.4", r.bms_overheating(to_c=to_c)), verdict)


def test_a_system_that_never_got_hot_has_not_failed():
    assert is_(judged(I, "8.2.4", r.overheating_until_full(surface_c=50)), "invalid", "never overheated")


def test_a_charge_that_resumes_in_the_heat_has_not_been_stopped():
    log = r.bms_overheating().step(600, 50, (53.6, 53.8), 60)
    assert is_(judged(I, "8.2.4", log), "incomplete")
