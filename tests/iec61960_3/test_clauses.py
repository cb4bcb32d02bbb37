"""Each clause passes, fails and is voided, on records that are written from the standard's figures."""

from dataclasses import replace

import pytest

from apps.standards.iec61960_3 import STANDARD
from apps.standards.judge import judge
from apps.standards.verdict import Evidence
from tests import portable_records as made
from tests.factories import declaration
from tests.judge.judging import said
from tests.records import DAY, HOUR

CELL, PACK = declaration("portable-cell"), declaration("portable-pack")


def judged(product, test_id, log, **evidence):
    given = log if isinstance(log, Evidence) else Evidence(log.record(), **evidence)
    return judge(STANDARD.test(product, test_id), product, given)


@pytest.mark.parametrize(
    ("product", "test_id"),
    [
        pytest.param(each, test.id, id=f"{each.unit}-{test.id}")
        for each in (CELL, PACK)
        for test in STANDARD.plan(each).tests
    ],
)
def test_every_planned_test_can_pass(product, test_id):
    result = judged(product, test_id, made.passing(product, test_id))
    assert result.verdict == "pass", result.findings


@pytest.mark.parametrize(
    ("product", "test_id", "key", "limit"),
    [
        (CELL, "7.3.1", "percent", 100),
        (CELL, "7.3.2", "percent", 30),
        (PACK, "7.3.2", "percent", 30),
        (CELL, "7.3.3", "percent", 70),
        (PACK, "7.3.3", "percent", 60),
        (CELL, "7.4", "retained", 70),
        (PACK, "7.4", "retained", 60),
        (PACK, "7.4", "recovered", 85),
        (CELL, "7.6.3", "percent", 60),
    ],
)
def test_a_capacity_on_its_limit_passes_and_one_under_it_fails(product, test_id, key, limit):
    logs = (made.LOGS[test_id](product, **{key: percent}) for percent in (limit, limit - 0.1))
    assert [judged(product, test_id, log).verdict for log in logs] == ["pass", "fail"]


@pytest.mark.parametrize(
    ("product", "test_id", "fault", "words"),
    [
        (CELL, "7.3.1", {"rest_s": 5 * HOUR}, "rest lasted 5 h"),
        (CELL, "7.3.1", {"rate": 0.21}, "ran at 0.525 A"),
        (CELL, "7.3.2", {"soak_s": 15 * HOUR}, "soak lasted 15"),
        (CELL, "7.3.2", {"cold_c": -17}, "-20 ± 2 °C"),
        (CELL, "7.3.3", {"rate": 0.9}, "ran at 2.25 A"),
        (CELL, "7.4", {"days": 27}, "lasted 27 days"),
        (CELL, "7.5", {"days": 89}, "lasted 89"),
        (CELL, "7.5", {"taken": 48}, "1.2 Ah was taken out"),
        (CELL, "7.5", {"warm_c": 37}, "40 ± 2 °C"),
        (PACK, "7.6.2", {"rest_s": 1.5 * HOUR}, "rest lasted 1.5 h"),
        (CELL, "7.6.3", {"rate": 0.2}, "ran at 0.5 A"),
        (PACK, "7.7.3", {"second_s": 2}, "lasted 2 s"),
    ],
)
def test_a_procedure_that_was_not_followed_is_invalid(product, test_id, fault, words):
    result = judged(product, test_id, made.LOGS[test_id](product, **fault))
    assert result.verdict == "invalid"
    assert words in said(result, "deviation")


def test_the_fifth_attempt_at_the_rated_capacity_counts_and_the_sixth_does_not():
    def after(misses):
        log = made.rated_capacity(CELL, 99)
        for percent in [99] * (misses - 1) + [101]:
            log.fill().measured(percent)
        return judged(CELL, "7.3.1", log)

    assert (after(4).verdict, after(4).values["attempts"], after(5).verdict) == ("pass", 5, "fail")


def test_storage_is_followed_by_up_to_five_attempts():
    result = judged(CELL, "7.5", made.storage(CELL, (45, 48, 50)))
    assert (result.verdict, result.values["attempts"]) == ("pass", 3)
    result = judged(CELL, "7.5", made.storage(CELL, [49.9] * 5))
    assert (result.verdict, result.attempts_left) == ("fail", 0)


def test_time_outside_the_oven_is_no_storage():
    log = (
        made.Portable(CELL).charged().draw(50, to_v=3.7).wait(80 * DAY, 40).wait(11 * DAY).fill().measured(90)
    )
    assert "lasted 80 days" in said(judged(CELL, "7.5", log), "deviation")


@pytest.mark.parametrize(("good", "verdict"), [(40, "fail"), (299, "fail"), (300, "pass"), (320, "pass")])
def test_endurance_counts_the_cycles_before_the_first_weak_one(good, verdict):
    result = judged(PACK, "7.6.2", made.endurance(PACK, [*made.fading(good, last=60), 59.9]))
    assert (result.verdict, result.values["cycles"], result.values["end_of_life_reached"]) == (
        verdict,
        good,
        True,
    )


def test_a_capacity_that_comes_back_does_not_undo_the_end_of_life():
    result = judged(PACK, "7.6.2", made.endurance(PACK, [90] * 5 + [59] + [90] * 310))
    assert (result.verdict, result.values["cycles"]) == ("fail", 5)


def test_a_running_endurance_test_is_incomplete_even_in_mid_discharge():
    log = made.endurance(PACK, [95] * 59 + [88, 87]).fill().wait(600).draw(10, to_v=7.5)
    result = judged(PACK, "7.6.2", log)
    assert (result.verdict, result.values["cycles"], said(result, "criterion")) == ("incomplete", 61, "")
    assert result.values["checkpoint_percent"] == pytest.approx(88)
    assert result.values["last_cycle_percent"] == pytest.approx(87)


def test_too_few_accelerated_cycles_do_not_pass():
    assert judged(CELL, "7.6.3", made.accelerated(CELL, cycles=399)).verdict in ("invalid", "incomplete")


def test_endurance_may_stop_at_its_own_final_voltage():
    own = declaration("portable-pack", **{"iec61960-3": {"endurance_final_voltage_v": 6}})
    log = made.endurance(own)
    assert (judged(own, "7.6.2", log).verdict, judged(PACK, "7.6.2", log).verdict) == ("pass", "invalid")


@pytest.mark.parametrize(
    ("rest_s", "entered", "verdict"),
    [
        (HOUR, {"ac_resistance_ohm": 0.18}, "pass"),
        (HOUR, {"ac_resistance_ohm": 0.181}, "fail"),
        (HOUR, {"ac_resistance_ohm": 0.1, "frequency_hz": 1200}, "invalid"),
        (5 * HOUR, {"ac_resistance_ohm": 0.1}, "invalid"),
        (HOUR, {}, "incomplete"),
    ],
)
def test_ac_resistance(rest_s, entered, verdict):
    assert judged(PACK, "7.7.2", made.rested(PACK, rest_s), entered=entered).verdict == verdict


def test_dc_resistance_is_the_voltage_step_over_the_current_step():
    result = judged(PACK, "7.7.3", made.dc_pulse(PACK, 1.04))
    assert (result.verdict, result.values["resistance_ohm"]) == ("fail", pytest.approx(0.26))


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"answered": {"still_works": "no"}}, "fail"),
        ({"entered": made.ESD_ENTRIES | {"air_voltage_v": 6000}}, "invalid"),
        ({"answered": {}}, "incomplete"),
    ],
)
def test_electrostatic_discharge(changes, verdict):
    assert judged(PACK, "7.8", replace(made.passing(PACK, "7.8"), **changes)).verdict == verdict
