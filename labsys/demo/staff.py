"""What the demo's people do, through the same services as the pages."""

from datetime import timedelta
from pathlib import Path

from django.db import transaction
from django.utils import timezone

from apps.accounts.models import Customer, Role, User
from apps.accounts.services import create_user, save_lab
from apps.plans.models import Inspection, Job
from apps.plans.services import answer_inspection, create_job
from apps.runs.control import start_sample
from apps.runs.entries import record_observations
from apps.runs.models import Entry, Run
from apps.samples.models import Product, Sample
from apps.samples.services import SampleRow, register_samples, save_product
from apps.standards.product_file import load_product
from apps.standards.registry import get_standard
from labsys.demo.benches import TIME_LAPSE_START
from labsys.demo.scenarios import TYPE_TEST, Scenario

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
LAB_NAME = "Demo Battery Lab"


def person(role: Role) -> User:
    return User.objects.get(username=role.value)


@transaction.atomic
def open_lab(password: str) -> None:
    save_lab(LAB_NAME, "1 Example Road\nExample City", "UTC")
    for role in Role:
        customer = _customer(TYPE_TEST.customer) if role == Role.CUSTOMER else None
        create_user(role.value, password, role, customer, f"{role.value}@example.com")


def _customer(name: str) -> Customer:
    return Customer.objects.get_or_create(name=name, defaults={"address": "2 Example Street\nExample City"})[
        0
    ]


@transaction.atomic
def begin(scenario: Scenario) -> Job:
    """Registers the product and its samples, creates the job and starts it, unless an earlier start did."""
    if job := Job.objects.filter(reference=scenario.reference).last():
        return job
    manager = person(Role.MANAGER)
    declared = load_product(EXAMPLES / f"{scenario.example}.toml").model_copy(update=scenario.changes)
    product = save_product(_customer(scenario.customer), declared)
    count = sum(get_standard(key).plan(declared, only).samples for key, only in scenario.standards.items())
    samples = _receive(product, scenario, count)
    job = create_job(product, scenario.standards, samples, manager, scenario.reference)
    for inspection in Inspection.objects.filter(plan__job=job):
        answer_inspection(inspection, Inspection.Result.PASS, "Simulated inspection", person(Role.OPERATOR))
    for sample, place in zip(samples, scenario.places, strict=True):
        start_sample(job, sample, scenario.bench.channel(place), manager)
    return job


def _receive(product: Product, scenario: Scenario, count: int) -> list[Sample]:
    """Each a little under the declared size and mass. One more than needed is left for the visitor."""
    declared = product.declared
    received_on = timezone.localdate() - timedelta(days=1)
    if scenario.bench.clock == "virtual":
        received_on -= TIME_LAPSE_START
    measures = {
        name: getattr(declared, name) for name in ("diameter_mm", "thickness_mm", "width_mm", "height_mm")
    }
    if declared.outer_size_mm:
        measures = dict(zip(("width_mm", "thickness_mm", "height_mm"), declared.outer_size_mm, strict=True))
    measures["mass_kg"] = declared.mass_kg
    rows = [
        SampleRow(
            f"{scenario.serial_prefix}-{number:03d}",
            received_on - timedelta(days=9),
            received_on,
            **{
                name: float(f"{size * (0.996 - number % 4 / 1000):.4g}")
                for name, size in measures.items()
                if size
            },
        )
        for number in range(1, count + 2)
    ]
    return register_samples(product, rows, person(Role.OPERATOR))[:count]


def observe(jobs: list[Job]) -> None:
    """Stands in for the operator on the demo's own jobs: a simulated cell shows no damage."""
    unobserved = Run.objects.filter(
        planned_test__plan__job__in=jobs, outcome="completed", status=Run.Status.ENDED
    )
    unobserved = unobserved.exclude(entries__kind=Entry.Kind.OBSERVATION)
    for run in unobserved.select_related("planned_test__plan"):
        if hazards := run.planned_test.test.forbidden_hazards:
            record_observations(run, dict.fromkeys(hazards, False), person(Role.OPERATOR))
