"""What the demo's people do, through the same services as the pages."""

from datetime import date, timedelta
from pathlib import Path

from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import Customer, Role, User
from apps.accounts.services import create_user, save_lab
from apps.plans.models import Inspection, Job, PlannedTest
from apps.plans.services import create_job, record_answer
from apps.runs.control import arm_run, start_run, start_sample
from apps.samples.models import Product, Sample
from apps.samples.services import SampleRow, register_samples, save_product
from apps.scheduling.services import book
from apps.standards.product_file import load_product
from apps.standards.registry import get_standard
from labsys.demo.scenarios import TYPE_TEST, Scenario

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
LAB_NAME = "Demo Battery Lab"
STAND_IN = "simulated-operator"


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


def stand_in() -> User:
    """The operator whom the demo plays. Nobody can log in under this name."""
    named = {"role": Role.OPERATOR, "first_name": "Simulated", "last_name": "operator"}
    return User.objects.get_or_create(username=STAND_IN, defaults=named | {"password": make_password(None)})[
        0
    ]


@transaction.atomic
def begin(scenario: Scenario) -> Job:
    """Registers the product and its samples, creates the job and starts it, unless an earlier start did."""
    if job := Job.objects.filter(reference=scenario.reference).last():
        return job
    manager, operator, bench = person(Role.MANAGER), stand_in(), scenario.bench
    declared = load_product(EXAMPLES / f"{scenario.example}.toml").model_copy(update=scenario.changes)
    product = save_product(_customer(scenario.customer), declared)
    count = sum(get_standard(key).plan(declared, only).samples for key, only in scenario.standards.items())
    starts_on = timezone.localdate() - bench.head_start
    samples = _receive(product, scenario.serial_prefix, count, starts_on - timedelta(days=1))
    job = create_job(product, scenario.standards, samples, manager, scenario.reference, starts_on=starts_on)
    for inspection in Inspection.objects.filter(plan__job=job) if scenario.places else ():
        record_answer(inspection, Inspection.Result.PASS, "Simulated inspection", operator)
    send_after_commit("runs.reassess", job.pk)
    for sample, place in zip(samples, scenario.places if scenario.at_once else (), strict=False):
        start_sample(job, sample, bench.channel(place), operator)
    for left in scenario.left_to_visitor:
        planned = PlannedTest.objects.filter(plan__job=job, test_id=left.test_id).latest("pk")
        run = start_run(planned, bench.channel(left.place), person(Role.OPERATOR))
        if left.is_armed:
            arm_run(run, operator)
    if scenario.is_booked:
        book([job], manager)
    return job


def _receive(product: Product, serial_prefix: str, count: int, received_on: date) -> list[Sample]:
    """Each a little under the declared size and mass, and two more than needed."""
    declared = product.declared
    measures = {
        name: getattr(declared, name) for name in ("diameter_mm", "thickness_mm", "width_mm", "height_mm")
    }
    if declared.outer_size_mm:
        measures = dict(zip(("width_mm", "thickness_mm", "height_mm"), declared.outer_size_mm, strict=True))
    measures["mass_kg"] = declared.mass_kg
    rows = [
        SampleRow(
            f"{serial_prefix}-{number:03d}",
            received_on - timedelta(days=9),
            received_on,
            **{
                name: float(f"{size * (0.996 - number % 4 / 1000):.4g}")
                for name, size in measures.items()
                if size
            },
        )
        for number in range(1, count + 3)
    ]
    return register_samples(product, rows, stand_in())[:count]
