"""Every test, as cyclers with other habits would log it. The habit must not change the verdict."""

import numpy as np
import pytest

from apps.traces.record import Record
from tests.judge.judging import NOTHING_SEEN, UNLABELLED, judged
from tests.records import DAY, HOUR, Log


def written(test_id, log, share):
    """`share` is of what the test's criterion asks for."""
    if test_id == "6.3.1@0.2":
        return log.capacity(10 * share)
    if test_id == "6.3.2@1":
        log.prepare().rest(HOUR, ambient_c=(25, -24)).rest(20 * HOUR, ambient_c=-27)
        return log.discharge(7 * share, 10, ambient_c=-27, every_s=20)
    if test_id == "6.3.3":
        return log.prepare().rest().pulse(60).rest(600).capacity(9.5 * share)
    if test_id == "6.4":
        log.prepare().rest(28 * DAY, every_s=HOUR).discharge(8.5 * share).rest(HOUR, 3.2)
        return log.charge().rest().discharge(9.5)
    if test_id == "6.5.3":
        log.prepare().rest().discharge(5, to_v=3.6).rest(600, 3.65)
        return log.pulse(2, 30, 3.6).pulse(10, 5, 3.6 - 0.08 / share).rest(60, 3.64)
    if test_id == "6.6.1":
        return log.empty().cycles(500).capacity(6 * share)
    log.empty().charge(ambient_c=57).rest(90 * DAY, 4, 57, 0.002, HOUR)
    return log.rest(HOUR, 3.99, (54, 31)).rest(10 * HOUR).capacity(8.5 * share)


def noisy(columns):
    random = np.random.default_rng(2)
    for name, offset, spread in (("current_a", 1e-4, 0.004), ("voltage_v", 0, 5e-4), ("ambient_c", 0, 0.8)):
        columns[name] += offset + random.uniform(-spread, spread, len(columns[name]))
    return columns


def slow_thermometer(columns):
    columns["ambient_c"][1:][
        (np.diff(columns["time_s"]) <= 60) & (np.diff(columns["time_s"] // 240) == 0)
    ] = np.nan
    return columns


def coarse(columns):
    return {name: np.round(column, 1 if "time" in name else 3) for name, column in columns.items()}


@pytest.mark.parametrize("test_id", ["6.3.1@0.2", "6.3.2@1", "6.3.3", "6.4", "6.5.3", "6.6.1", "6.6.2"])
@pytest.mark.parametrize(
    ("habit", "row_at_start", "without"),
    [
        (noisy, False, UNLABELLED),
        (noisy, True, ("step_time_s",)),
        (coarse, False, ("step",)),
        (slow_thermometer, False, ()),
    ],
)
def test_a_cyclers_habits_leave_the_verdict(test_id, habit, row_at_start, without):
    for share, expected in ((1.04, "pass"), (0.97, "fail")):
        columns = habit(written(test_id, Log(row_at_start), share).columns(without))
        result = judged(Record(**columns), test_id, observed=NOTHING_SEEN)
        assert result.verdict == expected, result.findings


def test_rests_that_are_not_logged_are_still_timed():
    for rest_h, expected in ((2, "pass"), (0.5, "invalid"), (5, "invalid")):
        log = Log().prepare()
        log.now_s += rest_h * HOUR
        assert judged(log.discharge(10.5)).verdict == expected


def test_a_reading_every_half_hour_is_enough():
    log = Log(row_at_start=False).discharge(5, every_s=1800).charge(every_s=900).rest(every_s=HOUR)
    result = judged(log.discharge(10.5, every_s=1800))
    assert (result.verdict, result.values["capacity_ah"]) == ("pass", pytest.approx(10.5))


@pytest.mark.parametrize(("after_c", "expected"), [(30, "pass"), (31, "incomplete")])
def test_a_pulse_between_two_ambient_readings_needs_both_in_the_band(after_c, expected):
    log = Log().prepare().rest().pulse(60)
    log.last["ambient_c"][:] = np.nan
    log.rest(60, ambient_c=after_c).capacity(10)
    assert judged(log, "6.3.3", observed=NOTHING_SEEN).verdict == expected
