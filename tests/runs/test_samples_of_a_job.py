"""Spent samples, spares, age, the coin-cell gate, and starting many samples."""

import io
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from apps.plans.sample_count import samples_to_send
from apps.plans.services import create_job
from apps.runs import entries, job_changes
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.runs.sample_use import claim_sample
from apps.runs.uploads import upload_record
from apps.samples.models import Sample
from apps.traces.errors import InputError
from tests import bench_factories, factories
from tests.manual_factories import DROPPED, begun, done_by_hand, safety_job
from tests.records import Log
from tests.run_factories import judge, judged_run, planned, small_job

pytestmark = pytest.mark.django_db

TOO_LOW = DROPPED | {"drop_height_mm": 900.0}
COIN = {"shape": "coin", "diameter_mm": 20, "height_mm": 3.2}


def planned_tests(job, **where):
    return list(job.plans.get().planned_tests.filter(**where))


def test_the_samples_of_several_standards_add_up_with_their_spares():
    product = factories.declaration("portable-cell", **{"iec62133-2": {"markets": ["JP"]}})
    # Table 1: 5 + 10 + 3 + 10 + 10 + 5 + 10, and a spare for every ten begun.
    safety = samples_to_send(product, {"iec62133-2": None})
    assert (safety.tested, safety.spares, safety.total) == (53, 6, 59)
    performance = samples_to_send(product, {"iec61960-3": None})
    assert samples_to_send(product, {"iec62133-2": None, "iec61960-3": None}).total == 59 + performance.total


@pytest.mark.parametrize(
    "change", [{"spent": True}, *({"state": each} for each in ("quarantined", "returned", "disposed"))]
)
def test_an_unusable_sample_joins_no_job_and_takes_no_record(change, manager):
    job = small_job()
    [other] = factories.samples(job.product, 1)
    Sample.objects.update(**change)
    with pytest.raises(InputError, match="cannot be used"):
        create_job(job.product, {"iec62620": ["6.3.1@0.2"]}, [other], manager)
    with pytest.raises(InputError, match="cannot be used"):
        claim_sample(planned(job), timezone.now())
    assert assess(job).status == "blocked"


def test_an_uploaded_abuse_record_spends_its_sample(operator):
    test = planned(safety_job("7.3.7"))

    def upload(volts, days_ago):
        rows = "".join(f"{second * 60},{volts - second / 100},-2.5\n" for second in range(20))
        file = io.BytesIO(f"Test Time / s,Voltage / V,Current / A\n{rows}".encode())
        upload_record(test, file, "record.csv", operator, started_at=timezone.now() - timedelta(days_ago))

    upload(3.0, 3)
    assert Sample.objects.get(pk=test.sample_id).spent
    with pytest.raises(InputError, match="used for nothing else"):
        upload(3.1, 5)


def test_a_run_after_an_abuse_run_is_void_however_it_got_there(manager):
    first = done_by_hand(planned(safety_job("7.3.3")), TOO_LOW)
    second = judged_run(first.planned_test, Log().rest(), started_at=first.started_at + timedelta(hours=1))
    assert "used sample" in {each.clause for each in judge(second).findings}
    with pytest.raises(InputError, match="cannot be accepted"):
        entries.accept_deviation(second, "used sample", "Harmless", "By letter", manager)


def test_a_spare_makes_good_an_invalid_run_that_stays_in_the_job(post):
    job = safety_job("7.3.3")
    spoilt, *others = planned_tests(job)
    run = done_by_hand(spoilt, TOO_LOW)
    for other in others:
        done_by_hand(other)
    [spare] = factories.samples(job.product, 1)
    url, data = reverse("runs:spare", args=[spoilt.pk]), {"spare": spare.pk, "reason": "The rig slipped"}
    assert post("operator", url, data).status_code == 403
    assert run.get_absolute_url() in post("manager", url, data).text
    assert assess(job).outstanding == ("Still to run: 7.3.3.",)
    done_by_hand(*planned_tests(job, sample=spare))
    assert assess(job).status == "conforms"
    assert any("The rig slipped" in note for note in assess(job).notes)


def test_a_spare_hides_neither_a_fail_nor_a_hazard(manager):
    job = safety_job("7.3.3")
    burnt_and_spoilt, burnt, fresh = planned_tests(job)
    spare, another = factories.samples(job.product, 2)
    done_by_hand(burnt_and_spoilt, TOO_LOW, seen=["fire"])
    with pytest.raises(InputError, match="not a free sample"):
        job_changes.replace_sample(burnt.plan, burnt_and_spoilt.sample, fresh.sample, "Slipped", manager)
    job_changes.replace_sample(burnt.plan, burnt_and_spoilt.sample, spare, "Slipped", manager)
    assert assess(job).status == "blocked"
    done_by_hand(burnt, seen=["fire"])
    for test, why in ((burnt, "has failed"), (fresh, "can still be tested")):
        with pytest.raises(InputError, match=why):
            job_changes.replace_sample(test.plan, test.sample, another, "Once more", manager)


def test_age_counts_at_each_safety_test():
    job = safety_job("7.3.3")
    first, second, _ = planned_tests(job)
    run = done_by_hand(first)
    Sample.objects.update(manufactured_on=timezone.localdate() - timedelta(days=190))
    assert f"{first.sample} was too old when {run} began." in assess(job).blockers[0]
    with pytest.raises(InputError, match="over six months old"):
        begun(second)


@pytest.mark.parametrize(("last_ohm", "status"), [(3.1, "conforms"), (3.0, "testing")])
def test_coin_cells_above_three_ohms_need_no_other_test(operator, last_ohm, status):
    job = safety_job("D.2", "7.3.3", **COIN)
    meter = bench_factories.instrument("ac_meter")
    for test, resistance_ohm in zip(planned_tests(job, test_id="D.2"), (4.0, 5.0, last_ohm), strict=True):
        with pytest.raises(InputError, match=r"D\.2 comes first"):
            begun(planned(job, "7.3.3"))
        run = begun(test)
        entries.record_measurement(run, "ac_resistance_ohm", resistance_ohm, operator, meter=meter)
        entries.record_statement(run, "ambient_c", 21.0, operator)
        assert judge(run).verdict == "pass"
    assert assess(job).status == status
    if status == "conforms":
        with pytest.raises(InputError, match="no other test applies"):
            begun(planned(job, "7.3.3"))
    else:
        assert begun(planned(job, "7.3.3"))


def test_one_test_starts_on_many_samples_each_on_a_channel_of_its_own(post, client_as):
    job = safety_job("7.2.1")
    channels = [bench_factories.channel() for _ in range(3)]
    url = reverse("runs:start_test", args=[job.plans.get().pk, "7.2.1"])
    assert url in client_as("operator").get(job.get_absolute_url()).text
    rows = client_as("operator").get(url).context["rows"]
    assert [row["chosen"] for row in rows] == [*channels, None, None]
    post("operator", url, {f"channel-{row['planned'].pk}": row["chosen"].pk for row in rows[:3]})
    assert [run.channel for run in Run.objects.all()] == channels
