"""Ended, judged runs, and small jobs made of them. The product is `records.cell()`, a 10 Ah cell."""

from datetime import timedelta

from django.utils import timezone

from apps.accounts.numbering import next_numbers
from apps.plans.models import PlannedTest
from apps.runs import conformity, entries, judging
from apps.runs.models import Run
from apps.runs.readings import store_record
from apps.samples.services import save_product
from tests import factories
from tests.records import Log, cell


def small_job(only=("6.3.1@0.2",), of=None, declared=None):
    """A planned job with its checklist met. Each call makes a product of its own."""
    customer = of or factories.customer()
    declared = declared or cell(model=f"T10-{customer.products.count() + 1}")
    job = factories.job(save_product(customer, declared), only and list(only))
    factories.pass_inspections(job)
    return job


def planned(job, test_id=None):
    tests = PlannedTest.objects.filter(plan__job=job)
    return (tests.filter(test_id=test_id) if test_id else tests)[0]


def nothing_seen(planned_test):
    return dict.fromkeys(planned_test.test.forbidden_hazards, False)


def judged_run(planned_test, record, observed=None, instruments=(), **fields):
    """A station's run that has just ended. `record` may be a `Log`. By default no hazard is seen."""
    record = record.record() if isinstance(record, Log) else record
    length = timedelta(seconds=float(record.time_s[-1]))
    started_at = fields.pop("started_at", timezone.now() - length)
    stated = {"source": Run.Source.STATION, "status": Run.Status.ENDED, "outcome": "completed", "progress": 1}
    run = Run.objects.create(
        number=next_numbers("RUN", digits=5)[0],
        planned_test=planned_test,
        created_by=factories.user("operator"),
        started_at=started_at,
        ended_at=started_at + length,
        **stated | fields,
    )
    run.instruments.set(instruments)
    store_record(run, record)
    if seen := nothing_seen(planned_test) if observed is None else observed:
        entries.record_observations(run, seen, run.created_by)
    judge(run)
    return run


def judge(run):
    """Does what the worker would do next, and returns the run's judgement."""
    judging.judge_runs(run.planned_test_id)
    conformity.reassess(run.planned_test.plan.job_id)
    run.refresh_from_db()
    return run.results.last().judgement


def conforming_job(of=None, **run_fields):
    """6.3.1 at 0.2 It alone, which gives 10.2 Ah: 102 %."""
    return _job_that_delivers(10.2, "6.3.1@0.2", 2, of, run_fields)


def failing_job(of=None, **run_fields):
    """6.3.1 at 1 It alone, which allows one attempt and gives 9 Ah: 90 % where 95 % is required."""
    return _job_that_delivers(9, "6.3.1@1", 10, of, run_fields)


def _job_that_delivers(delivered_ah, test_id, current_a, customer, run_fields):
    job = small_job([test_id], customer)
    judged_run(planned(job), Log().capacity(delivered_ah, current_a), **run_fields)
    job.refresh_from_db()
    return job
