import numpy as np
import pytest

from apps.traces.record import Record
from tests.judge.judging import UNLABELLED, judged, rested, said, verdict
from tests.records import HOUR, Log, battery


@pytest.mark.parametrize(("delivered_ah", "expected"), [(10, "pass"), (9.9999, "fail")])
def test_a_value_on_the_limit_meets_it(delivered_ah, expected):
    assert verdict(Log().capacity(delivered_ah)) == expected


def test_capacity_ends_at_the_interpolated_crossing():
    result = judged(rested().discharge(12, to_v=2.7, every_s=470))
    assert result.values["capacity_ah"] == pytest.approx(12 * 0.9 / 1.2)
    assert result.verdict == "fail"
    assert "A further 3 Ah" in said(result, "note")


@pytest.mark.parametrize("held_v", [3, 3.001])
def test_a_constant_voltage_tail_does_not_count(held_v):
    log = rested().discharge(9.5, to_v=held_v).line(HOUR, (-2, -0.2), held_v)
    result = judged(log, without=UNLABELLED)
    assert (result.verdict, result.values["capacity_ah"]) == ("fail", pytest.approx(9.5, abs=0.04))
    assert "does not count" in said(result, "note")


@pytest.mark.parametrize(("scale", "noted"), [(1.009, False), (1.011, True)])
def test_the_counter_is_only_a_cross_check(scale, noted):
    log = Log().capacity(9.95)
    result = judged(log.record(counter_ah=-2 * scale * log.columns()["time_s"] / HOUR))
    assert (result.verdict, "counter" in said(result, "note")) == ("fail", noted)


@pytest.mark.parametrize(("without", "capacity_ah"), [((), 10), (UNLABELLED, 10 - 2 * 60 / HOUR)])
def test_step_time_places_a_start_that_has_no_row(without, capacity_ah):
    result = judged(Log(row_at_start=False).capacity(10), without=without)
    assert result.values["capacity_ah"] == pytest.approx(capacity_ah)


@pytest.mark.parametrize(("to_v", "expected"), [(3.015, "pass"), (3.016, "invalid")])
def test_stopping_early(to_v, expected):
    assert verdict(rested().discharge(10.5, to_v=to_v).rest(600, 3.2)) == expected


@pytest.mark.parametrize(
    "log",
    [Log().empty(), Log().prepare(), rested(), rested().discharge(10.5, to_v=3.3), Log().rest(), None],
)
def test_a_record_that_ends_mid_test_is_incomplete(log):
    assert verdict(log) == "incomplete"


@pytest.mark.parametrize(
    ("delivered_ah", "after_v", "entered", "expected"),
    [
        (10.2, 0, {}, "pass"),
        (9, 0, {}, "fail"),
        (10.2, 3.3, {}, "invalid"),
        (10.2, 3.3, {"protection_tripped": 1}, "pass"),
    ],
)
def test_a_batterys_protection_may_end_the_discharge(delivered_ah, after_v, entered, expected):
    log = rested().discharge(delivered_ah, to_v=3.2).rest(600, after_v)
    assert verdict(log, product=battery(), entered=entered) == expected
    assert verdict(log, entered=entered) == "invalid"


@pytest.mark.parametrize(
    ("current_a", "delivered_ah", "expected", "severe"),
    [
        (1.979, 10.5, "invalid", False),
        (1.98, 10.5, "pass", False),
        (2.02, 9, "fail", False),
        (2.021, 10.5, "pass", True),
        (2.021, 9, "invalid", True),
        (2.4, 10.5, "pass", True),
        (2.401, 10.5, "invalid", False),
    ],
)
def test_current_tolerance_and_the_severe_condition(current_a, delivered_ah, expected, severe):
    result = judged(Log().capacity(delivered_ah, current_a))
    assert (result.verdict, result.values["severe"]) == (expected, severe)


@pytest.mark.parametrize("stray_a", [-2.1, -50, 0, 3])
@pytest.mark.parametrize(("rows", "expected"), [([50], "pass"), ([50, 90], "invalid")])
def test_one_stray_reading_is_excused(rows, expected, stray_a):
    log = rested().discharge(10.5)
    log.last["current_a"][rows] = stray_a
    assert verdict(log) == expected


def test_edges_are_excused_and_a_spike_adds_no_capacity():
    log = rested().discharge(9.9)
    log.last["current_a"][[0, 50, -1]] = -1, -50, -1
    assert verdict(log) == "fail"


@pytest.mark.parametrize(("ripple_a", "expected"), [(0.019, "pass"), (0.03, "invalid")])
def test_the_readings_must_be_constant_as_well_as_their_mean(ripple_a, expected):
    log = rested().discharge(10.5)
    log.last["current_a"] += ripple_a * (-1) ** np.arange(len(log.last["current_a"]))
    assert verdict(log) == expected


@pytest.mark.parametrize("without", [(), UNLABELLED])
def test_a_pause_voids_a_measured_discharge(without):
    log = rested().discharge(5, to_v=3.5).rest(30, 3.55, every_s=10).discharge(5.5, from_v=3.5)
    result = judged(log, without=without)
    assert (result.verdict, "paused" in said(result, "deviation")) == ("invalid", True)


def test_a_pause_with_no_readings_shows_in_the_step_time():
    log = rested().discharge(5, to_v=3.5)
    log.now_s += 400
    assert verdict(log.discharge(4.9, from_v=3.5)) == "invalid"


@pytest.mark.parametrize(
    ("every_s", "lost", "expected"),
    [(60, 9, "pass"), (60, 10, "invalid"), (300, 4, "pass"), (300, 5, "invalid")],
)
@pytest.mark.parametrize("step", [2, -1])
def test_a_hole_must_pass_both_ten_minutes_and_five_intervals(step, every_s, lost, expected):
    log = Log().empty().charge(every_s=every_s).rest().discharge(10.5, every_s=every_s)
    log.steps[step]["voltage_v"][5 : 5 + lost] = np.nan
    assert verdict(log) == expected


@pytest.mark.parametrize("column", ["voltage_v", "current_a", "ambient_c"])
def test_not_a_number_never_passes(column):
    columns = Log().capacity(10.5).columns()
    columns[column][:] = np.nan
    assert verdict(Record(**columns)) == "incomplete"


def test_a_noisy_unlabelled_record_with_offsets_passes():
    columns = Log(row_at_start=False).capacity(10.5).columns(UNLABELLED)
    random = np.random.default_rng(1)
    for name, offset, spread in (("current_a", 0.003, 0.003), ("voltage_v", 0, 0.001), ("ambient_c", 0, 0.5)):
        columns[name] += random.normal(offset, spread, len(columns[name]))
    result = judged(Record(**columns, warnings=("The sign was inferred.",)))
    assert (result.verdict, result.values["capacity_ah"]) == ("pass", pytest.approx(10.45, abs=0.05))
    assert "The sign was inferred." in said(result, "note")


@pytest.mark.parametrize(("halt_s", "expected"), [(1, "pass"), (400, "invalid")])
def test_a_pause_shows_where_the_step_time_halts(halt_s, expected):
    log = rested().discharge(10.05)
    log.last["time_s"][100:] += halt_s
    assert verdict(log) == expected
