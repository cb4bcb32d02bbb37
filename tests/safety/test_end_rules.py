"""Short circuits, ovens, forced currents and the hazards that cut them short."""

import numpy as np
import pytest

from tests import safety_records as r
from tests.records import DAY, HOUR
from tests.safety.judging import is_, judged
from tests.safety_records import INDUSTRIAL as I
from tests.safety_records import PORTABLE as P


@pytest.mark.parametrize("ohm", [None, 0.08], ids=["voltage only", "with current"])
@pytest.mark.parametrize("prepared", [True, False], ids=["whole", "from the short on"])
def test_a_short_is_judged_from_any_bench(ohm, prepared):
    log = r.short_of_a_cell(ohm=ohm, prepared=prepared)
    judgement = judged(P, "7.3.1@high", log, stated_prepared=not prepared)
    assert is_(judgement, "pass")
    expected = {"ambient_c": 55, "max_temperature_c": 105, "max_rise_c": 50, "duration_s": 4200}
    assert {name: judgement.values[name] for name in expected} == pytest.approx(expected)
    assert judgement.values.get("start_voltage_v") == (4.17 if prepared else None)
    assert judged(P, "7.3.1@high", log).verdict == ("pass" if prepared else "incomplete")


@pytest.mark.parametrize(
    ("standard", "test_id", "build", "share"),
    [(P, "7.3.1@high", r.short_of_a_cell, 0.2), (I, "7.2.1", r.short_of_an_industrial_cell, 0.8)],
)
def test_each_standard_has_its_own_end_rule(standard, test_id, build, share):
    assert is_(judged(standard, test_id, build(lost_share=share)), "pass")
    assert is_(judged(standard, test_id, build(lost_share=share - 0.01)), "incomplete", f"{share * 100:g} %")


@pytest.mark.parametrize(("hours", "verdict"), [(6, "pass"), (5.9, "incomplete")])
def test_a_short_that_stays_hot_runs_its_full_time(hours, verdict):
    log = r.shorted(r.full("lfp-50").wait(300), 25, 40, 0.1, cooling_s=hours * HOUR - 600)
    assert is_(judged(I, "7.2.1", log), verdict)
    assert is_(judged(I, "7.2.1", log, without=["surface_c"]), verdict)


def test_cooling_after_the_short_was_opened_does_not_count():
    log = (
        r.full("lfp-50")
        .wait(300)
        .step(300, 0, 3.15, surface_c=(25, 35))
        .step(HOUR, 0, 3.33, surface_c=(35, 25))
    )
    assert is_(judged(I, "7.2.1", log), "invalid", "opened after 5 min")


def test_a_large_cell_may_hold_its_voltage_up_through_the_short():
    log = r.full("lfp-50").wait(300).step(1500, 0, (3.19, 3.0), surface_c=(25, 45))
    log.step(120, 0, (3.0, 0.1), surface_c=(45, 65)).step(HOUR, 0, 0.1, surface_c=(65, 33))
    judgement = judged(I, "7.2.1", log)
    assert is_(judgement, "pass")
    assert judgement.values["max_rise_c"] == 40


def test_a_short_begins_at_its_first_fall_though_a_fuse_makes_a_greater_one():
    log = r.SafetyLog(r.CELL).wait(600, 55).step(50, 0, 3.5, 55, (55, 56.5), every_s=10)
    values = judged(P, "7.3.1@high", log.step(4200, 0, 0.1, 55, (57, 70)), stated_prepared=True).values
    assert (values["start_voltage_v"], values["duration_s"]) == (4.17, 4250)


def test_one_stray_temperature_is_neither_the_peak_nor_the_end():
    for stray_c in (25, 200):
        log = r.short_of_an_industrial_cell(lost_share=0.3)
        log.last["surface_c"][-5] = stray_c
        assert is_(judged(I, "7.2.1", log), "incomplete")


def test_readings_override_what_was_entered_or_stated():
    assert is_(judged(P, "7.3.1@high", r.short_of_a_cell(ohm=0.2)), "invalid", "at least 200 mΩ")
    flat = r.shorted(r.SafetyLog(r.LFP).wait(300, voltage_v=2.9), 25, 40, 0.8)
    assert is_(judged(I, "7.2.1", flat, stated_prepared=True), "invalid", "not full")
    undercharged = r.SafetyLog(r.LFP).emptied().charged(to_v=3.5).wait(300)
    assert is_(
        judged(I, "7.2.1", r.shorted(undercharged, 25, 40, 0.8), stated_prepared=True), "invalid", "3.65 V"
    )


@pytest.mark.parametrize(
    ("hours", "verdict"), [(0.8, "invalid"), (1, "pass"), (3.8, "pass"), (4.1, "invalid")]
)
def test_a_cell_settles_one_to_four_hours_before_its_short(hours, verdict):
    assert is_(judged(P, "7.3.1@high", r.short_of_a_cell(settle_s=hours * HOUR)), verdict)


@pytest.mark.parametrize(("watch_s", "verdict"), [(HOUR, "pass"), (HOUR - 120, "incomplete")])
def test_a_battery_whose_current_collapses_is_watched_for_an_hour(watch_s, verdict):
    assert is_(judged(P, "7.3.2", r.short_of_a_battery(watch_s)), verdict)


def test_cooling_does_not_cut_that_hour_short():
    log = r.shorted(r.full("portable-pack").wait(300), 20, 40, 0.5, cooling_s=2400)
    assert is_(judged(P, "7.3.2", log), "incomplete", "since the current settled")


@pytest.mark.parametrize(("rate", "verdict"), [(2.9, "invalid"), (3, "pass"), (7, "pass"), (7.1, "invalid")])
def test_the_ramp_is_five_plus_or_minus_two(rate, verdict):
    judgement = judged(P, "7.3.4@high", r.thermal_abuse(c_per_min=rate))
    assert is_(judgement, verdict)
    assert judgement.values["ramp_c_per_min"] == pytest.approx(rate)


def test_a_ramp_that_stalls_is_void_though_its_mean_is_right():
    log = r.SafetyLog(r.CELL).wait(480, (20, 75)).wait(480, 75).wait(480, (75, 130)).wait(1800, 130)
    assert is_(judged(P, "7.3.4@high", log, stated_prepared=True), "invalid", "for 5 min")


def test_an_oven_must_reach_and_hold_its_temperature():
    assert is_(judged(P, "7.3.4@high", r.thermal_abuse(oven_c=125)), "invalid", "reached only 125")
    cooled = r.thermal_abuse(hold_s=1500).wait(1800, (130, 40))
    assert is_(judged(P, "7.3.4@high", cooled), "invalid", "must last 30 min")
    assert is_(judged(P, "7.3.4@high", r.thermal_abuse().wait(1800, (130, 40))), "pass")
    assert is_(judged(P, "7.3.4@high", r.thermal_abuse(settle_s=1800)), "invalid", "must last 1 h")


def test_a_ramp_cannot_be_stated():
    log = r.industrial_thermal_abuse(prepared=False)
    judgement = judged(I, "7.2.4", log, without=["ambient_c"], stated_prepared=True, stated_ambient_c=85)
    assert is_(judgement, "incomplete", "cannot be stated")


def test_a_fire_that_heats_the_oven_is_a_failure_not_a_void_test():
    log = (
        r.thermal_abuse(hold_s=600)
        .step(60, 0, (4, 0), (130, 210), (130, 650), every_s=5)
        .wait(HOUR, (210, 60), 0.01)
    )
    judgement = judged(P, "7.3.4@high", log, saw=["fire"])
    assert is_(judgement, "fail")
    assert judgement.values["max_temperature_c"] == 650
    assert judged(P, "7.3.4@high", log).verdict == "invalid"


def test_a_fire_on_the_second_day_of_seven_fails():
    assert is_(judged(P, "7.2.1", r.continuous_charge(days=2), saw=["fire"]), "fail")
    judgement = judged(P, "7.2.1", r.continuous_charge(days=2, hold_v=4.4), saw=["fire"])
    assert is_(judgement, "invalid")
    assert judgement.hazards == ("fire",)


def test_a_hazard_after_an_overlong_hold_is_void_unless_it_came_in_time():
    log = r.thermal_abuse(hold_s=2400)
    assert is_(judged(P, "7.3.4@high", log), "pass", "over 5 % longer")
    assert is_(judged(P, "7.3.4@high", log, saw=["fire"]), "invalid", "hazard_at_s")
    assert is_(judged(P, "7.3.4@high", log, saw=["fire"], enter={"hazard_at_s": log.now_s - 1500}), "fail")


def test_a_week_on_open_circuit_is_no_continuous_charge():
    log = r.full("portable-cell").step(7 * DAY, 0, (4.195, 4.165), every_s=1800)
    assert is_(judged(P, "7.2.1", log), "invalid", "sagged")


def test_a_continuous_charge_may_follow_a_pause():
    log = r.full("portable-cell").wait(HOUR, voltage_v=4.1).step(7 * DAY, 0.001, 4.2, every_s=1800)
    assert is_(judged(P, "7.2.1", log), "pass")


@pytest.mark.parametrize(
    ("standard", "test_id", "build"),
    [
        (P, "7.2.1", r.continuous_charge),
        (P, "7.2.2", r.case_stress),
        (P, "7.3.2", r.short_of_a_battery),
        (P, "7.3.4@high", r.thermal_abuse),
        (P, "7.3.6", r.overcharge_of_a_battery),
        (P, "7.3.7", r.forced_discharge),
        (I, "7.2.2@wide", r.half_full),
        (I, "7.2.4", r.industrial_thermal_abuse),
        (I, "7.2.5", r.overcharge_of_a_cell),
        (I, "7.2.6", lambda **how: r.forced_discharge(r.LFP, **how)),
        (I, "8.2.2", r.bms_overvoltage),
        (I, "8.2.3", r.bms_overcurrent),
        (I, "8.2.4", r.bms_overheating),
    ],
)
def test_a_record_may_begin_after_the_preparation_if_that_is_stated(standard, test_id, build):
    assert is_(judged(standard, test_id, build(prepared=False), stated_prepared=True), "pass", "stated")
    assert is_(judged(standard, test_id, build(prepared=False)), "incomplete", "prepared")


def test_earlier_cycles_in_the_record_do_no_harm():
    log = r.full("lfp-50").full().full().wait(300)
    assert is_(judged(I, "7.2.1", r.shorted(log, 25, 40, 0.8, ohm=0.03)), "pass")


def test_an_overcharge_needs_half_an_hour_from_the_cut_off():
    assert is_(judged(P, "7.3.6", r.overcharge_of_a_battery(watch_s=1800)), "pass")
    assert is_(
        judged(P, "7.3.6", r.overcharge_of_a_battery(watch_s=1740, case_c=(20, 20))), "incomplete", "30 min"
    )


@pytest.mark.parametrize(
    ("case_c", "verdict"), [((50, 40.1), "pass"), ((50, 40), "incomplete"), ((50, 26), "pass")]
)
def test_an_overcharge_ends_when_the_case_is_steady_or_back_at_ambient(case_c, verdict):
    assert is_(judged(I, "7.2.5", r.overcharge_of_a_cell(case_c=case_c)), verdict)


def test_an_overcharge_that_the_bench_may_have_ended_is_not_passed():
    log = r.overcharge_of_a_battery(after_v=8.4)
    assert is_(judged(P, "7.3.6", log), "incomplete", "nothing shows")
    early = r.SafetyLog(r.PACK).emptied().step(900, 5, (6.5, 8.2)).wait(1860, voltage_v=7.8)
    assert is_(judged(P, "7.3.6", early), "invalid", "nothing shows")
    assert is_(judged(P, "7.3.6", log, enter={"protection_tripped": 1}), "pass", "stated")
    switched_off = r.overcharge_of_a_battery(watch_s=300, case_c=(35, 35)).wait(1800)
    assert is_(judged(P, "7.3.6", switched_off), "invalid", "did not stay")
    assert is_(
        judged(P, "7.3.6", r.overcharge_of_a_battery(), without=["surface_c"]), "incomplete", "surface"
    )


def test_a_forced_discharge_gives_the_reports_values():
    values = judged(P, "7.3.7").values
    expected = {
        "start_voltage_v": 2.5,
        "reverse_current_a": 2.5,
        "lowest_voltage_v": -4.25,
        "duration_s": 5400,
    }
    assert {name: values[name] for name in expected} == pytest.approx(expected)


def test_a_forced_discharge_need_not_reach_its_target_but_may_not_pause():
    log = r.SafetyLog(r.CELL).emptied(2.5).step(2700, -2.5, (2.4, -0.5))
    assert is_(judged(P, "7.3.7", log.step(2700, -2.5, -0.5)), "pass")
    log.last["current_a"][10:15] = 0
    assert is_(judged(P, "7.3.7", log), "invalid", "neither")


def test_a_full_cell_is_not_forced_into_reversal_by_a_statement():
    log = r.SafetyLog(r.CELL).step(HOUR, -2.5, (4.1, 2.5)).step(1800, -2.5, (2.5, -1))
    assert judged(P, "7.3.7", log, stated_prepared=True).verdict == "incomplete"


def test_a_hole_in_the_log_voids_a_short():
    log = r.short_of_an_industrial_cell()
    log.steps[-1] = {name: np.delete(column, slice(10, 30)) for name, column in log.last.items()}
    assert is_(judged(I, "7.2.1", log), "invalid", "hole")
