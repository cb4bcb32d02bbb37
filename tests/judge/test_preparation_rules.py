import numpy as np
import pytest

from tests.judge.judging import UNLABELLED, judged, rested, said, verdict
from tests.records import DAY, HOUR, Log, cell


@pytest.mark.parametrize(
    ("charge", "expected"),
    [
        ({"current_a": 4.95}, "pass"),
        ({"current_a": 4.94}, "invalid"),
        ({"current_a": 5.05}, "pass"),
        ({"current_a": 5.06}, "invalid"),
        ({"to_v": 3.98}, "pass"),
        ({"to_v": 3.979}, "invalid"),
        ({"to_v": 4.02}, "pass"),
        ({"to_v": 4.021}, "invalid"),
        ({"end_a": 0.55}, "pass"),
        ({"end_a": 0.56}, "invalid"),
        ({"end_a": None}, "invalid"),
    ],
)
def test_the_charge_follows_the_declared_method(charge, expected):
    assert verdict(Log().empty().charge(**charge).rest().discharge(10.5)) == expected


@pytest.mark.parametrize(("end_a", "expected"), [(None, "pass"), (0.5, "invalid")])
def test_a_charge_that_stops_at_its_voltage_may_not_hold_it(end_a, expected):
    product = cell(charge={"stages": [{"current_a": 5, "voltage_v": 4}]})
    assert verdict(Log().empty().charge(end_a=end_a).rest().discharge(10.5), product=product) == expected


@pytest.mark.parametrize(
    ("first_v", "second_a", "expected"), [(3.8, 2, "pass"), (3.8, 3, "invalid"), (3.9, 2, "invalid")]
)
def test_each_stage_of_a_charge_is_checked(first_v, second_a, expected):
    stages = [{"current_a": 8, "voltage_v": 3.8}, {"current_a": 2, "voltage_v": 4, "end_current_a": 0.5}]
    log = Log().empty().line(HOUR, 8, (3.2, first_v)).line(HOUR, second_a, (3.75, 4))
    log.line(1800, (second_a, 0.5), 4).rest().discharge(10.5)
    assert verdict(log, product=cell(charge={"stages": stages}), without=UNLABELLED) == expected


@pytest.mark.parametrize(
    ("rest_s", "expected"), [(3596, "invalid"), (3597, "pass"), (14414, "pass"), (14415, "invalid")]
)
def test_a_windows_ends_get_the_time_tolerance(rest_s, expected):
    assert verdict(Log().prepare().rest(rest_s).discharge(10.5)) == expected


@pytest.mark.parametrize(
    ("soak_h", "expected"), [(15.9, "invalid"), (16, "pass"), (24, "pass"), (24.1, "invalid")]
)
def test_a_soak_counts_from_entering_the_band(soak_h, expected):
    log = Log().prepare().rest(2 * HOUR, ambient_c=(25, -24)).rest(soak_h * HOUR, ambient_c=-27)
    assert verdict(log.discharge(8, ambient_c=-27), "6.3.2@0.2") == expected


def stored(days, retained_ah, current_a=0):
    log = Log().prepare().rest(days * DAY, current_a=current_a, every_s=HOUR)
    return log.discharge(retained_ah).charge().rest().discharge(9.5)


@pytest.mark.parametrize(
    ("days", "retained_ah", "expected", "noted"),
    [
        (27.97, 9, "invalid", False),
        (27.98, 9, "pass", False),
        (29.4, 8, "fail", False),
        (29.41, 9, "pass", True),
        (29.41, 8, "invalid", True),
    ],
)
def test_a_stated_length_is_a_minimum(days, retained_ah, expected, noted):
    result = judged(stored(days, retained_ah), "6.4")
    assert (result.verdict, "over 5 %" in said(result, "note")) == (expected, noted)


@pytest.mark.parametrize(("retained_ah", "expected"), [(9, "invalid"), (9.3, "pass")])
def test_a_trickle_in_storage_cannot_make_a_pass(retained_ah, expected):
    assert verdict(stored(28, retained_ah, current_a=0.001), "6.4") == expected


def test_a_top_up_restarts_the_storage():
    log = Log().prepare().rest(27 * DAY).line(600, (2, 0.5), 4).rest(DAY)
    assert verdict(log.discharge(9).charge().rest().discharge(9.5), "6.4") == "invalid"


@pytest.mark.parametrize("step", [0, 2, 4, 5])
@pytest.mark.parametrize(
    ("ambient_c", "expected"), [(19.9, "invalid"), (20, "pass"), (30, "pass"), (30.1, "invalid")]
)
def test_the_ambient_stays_in_its_band(step, ambient_c, expected):
    log = Log().capacity(10.5)
    log.steps[step]["ambient_c"][5] = ambient_c
    assert verdict(log) == expected


def test_the_ambient_is_free_between_steps():
    assert verdict(Log().discharge(1).rest(ambient_c=5).charge().rest().discharge(10.5)) == "pass"


@pytest.mark.parametrize(
    ("stated_c", "expected"), [(None, "incomplete"), (np.nan, "incomplete"), (25, "pass"), (31, "invalid")]
)
def test_a_statement_fills_a_hole_that_the_surface_cannot(stated_c, expected):
    log = rested().discharge(10.5)
    log.last["ambient_c"][100:] = np.nan
    result = judged(log.record(surface_c=np.full(len(log.record()), 26.0)), stated_ambient_c=stated_c)
    assert (result.verdict, result.values["max_temperature_c"]) == (expected, 26)
    assert ("stated" in said(result, "note")) == (expected == "pass")


@pytest.mark.parametrize(("entered", "expected"), [({}, "incomplete"), ({"room_ambient_c": 23}, "pass")])
def test_a_test_at_two_temperatures_needs_both_stated(entered, expected):
    log = Log().prepare().rest(20 * HOUR).discharge(8)
    assert verdict(log, "6.3.2@0.2", without=["ambient_c"], stated_ambient_c=-27, entered=entered) == expected


def test_a_statement_never_overrides_a_reading():
    assert verdict(rested().discharge(10.5, ambient_c=35), stated_ambient_c=25) == "invalid"
    assert verdict(Log().capacity(10.5, prepare_a=5), stated_prepared=True) == "invalid"


@pytest.mark.parametrize("log", [Log().charge().rest().discharge(10.5), Log().rest().discharge(10.5)])
def test_the_preparation_may_be_stated(log):
    assert (verdict(log), verdict(log, stated_prepared=True)) == ("incomplete", "pass")


def test_the_rest_cannot_be_stated():
    assert verdict(Log().discharge(10.5), stated_prepared=True) == "incomplete"


@pytest.mark.parametrize(
    ("delivered_ah", "clause", "expected"),
    [(10.5, "6.2", "pass"), (9, "6.2", "fail"), (10.5, "6.3.1", "invalid")],
)
def test_an_accepted_deviation_leaves_the_criteria(delivered_ah, clause, expected):
    result = judged(Log().capacity(delivered_ah, prepare_a=2.2), accepted=frozenset({clause}))
    assert (result.verdict, result.with_deviations) == (expected, clause == "6.2")


def test_invalid_comes_before_incomplete_and_values_are_still_shown():
    result = judged(Log().capacity(9, 3), without=["ambient_c"])
    assert (result.verdict, result.values["percent_of_rated"]) == ("invalid", pytest.approx(90))


@pytest.mark.parametrize(("before_a", "expected"), [(0.6, "pass"), (3, "invalid")])
def test_a_reading_on_the_falling_edge_is_no_taper(before_a, expected):
    log = Log().empty().charge(end_a=before_a).line(0.1, (before_a, 0.3), 4)
    assert verdict(log.rest().discharge(10.5)) == expected


@pytest.mark.parametrize(("lost_h", "expected"), [(4, "pass"), (5, "incomplete")])
def test_a_storage_needs_its_ambient_throughout(lost_h, expected):
    log = stored(28, 9)
    log.steps[4]["ambient_c"][100 : 100 + lost_h] = np.nan
    assert verdict(log, "6.4") == expected


@pytest.mark.parametrize(("end_a", "expected"), [(1, "pass"), (0.5, "invalid")])
def test_a_charge_may_be_resumed_but_not_topped_up(end_a, expected):
    log = Log().empty().charge(end_a=end_a).rest(HOUR).line(600, (2, 0.5), 4)
    assert verdict(log.rest().discharge(10.5)) == expected


@pytest.mark.parametrize(("delivered_ah", "expected"), [(10.5, "pass"), (10.2, "invalid"), (9.9, "fail")])
def test_a_taper_far_past_the_end_current_cannot_make_a_pass(delivered_ah, expected):
    result = judged(Log().prepare().line(HOUR, (0.5, 0.1), 4).rest().discharge(delivered_ah))
    assert (result.verdict, "0.3 Ah more" in said(result, "note")) == (expected, True)


def test_a_steep_taper_that_adds_nothing_goes_unremarked():
    log = Log().empty().charge(end_a=1).line(30, (1, 0.2), 4).rest().discharge(10)
    assert (verdict(log), judged(log).findings) == ("pass", ())
