"""When a job conforms."""

from datetime import UTC, date, datetime
from types import SimpleNamespace

import pytest

from apps.plans.models import Inspection, Job
from apps.plans.services import answer_inspection, create_job
from apps.runs import conformity
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.runs.tasks import judging
from apps.runs.tasks.judging import sweep
from apps.samples.models import Sample
from apps.samples.services import save_product
from tests import factories
from tests.records import Log, cell
from tests.run_factories import conforming_job, failing_job, judged_run, planned, small_job

pytestmark = pytest.mark.django_db


def test_every_test_must_pass():
    job = small_job(["6.3.1"])
    assert assess(job).status == "planned"
    judged_run(planned(job, "6.3.1@0.2"), Log().capacity(10))
    assert (assess(job).status, assess(job).outstanding) == ("testing", ("Still to run: 6.3.1@1.",))
    judged_run(planned(job, "6.3.1@1"), Log().capacity(9.5, 10))
    job.refresh_from_db()
    assert (job.status, assess(job).with_deviations) == ("conforms", False)


def test_too_few_samples_block_the_job():
    job = conforming_job()
    plan = job.plans.get()
    plan.content["tests"][0]["samples"] = 2
    plan.save()
    assert assess(job).blockers == ("6.3.1@0.2 needs 2 distinct samples and has 1.",)


@pytest.mark.parametrize(("result", "status"), [("N/A", "conforms"), ("F", "fails"), ("", "testing")])
def test_every_item_of_the_checklist_counts(manager, result, status):
    job = conforming_job()
    item = Inspection.objects.filter(plan__job=job).first()
    if result:
        answer_inspection(item, result, "By agreement", manager)
    else:
        Inspection.objects.filter(pk=item.pk).update(result="")
    assert assess(job).status == status


@pytest.mark.parametrize(("height_mm", "status"), [(90, "conforms"), (90.01, "fails")])
def test_size_against_the_declared_maximum(height_mm, status):
    job = conforming_job()
    Sample.objects.update(height_mm=height_mm)
    assert assess(job).status == status


def test_a_whole_plan_needs_the_size_measured():
    job = small_job(None)
    assert "size" not in " ".join(assess(job).outstanding)
    Sample.objects.update(height_mm=None)
    assert "has not been measured in full" in " ".join(assess(job).outstanding)


@pytest.mark.parametrize(("day", "status"), [(15, "conforms"), (16, "blocked")])
def test_age_counts_at_the_start_of_the_sequence(day, status):
    job = small_job(["6.3.1"])
    Sample.objects.update(manufactured_on=date(2024, 1, 15))
    first, second = planned(job, "6.3.1@0.2"), planned(job, "6.3.1@1")
    judged_run(first, Log().capacity(10), started_at=datetime(2024, 7, day, 12, tzinfo=UTC))
    judged_run(second, Log().capacity(10, 10), started_at=datetime(2024, 12, 1, tzinfo=UTC))
    assert assess(job).status == status


def bare_run(job, number="RUN-BARE", **fields):
    return Run.objects.create(
        number=number, planned_test=planned(job), source="station", created_by=job.created_by, **fields
    )


def test_a_run_without_readings_does_not_start_the_sequence():
    job = small_job()
    Sample.objects.update(manufactured_on=date(2024, 1, 15))
    bare_run(job, status="ended", outcome="error", started_at=datetime(2024, 2, 1, tzinfo=UTC))
    judged_run(planned(job), Log().capacity(10))
    assert "too old" in assess(job).blockers[0]


@pytest.mark.parametrize(("made", "status"), [(None, "conforms"), (date(2024, 1, 1), "blocked")])
def test_a_record_older_than_its_sample_does_not_make_it_young(made, status):
    job = conforming_job(started_at=datetime(2020, 1, 1, tzinfo=UTC))
    if made:
        Sample.objects.update(manufactured_on=made)
    assert assess(job).status == status
    assert "before the registered date of manufacture" in assess(job).notes[0]


@pytest.mark.parametrize(
    ("state", "status"), [("queued", "testing"), ("running", "testing"), ("cancelled", "conforms")]
)
def test_a_repeat_that_is_still_to_end_holds_the_job_open(state, status):
    job = conforming_job()
    bare_run(job, status=state)
    assert assess(job).status == status


def test_a_stale_pass_does_not_count_and_the_sweep_judges_it():
    job = conforming_job()
    Run.objects.update(needs_judging=True)
    assert assess(job).status == "testing"
    sweep()
    assert (assess(job).status, Run.objects.get().results.count()) == ("conforms", 1)


def test_in_a_large_lab_jobs_under_test_take_turns_in_the_sweep_and_no_other_job_waits(monkeypatch):
    under_test, repeated, planned_job = [conforming_job(), conforming_job()], conforming_job(), small_job()
    for job in (*under_test, repeated):
        bare_run(job, status="running", number=f"RUN-OF-{job.pk}")
    Job.objects.filter(pk__in=[job.pk for job in under_test]).update(status="testing")
    monkeypatch.setattr(judging, "RUNS_PER_TURN", 1)
    looked_at = []
    monkeypatch.setattr(conformity, "reassess", lambda job_id, **_: looked_at.append(job_id))
    for now_s in (0, 30, 60):
        monkeypatch.setattr(judging, "time", SimpleNamespace(time=lambda now_s=now_s: now_s))
        sweep()
    assert [looked_at.count(job.pk) for job in (*under_test, repeated, planned_job)] == [1, 1, 3, 3]


@pytest.mark.parametrize("order", [(9, 10), (10, 9)])
def test_a_pass_never_hides_a_fail_where_one_attempt_is_allowed(order):
    job = small_job(["6.3.1@1"])
    for delivered_ah in order:
        judged_run(planned(job), Log().capacity(delivered_ah, 10))
    assert (assess(job).status, len(assess(job).plans[0].cells[0].runs)) == ("fails", 2)


def test_an_invalid_run_may_be_repeated_and_its_miss_stays_in_sight():
    job = small_job(["6.3.1@1"])
    first = judged_run(planned(job), Log().capacity(9, 10, prepare_a=5))
    assert assess(job).status == "testing"
    judged_run(planned(job), Log().capacity(10, 10))
    assert assess(job).status == "conforms"
    assert f"{first} ({first.planned_test}) is invalid and missed a criterion." in assess(job).notes


@pytest.mark.parametrize(("rated_ah", "status"), [(10, "fails"), (9, "planned")])
def test_a_new_job_does_not_undo_a_samples_fail_against_the_same_declaration(manager, rated_ah, status):
    failed = failing_job()
    product = save_product(
        factories.customer(), cell(rated_capacity_ah=rated_ah), failed.product, "Rated anew"
    )
    again = create_job(product, {"iec62620": ["6.3.1@1"]}, [planned(failed).sample], manager)
    assert assess(again).status == status


def test_one_simulated_run_marks_the_job():
    assert (conforming_job().simulated, conforming_job(simulated=True).simulated) == (False, True)
