"""Statements, measured values, deviations and hazards."""

import math

import pytest

from apps.runs import entries
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.traces.errors import InputError
from tests.records import HOUR, Log
from tests.run_factories import judge, judged_run, nothing_seen, planned, small_job

pytestmark = pytest.mark.django_db


def run_of(record, test_id="6.3.1@0.2", **fields):
    return judged_run(planned(small_job([test_id])), record, **fields)


def status(run):
    return assess(run.planned_test.plan.job).status


def pulsed(current_a=60):
    return Log().prepare().rest().pulse(current_a).capacity(10)


def leaking(record):
    test = planned(small_job(["6.3.3"]))
    return judged_run(test, record, nothing_seen(test) | {"leakage": True})


@pytest.mark.parametrize(("ambient_c", "verdict"), [(30, "pass"), (30.1, "invalid")])
def test_a_stated_ambient_fills_a_hole(operator, ambient_c, verdict):
    run = run_of(Log().capacity(10).record(without=["ambient_c"]))
    assert judge(run).verdict == "incomplete"
    entries.record_statement(run, "ambient_c", ambient_c, operator)
    assert judge(run).verdict == verdict


def test_a_statement_never_overrides_a_reading(operator):
    run = run_of(Log().prepare(5).rest().discharge(10, ambient_c=35))
    entries.record_statement(run, "ambient_c", 25, operator)
    entries.record_statement(run, "prepared", True, operator)
    assert {each.clause for each in judge(run).findings if each.kind == "deviation"} == {"6.2", "6.3.1"}


@pytest.mark.parametrize(("prepared", "verdict"), [(True, "pass"), (False, "incomplete")])
def test_a_stated_preparation(operator, prepared, verdict):
    run = run_of(Log().charge().rest().discharge(10))
    entries.record_statement(run, "prepared", prepared, operator)
    assert judge(run).verdict == verdict


def test_an_entry_that_is_no_evidence_is_refused(operator):
    run = run_of(Log().prepare().rest().discharge(5, to_v=3.6).rest(600, 3.65), "6.5.2")
    for value in (math.nan, math.inf, True, "25", -300):
        with pytest.raises(InputError, match="must be a number"):
            entries.record_statement(run, "ambient_c", value, operator)
        with pytest.raises(InputError, match="must be a number"):
            entries.record_measurement(run, "ac_resistance_ohm", value, operator)
    run.events.create(index=0, kind="measured", at=run.ended_at, time_s=0, values={"ac_resistance_ohm": 1})
    with pytest.raises(InputError, match="read by an instrument"):
        entries.record_measurement(run, "ac_resistance_ohm", 0.001, operator)
    assert not run.entries.exists()


def test_only_a_manager_corrects_a_failed_run_and_the_fail_stays_in_sight(operator, manager):
    run = run_of(Log().prepare().rest().discharge(5, to_v=3.6).rest(600, 3.65), "6.5.2")
    entries.record_measurement(run, "ac_resistance_ohm", 0.04, operator)
    assert judge(run).verdict == "fail"
    with pytest.raises(InputError, match="Only a manager"):
        entries.record_measurement(run, "ac_resistance_ohm", 0.004, operator, "A zero was lost")
    with pytest.raises(InputError, match="Only a manager"):
        entries.record_statement(run, "ambient_c", 50, operator, "It was hot")
    with pytest.raises(InputError, match="reason"):
        entries.record_measurement(run, "ac_resistance_ohm", 0.004, manager)
    entries.record_measurement(run, "ac_resistance_ohm", 0.004, manager, "A zero was lost")
    assert (judge(run).verdict, run.entries.count()) == ("pass", 2)
    assert "had failed" in assess(run.planned_test.plan.job).notes[0]


@pytest.mark.parametrize(("delivered_ah", "expected"), [(10, "conforms"), (9.99, "fails")])
def test_with_its_deviation_accepted_a_run_is_judged_on_its_criteria(manager, delivered_ah, expected):
    run = run_of(Log().capacity(delivered_ah, prepare_a=5))
    entries.accept_deviation(run, "6.2", "Harmless", "By letter", manager)
    judge(run)
    assert (status(run), assess(run.planned_test.plan.job).with_deviations) == (expected, True)


def test_an_acceptance_needs_a_manager_a_reason_an_agreement_and_a_deviation(manager, operator):
    run, failed = run_of(Log().capacity(10, prepare_a=5)), run_of(Log().capacity(9))
    for arguments, cause in (
        ((run, "6.2", "Harmless", "By letter", operator), "Only a manager"),
        ((run, "6.2", " ", "By letter", manager), "reason"),
        ((run, "6.2", "Harmless", "", manager), "customer agreed"),
        ((failed, "6.3.1", "Nearly", "By letter", manager), "no open deviation"),
    ):
        with pytest.raises(InputError, match=cause):
            entries.accept_deviation(*arguments)
    assert (judge(run).verdict, judge(failed).verdict) == ("invalid", "fail")


@pytest.mark.parametrize(("ambient_c", "verdict"), [(25, "pass"), (45, "invalid")])
def test_an_acceptance_does_not_cover_what_comes_to_light_later(manager, ambient_c, verdict):
    run = run_of(Log().prepare().rest(5 * HOUR).discharge(10).record(without=["ambient_c"]))
    entries.accept_deviation(run, "6.3.1", "The rest was long", "By letter", manager)
    entries.record_statement(run, "ambient_c", ambient_c, manager)
    found = judge(run)
    assert found.verdict == verdict
    assert ("6.3.1" in entries.acceptable_clauses(found)) == (verdict == "invalid")
    for clause in entries.acceptable_clauses(found):
        entries.accept_deviation(run, clause, "It was warm", "By letter", manager)
        found = judge(run)
    assert found.verdict == "pass"


def test_a_hazard_in_a_sound_run_fails_for_good(manager):
    run = leaking(pulsed())
    with pytest.raises(InputError, match="No ruling changes that"):
        entries.rule_on_hazard(run, "leakage", "The rig did it", manager)
    judged_run(run.planned_test, pulsed())
    assert status(run) == "fails"


def test_a_hazard_in_an_invalid_run_blocks_until_a_manager_rules(manager, operator):
    run = leaking(pulsed(30))
    judged_run(run.planned_test, pulsed())
    assert status(run) == "blocked"
    for reason, by in (("The rig did it", operator), (" ", manager)):
        with pytest.raises(InputError):
            entries.rule_on_hazard(run, "leakage", reason, by)
    entries.rule_on_hazard(run, "leakage", "The rig did it", manager)
    assert (status(run), judge(run).hazards) == ("conforms", ("leakage",))


def test_a_hazard_that_is_taken_back_needs_a_ruling_each_time(manager, operator):
    run = leaking(pulsed())
    for _ in range(2):
        entries.record_observations(run, {"leakage": True}, operator, "Looked again")
        entries.record_observations(run, {"leakage": False}, operator, "It was water")
        assert "corrected to not seen" in " ".join(each.message for each in judge(run).findings)
        assert status(run) == "blocked"
        entries.rule_on_hazard(run, "leakage", "Condensation", manager)
        assert status(run) == "conforms"


def test_a_repeat_does_not_excuse_looking_at_the_run_before_it(operator):
    run = run_of(pulsed(30), "6.3.3", observed={})
    judged_run(run.planned_test, pulsed())
    assert status(run) == "testing"
    entries.record_observations(run, nothing_seen(run.planned_test), operator)
    judge(run)
    assert status(run) == "conforms"


def test_while_a_run_goes_on_only_a_sighting_can_be_entered(operator):
    run = run_of(pulsed(), "6.3.3", observed={})
    Run.objects.update(status="running")
    with pytest.raises(InputError, match="once the run has ended"):
        entries.record_observations(run, {"fusing": True, "leakage": False}, operator)
    assert status(run) == "testing"
    entries.record_observations(run, {"leakage": True}, operator)
    assert status(run) == "blocked"
