import pytest

from tests.judge.judging import NOTHING_SEEN, UNLABELLED, judged, rested, said, verdict
from tests.records import Log, cell


def attempts(*delivered_ah):
    log = Log().empty()
    for each_ah in delivered_ah:
        log.charge().rest().discharge(each_ah)
    return log


@pytest.mark.parametrize(
    ("delivered_ah", "earlier", "expected", "used", "left"),
    [
        ([10.1, 9], 0, "pass", 1, 0),
        ([9, 9, 9, 9, 10.1], 0, "pass", 5, 0),
        ([9, 9, 9, 9, 9, 10.1], 0, "fail", 5, 0),
        ([9, 9], 0, "fail", 2, 3),
        ([9, 10.1], 3, "pass", 2, 0),
        ([9, 10.1], 4, "fail", 1, 0),
        ([10.1], 5, "fail", 0, 0),
    ],
)
def test_five_attempts_count_across_runs(delivered_ah, earlier, expected, used, left):
    result = judged(attempts(*delivered_ah), earlier_attempts=earlier)
    assert (result.verdict, result.attempts_used, result.attempts_left) == (expected, used, left)
    assert result.values["attempts"] == earlier + used


def test_a_severe_miss_uses_an_attempt_and_an_invalid_one_does_not():
    severe, invalid = judged(Log().capacity(9, 2.2)), judged(Log().capacity(9, 3))
    assert [(each.verdict, each.attempts_used) for each in (severe, invalid)] == [
        ("invalid", 1),
        ("invalid", 0),
    ]
    assert judged(Log().capacity(9, 2.2).capacity(9, 3).capacity(10.1)).values["attempts"] == 2


def test_with_one_attempt_the_first_valid_occurrence_decides():
    assert verdict(Log().capacity(10).capacity(9, 10).capacity(9.9, 10), "6.3.1@1") == "fail"
    assert verdict(Log().capacity(9, 10, prepare_a=5).capacity(9.9, 10), "6.3.1@1") == "pass"


def test_with_no_valid_occurrence_the_nearest_gives_the_findings():
    log = Log().capacity(10).charge().capacity(9.7, 10, prepare_a=5).capacity(9, 15).charge()
    result = judged(log, "6.3.1@1")
    assert [finding.clause for finding in result.findings] == ["6.2"]
    assert result.values["capacity_ah"] == pytest.approx(9.7)


def test_accepting_a_deviation_cannot_replace_a_fail_or_pick_another_test():
    accepted = frozenset({"6.2", "6.3.1"})
    assert (
        verdict(Log().capacity(9.9, 10, prepare_a=5).capacity(9, 10), "6.3.1@1", accepted=accepted) == "fail"
    )
    assert verdict(Log().capacity(10.5).capacity(9, 10, prepare_a=5), "6.3.1@1", accepted=accepted) == "fail"


def test_a_conditioning_cycle_is_not_the_5_it_measurement():
    assert verdict(Log().capacity(8).capacity(9.1, 50), "6.3.1@5", cell("H")) == "pass"
    assert verdict(Log().capacity(10).capacity(8.9, 50), "6.3.1@5", cell("H")) == "fail"


@pytest.mark.parametrize("without", [(), UNLABELLED])
def test_the_preparation_may_follow_a_faster_discharge_at_once(without):
    log = Log().discharge(9, 10).discharge(0.1, from_v=3.05).charge().rest().discharge(10.5)
    assert verdict(log, without=without) == "pass"


@pytest.mark.parametrize(("earlier", "expected"), [(0, "incomplete"), (2, "pass")])
def test_a_later_run_needs_only_the_borrowed_measurement(earlier, expected):
    result = judged(Log().capacity(7), "6.6.1", earlier_attempts=earlier)
    assert (result.verdict, "earlier run" in said(result, "note")) == (expected, earlier > 0)


def test_attempts_do_not_count_after_an_invalid_pulse_or_mend_a_broken_one():
    weak = judged(rested().pulse(50).capacity(9), "6.3.3", observed=NOTHING_SEEN)
    assert (weak.verdict, weak.attempts_used) == ("invalid", 0)
    log = rested().pulse(60)
    log.last["voltage_v"][20] = 3
    broken = judged(log.capacity(9), "6.3.3", observed=NOTHING_SEEN)
    assert (broken.verdict, broken.attempts_used, broken.attempts_left) == ("fail", 5, 0)


@pytest.mark.parametrize(
    ("earlier", "delivered_ah", "expected"), [(0, 9.6, "invalid"), (1, 9.6, "pass"), (1, 9.4, "fail")]
)
def test_a_further_attempt_needs_no_second_pulse(earlier, delivered_ah, expected):
    log = Log().capacity(delivered_ah).capacity(delivered_ah)
    assert verdict(log, "6.3.3", observed=NOTHING_SEEN, earlier_attempts=earlier) == expected


def test_a_borrowed_measurement_has_five_attempts_too():
    for misses, expected in ((4, "pass"), (5, "fail")):
        log = rested().pulse(60).empty()
        for delivered_ah in [9] * misses + [9.6]:
            log.charge().rest().discharge(delivered_ah)
        result = judged(log, "6.3.3", observed=NOTHING_SEEN)
        assert (result.verdict, result.values["attempts"]) == (expected, 5)
