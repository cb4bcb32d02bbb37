"""Each of the eight tests, passing, failing and invalid."""

import numpy as np
import pytest

from tests.judge.judging import NOTHING_SEEN, UNLABELLED, judged, rested, said, verdict
from tests.records import DAY, HOUR, Log, battery, cell

SLOW = battery("S", {"hours": 10})


@pytest.mark.parametrize(
    ("product", "rate", "current_a", "least_ah", "prepare_a"),
    [
        (SLOW, "1/n", 1, 10, 1),
        (cell("E"), "0.2", 2, 10, 2),
        (cell(), "1", 10, 9.5, 2),
        (cell("H"), "5", 50, 9, 2),
    ],
)
@pytest.mark.parametrize(
    ("less_ah", "scale", "expected"), [(0, 1, "pass"), (0.001, 1, "fail"), (0, 0.9, "invalid")]
)
def test_discharge_at_room_and_cold(product, rate, current_a, least_ah, prepare_a, less_ah, scale, expected):
    room = Log().capacity(least_ah - less_ah, current_a * scale, prepare_a)
    assert verdict(room, f"6.3.1@{rate}", product) == expected
    cold = Log().prepare(prepare_a).rest(20 * HOUR, ambient_c=-27)
    result = judged(cold.discharge(7 - less_ah, current_a * scale, ambient_c=-27), f"6.3.2@{rate}", product)
    assert (result.verdict, result.values.get("grade")) == (expected, -20 if expected == "pass" else None)


def test_an_accepted_temperature_earns_no_grade():
    log = Log().prepare().rest(20 * HOUR, ambient_c=-10).discharge(8, ambient_c=-10)
    result = judged(log, "6.3.2@0.2", accepted=frozenset({"6.3.2"}))
    assert (result.verdict, "grade" in result.values) == ("pass", False)


@pytest.mark.parametrize(
    ("pulse", "after_ah", "expected"),
    [
        ({"current_a": 60}, 9.5, "pass"),
        ({"current_a": 100}, 9.49, "fail"),
        ({"current_a": 59}, 10, "invalid"),
        ({"current_a": 60, "duration_s": 4.9}, 10, "pass"),
        ({"current_a": 60, "duration_s": 4.89}, 10, "invalid"),
        ({"current_a": 60, "duration_s": 5.1}, 10, "pass"),
        ({"current_a": 60, "duration_s": 5.11}, 10, "invalid"),
        ({"current_a": 60, "every_s": 0.11}, 10, "invalid"),
    ],
)
@pytest.mark.parametrize("without", [(), UNLABELLED])
def test_high_rate_pulse(pulse, after_ah, expected, without):
    result = judged(
        rested().pulse(**pulse).capacity(after_ah), "6.3.3", without=without, observed=NOTHING_SEEN
    )
    assert (result.verdict, result.values["severe"]) == (expected, False)


@pytest.mark.parametrize(
    ("row", "drop", "expected"), [(20, 0.05, "pass"), (20, 0.051, "fail"), (2, 0.1, "pass")]
)
def test_a_break_in_the_pulses_voltage(row, drop, expected):
    log = rested().pulse(60, voltage_v=3.6)
    log.last["voltage_v"][row:] *= 1 - drop
    assert verdict(log.capacity(10), "6.3.3", observed=NOTHING_SEEN) == expected


def test_hazards_must_be_looked_for_and_never_disappear():
    fused = NOTHING_SEEN | {"fusing": True}
    assert verdict(rested().pulse(60).capacity(10), "6.3.3") == "incomplete"
    for log, expected in (
        (rested().pulse(60).capacity(10), "fail"),
        (rested().pulse(60, 2).rest(60, 0), "fail"),
        (rested().pulse(30, 2).rest(60, 0), "invalid"),
        (None, "incomplete"),
    ):
        result = judged(log, "6.3.3", observed=fused)
        assert (result.verdict, result.hazards, result.attempts_left) == (expected, ("fusing",), 0)


@pytest.mark.parametrize(
    ("retained_ah", "wait_h", "recovered_ah", "expected"),
    [(8.5, 24, 9, "pass"), (8.49, 1, 9, "fail"), (8.5, 1, 8.99, "fail"), (9, 24.1, 9.5, "invalid")],
)
def test_retention_and_recovery(retained_ah, wait_h, recovered_ah, expected):
    log = Log().prepare().rest(28 * DAY).discharge(retained_ah).rest(wait_h * HOUR, 3.2)
    result = judged(log.charge().rest().discharge(recovered_ah), "6.4")
    assert result.verdict == expected
    assert result.values["retention_percent"] == pytest.approx(retained_ah * 10)
    assert result.values["recovery_percent"] == pytest.approx(recovered_ah * 10)


def half_full(taken_ah=5, log=None):
    return (log or Log()).prepare().rest().discharge(taken_ah, to_v=3.6).rest(600, 3.65)


def two_levels(log, i1_a=2, i2_a=10, resistance_ohm=0.01, first_s=30, second_s=5):
    u2_v = 3.6 - (i2_a - i1_a) * resistance_ohm
    return log.pulse(i1_a, first_s, (3.62, 3.6)).pulse(i2_a, second_s, (u2_v + 0.01, u2_v)).rest(60, 3.64)


@pytest.mark.parametrize(
    ("taken_ah", "entered", "expected"),
    [
        (4, {"ac_resistance_ohm": 0.005}, "pass"),
        (6, {"resistance_ohm": 0.00501}, "fail"),
        (3.99, {"ac_resistance_ohm": 0.004}, "invalid"),
        (6.01, {"ac_resistance_ohm": 0.004}, "invalid"),
        (5, {}, "incomplete"),
        (5, {"ac_resistance_ohm": np.nan}, "incomplete"),
        (5, {"ac_resistance_ohm": 0}, "incomplete"),
        (
            5,
            {"resistance_ohm": 0.004, "frequency_hz": 1100, "duration_s": 5, "peak_voltage_v": 0.019},
            "pass",
        ),
        (5, {"resistance_ohm": 0.004, "frequency_hz": 1101}, "invalid"),
        (5, {"resistance_ohm": 0.004, "duration_s": 0.9}, "invalid"),
        (5, {"resistance_ohm": 0.004, "peak_voltage_v": 0.02}, "invalid"),
    ],
)
def test_ac_resistance(taken_ah, entered, expected):
    assert verdict(half_full(taken_ah), "6.5.2", entered=entered) == expected


@pytest.mark.parametrize(
    ("product", "levels", "expected"),
    [
        (cell(), {}, "pass"),
        (cell(), {"resistance_ohm": 0.0101}, "fail"),
        (cell(), {"i2_a": 30, "resistance_ohm": 0.0101}, "fail"),
        (cell(), {"i1_a": 2.2, "resistance_ohm": 0.0101}, "invalid"),
        (cell(), {"i2_a": 9.8}, "invalid"),
        (cell(), {"first_s": 30.2}, "invalid"),
        (cell(), {"second_s": 4.8}, "invalid"),
        (cell(), {"resistance_ohm": 0}, "invalid"),
        (cell("E"), {"i1_a": 0.4, "i2_a": 2}, "pass"),
        (cell("H"), {"i1_a": 10, "i2_a": 50}, "pass"),
        (cell(dc_resistance_ohm=None), {}, "incomplete"),
    ],
)
@pytest.mark.parametrize("without", [(), UNLABELLED])
def test_dc_resistance(product, levels, expected, without):
    assert verdict(two_levels(half_full(), **levels), "6.5.3", product, without) == expected


def test_one_preparation_serves_both_resistances():
    log = two_levels(half_full(log=Log(row_at_start=False)), resistance_ohm=0.008)
    assert verdict(log, "6.5.2", entered={"ac_resistance_ohm": 0.004}) == "pass"
    result = judged(log, "6.5.3")
    assert (result.verdict, result.values["resistance_ohm"]) == ("pass", pytest.approx(0.008))


def test_the_pulse_may_follow_at_once_but_not_at_another_state_of_charge():
    assert verdict(two_levels(rested().discharge(5, to_v=3.62)), "6.5.3") == "pass"
    assert verdict(two_levels(half_full().discharge(2, to_v=3.5).rest(600)), "6.5.3") == "invalid"


def test_a_rest_between_the_two_levels_is_invalid():
    log = half_full().pulse(2, 30, 3.6).rest(1, every_s=0.1).pulse(10, 5, 3.55).rest(60)
    assert "at once" in said(judged(log, "6.5.3"), "deviation")


@pytest.mark.parametrize(
    ("cycles", "current_a", "after_ah", "expected"),
    [
        (500, 10, 6, "pass"),
        (525, 10, 5.99, "fail"),
        (526, 10, 5.99, "invalid"),
        (499, 10, 9, "invalid"),
        (500, 5, 9, "invalid"),
    ],
)
def test_cycle_endurance(cycles, current_a, after_ah, expected):
    log = Log().empty().cycles(cycles, current_a).capacity(after_ah)
    result = judged(log, "6.6.1", cell("M", {"fast_cycling": True}))
    assert (result.verdict, len(result.findings) < 12) == (expected, True)


def test_cycles_are_counted_and_graded():
    result = judged(Log().empty().cycles(500).charge().rest().discharge(8.49), "6.6.1")
    assert (result.verdict, result.values["cycles"], result.values["grade"]) == ("pass", 500, 80)
    result = judged(Log().empty().cycles(200), "6.6.1")
    assert (result.verdict, result.values["cycles"]) == ("incomplete", 200)


def floated(log, days=90, voltage_v=4, ambient_c=57, current_a=0.002, open_h=10, after_ah=8.5):
    log.rest(days * DAY, voltage_v, ambient_c, current_a, every_s=HOUR)
    log.rest(HOUR, voltage_v - 0.001, (54, 31)).rest(open_h * HOUR, voltage_v - 0.002)
    return log.capacity(after_ah)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "pass"),
        ({"current_a": 0}, "pass"),
        ({"current_a": 0.1}, "pass"),
        ({"after_ah": 8.49}, "fail"),
        ({"days": 89.8}, "invalid"),
        ({"days": 95, "after_ah": 8}, "invalid"),
        ({"voltage_v": 3.97}, "invalid"),
        ({"ambient_c": 54.9}, "invalid"),
        ({"open_h": 7.9}, "invalid"),
        ({"open_h": 16.1}, "invalid"),
    ],
)
@pytest.mark.parametrize("without", [(), UNLABELLED])
def test_float_endurance(changes, expected, without):
    result = judged(floated(Log().empty().charge(ambient_c=57), **changes), "6.6.2", without=without)
    assert (result.verdict, result.values.get("grade")) == (expected, 50 if expected == "pass" else None)


@pytest.mark.parametrize(("voltage_v", "expected"), [(3.9, "pass"), (3.85, "invalid"), (4, "invalid")])
@pytest.mark.parametrize("without", [(), UNLABELLED])
def test_without_constant_voltage_the_float_holds_the_open_circuit_voltage(voltage_v, expected, without):
    log = Log().empty().charge(end_a=None, ambient_c=57).rest(2 * HOUR, 3.9, 57)
    log.rest(90 * DAY, voltage_v, 57, 0.002, HOUR).rest(10 * HOUR, 3.8)
    log.empty().charge(end_a=None).rest().discharge(9)
    product = cell(charge={"stages": [{"current_a": 5, "voltage_v": 4}]})
    assert verdict(log, "6.6.2", product, without) == expected


@pytest.mark.parametrize(("ambient_c", "expected"), [(30, "pass"), (30.1, "invalid")])
def test_the_ac_resistance_is_read_at_room_temperature(ambient_c, expected):
    log = rested().discharge(5, to_v=3.6).rest(600, 3.65, ambient_c)
    assert verdict(log, "6.5.2", entered={"ac_resistance_ohm": 0.004}) == expected


@pytest.mark.parametrize(("resistance_ohm", "expected"), [(0.01, "pass"), (0.0101, "fail")])
def test_a_last_reading_at_a_falling_current_does_not_flatter_the_resistance(resistance_ohm, expected):
    log = half_full().pulse(2, 30, 3.6).pulse(10, 5, 3.6 - 8 * resistance_ohm)
    log.last["current_a"][-1], log.last["voltage_v"][-1] = -9.85, 3.6 - 7.85 * resistance_ohm
    assert verdict(log.rest(60), "6.5.3") == expected


@pytest.mark.parametrize(
    ("i1_a", "i2_a", "expected"), [(0.2, 1, "pass"), (0.5, 2, "pass"), (0.19, 1, "invalid")]
)
def test_type_s_gives_both_dc_currents_as_minima(i1_a, i2_a, expected):
    log = Log().prepare(1).rest().discharge(5, 1, to_v=3.6).rest(600, 3.65)
    result = judged(two_levels(log, i1_a, i2_a, 0.009), "6.5.3", SLOW)
    assert (result.verdict, result.values["severe"]) == (expected, False)


@pytest.mark.parametrize(("current_a", "expected"), [(198, "pass"), (197.9, "invalid")])
def test_type_h_is_pulsed_at_20_it(current_a, expected):
    assert (
        verdict(rested().pulse(current_a).capacity(10), "6.3.3", cell("H"), observed=NOTHING_SEEN) == expected
    )


@pytest.mark.parametrize(
    ("product", "cycle_a", "slow_a"),
    [(SLOW, 1, 1), (cell("E", {"fast_cycling": True}), 5, 2), (cell("H", {"fast_cycling": True}), 10, 2)],
)
def test_endurance_of_the_other_rate_types(product, cycle_a, slow_a):
    cycled = Log().empty(slow_a).cycles(500, cycle_a).capacity(6, slow_a, slow_a)
    result = judged(cycled, "6.6.1", product)
    assert (result.verdict, result.values["grade"]) == ("pass", 60)
    log = Log().empty(slow_a).charge(ambient_c=57).rest(90 * DAY, 4, 57, 0.002, HOUR).rest(10 * HOUR)
    assert verdict(log.capacity(8.5, slow_a, slow_a), "6.6.2", product) == "pass"


def table_7_record(test_id, scale, share):
    """`share` is of what the test's criterion asks for."""
    if test_id == "6.3.2@1":
        cold = Log().prepare().rest(20 * HOUR, ambient_c=-27)
        return cold.discharge(7 * share, 10 * scale, ambient_c=-27)
    if test_id == "6.3.3":
        return rested().pulse(60).capacity(9.5 * share, 2 * scale)
    if test_id == "6.4":
        log = Log().prepare().rest(28 * DAY, every_s=HOUR).discharge(8.5 * share, 2 * scale)
        return log.charge().rest().discharge(9.5)
    if test_id == "6.5.3":
        return two_levels(half_full(), 2 * scale, resistance_ohm=0.01 / share)
    if test_id == "6.6.1":
        return Log().empty().cycles(500, 2 * scale).capacity(6 * share)
    log = Log().empty().charge(ambient_c=57).rest(90 * DAY, 4, 57, 0.002, HOUR).rest(10 * HOUR)
    return log.capacity(8.5 * share, 2 * scale)


@pytest.mark.parametrize("test_id", ["6.3.2@1", "6.3.3", "6.4", "6.5.3", "6.6.1", "6.6.2"])
@pytest.mark.parametrize(
    ("scale", "share", "expected", "severe"),
    [(1.2, 1.01, "pass", True), (1.2, 0.99, "invalid", True), (1.21, 1.01, "invalid", False)],
)
def test_table_7(test_id, scale, share, expected, severe):
    result = judged(table_7_record(test_id, scale, share), test_id, observed=NOTHING_SEEN)
    assert (result.verdict, result.values["severe"]) == (expected, severe)


@pytest.mark.parametrize(("low_c", "grade"), [(-30, -30), (-29.9, -20), (-5, 0)])
def test_the_low_grade_rounds_up(low_c, grade):
    log = Log().prepare().rest(20 * HOUR, ambient_c=low_c).discharge(8, ambient_c=low_c)
    assert judged(log, "6.3.2@0.2", cell("M", {"low_temperature_c": low_c})).values["grade"] == grade


@pytest.mark.parametrize(("high_c", "grade"), [(60, 60), (59.9, 50), (25, 20)])
def test_the_high_grade_rounds_down(high_c, grade):
    log = Log().empty().charge(ambient_c=high_c).rest(90 * DAY, 4, high_c, 0.002, HOUR).rest(10 * HOUR)
    assert (
        judged(log.capacity(9), "6.6.2", cell("M", {"high_temperature_c": high_c})).values["grade"] == grade
    )
