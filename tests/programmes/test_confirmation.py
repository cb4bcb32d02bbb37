import numpy as np
import pytest
from django.db import DatabaseError
from django.urls import reverse
from django.utils import timezone

from apps.plans.models import Job, PlannedTest
from apps.programmes.confirmation import confirm, confirmed_values, signing_blocks
from apps.programmes.models import Confirmation
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.runs.readings import store_record
from apps.standards.iec61960_3.values import DEFAULTS
from apps.traces.errors import InputError
from tests import factories, portable_records
from tests.reports.pdfs import issued, page_texts
from tests.run_factories import judged_run

pytestmark = pytest.mark.django_db


def portable_job(test_id="7.3.3"):
    product = factories.product("portable-pack", model=f"EP-{Job.objects.count()}")
    return factories.job(product, [test_id], "iec61960-3")


def confirmed(reason="", **corrections):
    return confirm(DEFAULTS | corrections, "Copy 12", factories.user("manager"), reason)


def test_a_report_is_signed_only_once_the_values_are_confirmed(quick_worker, client_as):
    job = portable_job()
    factories.pass_inspections(job)
    for each in PlannedTest.objects.all():
        judged_run(each, portable_records.high_rate(job.declared))
    with pytest.raises(InputError, match="that the lab has not checked"):
        issued(job)
    result_url = job.plans.get().planned_tests.first().runs.get().get_absolute_url()
    assert "Least capacity at 1 It of a battery" in client_as("operator").get(result_url).text
    confirmed()
    assert "not confirmed" not in client_as("operator").get(result_url).text
    report = issued(job)
    assert (report.status, report.snapshot["parts"][0]["unconfirmed"]) == ("issued", [])
    assert "IEC 61960-3" in page_texts(report.pdf)[0]


def test_a_job_that_rests_on_a_corrected_value_stays_unsignable():
    touched, untouched = portable_job(), portable_job("7.3.2")
    confirmed(high_rate_battery=65)
    (block,) = signing_blocks(touched)
    assert all(words in block for words in ("60 % of rated", "65 % of rated", "plan a new job"))
    frozen = touched.plans.get().frozen.tests[0]
    assert (frozen.criteria[0].at_least, len(frozen.unconfirmed)) == (60, 1)
    assert (signing_blocks(untouched), untouched.plans.get().frozen.unconfirmed) == ([], ())
    anew = portable_job()
    assert (signing_blocks(anew), anew.plans.get().frozen.tests[0].criteria[0].at_least) == ([], 65)


def test_other_standards_do_not_wait():
    assert signing_blocks(factories.job(only=["6.3.1@0.2"])) == []


def test_a_later_correction_needs_a_reason_and_keeps_the_first_on_record():
    first, job = confirmed(), portable_job()
    with pytest.raises(InputError, match="Say why"):
        confirmed(high_rate_battery=65)
    confirmed("Misread", high_rate_battery=65)
    assert (len(signing_blocks(job)), Confirmation.objects.count()) == (1, 2)
    with pytest.raises(DatabaseError):
        first.delete()


@pytest.mark.parametrize(
    "fault", [{"cold_cell": float("nan")}, {"cycles_cell": 400.5}, {"dc_i1": 2}, {"esd_rule": 0}, {"x": 1}]
)
def test_unusable_values_are_refused(fault):
    with pytest.raises(InputError):
        confirmed(**fault)
    assert confirmed_values() is None


def test_only_a_manager_confirms_and_only_with_every_rule_ticked(client_as):
    url = reverse("programmes:open_values")
    typed = {key: f"{value:g}" for key, value in DEFAULTS.items()} | {
        "source": "Copy 12",
        "checked": "on",
        "cold_cell": "32,5",
    }
    assert client_as("operator").post(url, typed).status_code == 403
    manager = client_as("manager")
    assert "Nothing was saved" in manager.post(url, typed | {"esd_rule": ""}).text
    assert "32.5 % of rated, in place of 30 % of rated" in manager.post(url, typed, follow=True).text
    assert confirmed_values() == DEFAULTS | {"cold_cell": 32.5}


def test_conditional_approval_is_earned_while_the_cycles_are_still_running():
    confirmed(cycles_cell=20, **{key: 1 for key in DEFAULTS if key.startswith("samples_")})
    job = factories.job(factories.product("portable-cell"), standard="iec61960-3")
    for each in PlannedTest.objects.exclude(test_id__in=["7.5", "7.6.3"]):
        judged_run(each, portable_records.passing(job.declared, each.test_id).record)
    assert assess(job).plans[0].conclusion.conditional_approval is None
    log = portable_records.endurance(job.declared, [95, 94, 93, 92, 91], rate=0.5)
    run = Run.objects.create(
        number="RUN-1",
        planned_test=PlannedTest.objects.get(test_id="7.6.3"),
        created_by=factories.user("operator"),
        source="station",
        status="running",
        started_at=timezone.now(),
    )
    store_record(run, log.record(cycle=np.full(len(log.record()), 5.0)))
    assessment = assess(job)
    assert "after 4 cycles" in assessment.plans[0].conclusion.conditional_approval
    assert "the lowest 92.0 %" in assessment.plans[0].conclusion.conditional_approval
    assert assessment.status == "testing"
