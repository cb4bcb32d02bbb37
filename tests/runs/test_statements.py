"""What findings ask to be stated of an uploaded record can be stated on the run's page."""

import pytest
from django.urls import reverse

from apps.runs import entries
from apps.traces.errors import InputError
from tests import factories, safety_records
from tests.manual_factories import safety_job
from tests.run_factories import judge, judged_run, nothing_seen, planned

pytestmark = pytest.mark.django_db


@pytest.fixture
def state(client_as):
    def post(run, role="operator", **stated):
        assert client_as(role).post(reverse("runs:statements", args=[run.pk]), stated).status_code == 302
        return judge(run)

    return post


def test_a_bms_is_credited_on_a_statement_but_not_against_the_readings(state):
    job = factories.job(factories.product("rack-48v"), ["8.2.3"], "iec62619")
    run = judged_run(planned(job), safety_records.bms_overcurrent(after_v=50))
    assert judge(run).verdict == "incomplete"
    assert state(run, protection_tripped="no").verdict == "incomplete"
    judgement = state(run, protection_tripped="yes", reason="The BMS's log has arrived")
    assert judgement.verdict == "pass"
    assert any("stated by the operator" in each.message for each in judgement.findings)

    job = factories.job(factories.product("rack-48v", model="Other"), ["8.2.3"], "iec62619")
    run = judged_run(planned(job), safety_records.overcurrent_until_full())
    assert state(run, "manager", protection_tripped="yes", reason="The maker says so").verdict == "fail"


def test_the_ambient_of_a_charge_fills_a_hole_and_overrides_nothing(state):
    job, log = safety_job("7.3.4@high"), safety_records.thermal_abuse()
    test = job.plans.get().planned_tests.filter(test_id="7.3.4@high")
    record = log.record()
    record.ambient_c[record.time_s < record.time_s[record.ambient_c > 100][0] - 1500] = float("nan")
    run = judged_run(test[0], record)
    assert judge(run).verdict == "incomplete"
    assert state(run, charge_ambient_c="45").verdict == "pass"
    assert state(run, charge_ambient_c="25", reason="Misread").verdict == "invalid"
    recorded = judged_run(test[1], log)
    assert state(recorded, charge_ambient_c="25", room_ambient_c="40").verdict == "pass"


def test_the_room_of_a_warm_test_is_stated_apart(state):
    test = planned(safety_job("7.2.2", example="portable-pack"))
    run = judged_run(test, safety_records.case_stress().record(without=["ambient_c"]))
    assert state(run, ambient_c="70").verdict == "incomplete"
    assert state(run, room_ambient_c="21").verdict == "pass"


def test_a_hazard_that_came_in_time_fails_a_test_that_ran_over(state, operator):
    test = planned(safety_job("7.3.4@high"))
    log = safety_records.thermal_abuse(hold_s=3600)
    run = judged_run(test, log, observed={})
    with pytest.raises(InputError, match="as seen before"):
        entries.record_statement(run, "hazard_at_s", 100, operator)
    entries.record_observations(run, nothing_seen(test) | {"fire": True}, operator)
    assert judge(run).verdict == "invalid"
    record = log.record()
    assert state(run, hazard_at_s=str(record.time_s[record.ambient_c > 128][0] + 600)).verdict == "fail"


def test_only_what_bears_on_a_test_can_be_stated(operator):
    run = judged_run(planned(safety_job("7.3.7")), safety_records.forced_discharge())
    for name, value in (("protection_tripped", True), ("room_ambient_c", 20), ("charge_ambient_c", 20)):
        with pytest.raises(InputError, match="cannot be stated"):
            entries.record_statement(run, name, value, operator)
