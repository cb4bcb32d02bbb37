"""A lab's past, made quickly from copies of one job."""

import uuid
from copy import copy
from datetime import date, timedelta

from apps.accounts.models import Customer
from apps.plans.models import Job
from apps.reports.models import Report
from apps.runs.models import Run
from apps.samples.models import Sample


def copies(model, changes):
    made = [copy(model) for _ in changes]
    for each, fields in zip(made, changes, strict=True):
        for name, value in ({"pk": None} | fields).items():
            setattr(each, name, value)
    return type(model).objects.bulk_create(made, batch_size=1000)


def add_history(job, count, samples_each, runs_each, still_open):
    """`job` has a judged run. The runs of the open jobs lack evidence."""
    run = Run.objects.filter(planned_test__plan__job=job).first()
    planned, first, day = run.planned_test, Job.objects.count(), date(2024, 1, 1)
    numbers = range(first, first + count)
    customers = Customer.objects.bulk_create(Customer(name=f"Maker {n}") for n in numbers)
    products = copies(job.product, [{"customer": each, "model": f"Type {each.pk}"} for each in customers])
    jobs = copies(
        job,
        [
            {
                "number": f"J-2020-{n:05d}",
                "product": product,
                "due_on": day + timedelta(n % 700),
                "status": "testing" if n >= numbers.stop - still_open else "conforms",
            }
            for n, product in zip(numbers, products, strict=True)
        ],
    )
    plans = copies(planned.plan, [{"job": each} for each in jobs])
    samples = Sample.objects.bulk_create(
        (
            Sample(
                code=f"S-2020-{n:07d}",
                serial=f"SN-{n:07d}",
                product=products[n // samples_each - first],
                manufactured_on=day + timedelta(n % 700),
                received_on=day + timedelta(700),
                state="quarantined" if n % 15 == 0 else "in_lab",
            )
            for n in range(first * samples_each, numbers.stop * samples_each)
        ),
        batch_size=2000,
    )
    tests = copies(
        planned,
        [
            {"plan": plan, "sample": sample}
            for index, plan in enumerate(plans)
            for sample in samples[index * samples_each : index * samples_each + runs_each]
        ],
    )
    runs = copies(run, [{"pk": uuid.uuid4(), "number": f"RUN-{t.pk}", "planned_test": t} for t in tests])
    is_open = [each.planned_test.plan.job.status == "testing" for each in runs]
    copies(
        run.results.last(),
        [{"run": r, "verdict": "incomplete" if o else "pass"} for r, o in zip(runs, is_open, strict=True)],
    )
    stated = {"snapshot": {}, "conforms": True, "with_deviations": False, "simulated": False}
    signed = {"status": "issued", "signed_by": job.created_by, "signed_at": job.created_at}
    Report.objects.bulk_create(
        Report(job=each, number=f"TR-{each.pk}", result="Conforms", **stated, **signed) for each in jobs
    )
