"""Small labs for tests. Models are imported late, since pytest reads this before Django is set up."""

import io
import tomllib
from datetime import timedelta
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "labsys" / "examples"
PASSWORD = "a long test password"


def customer(name="Example Cells"):
    from apps.accounts.models import Customer

    return Customer.objects.get_or_create(name=name)[0]


def user(role, username=None, of=None):
    from apps.accounts.models import User

    username = username or role
    return User.objects.filter(username=username).first() or User.objects.create_user(
        username,
        f"{username}@example.com",
        PASSWORD,
        role=role,
        customer=(of or customer()) if role == "customer" else None,
    )


def declaration(example="lfp-50", **changes):
    """An example's declaration. A dict changes keys within a table, and None removes a key."""
    from apps.standards.product_file import product_from_mapping

    mapping = tomllib.loads((EXAMPLES / f"{example}.toml").read_text(encoding="utf-8"))
    for key, value in changes.items():
        mapping[key] = mapping.get(key, {}) | value if isinstance(value, dict) else value
    return product_from_mapping(mapping)


def product(example="lfp-50", of=None, **changes):
    from apps.samples.services import save_product

    return save_product(of or customer(), declaration(example, **changes))


def samples(product, count, age_days=30):
    """Samples that measure just what is declared."""
    from django.utils import timezone

    from apps.samples.services import MEASURES, SampleRow, register_samples

    made = timezone.localdate() - timedelta(days=age_days)
    measured = {name: getattr(product.declared, name) for name in MEASURES}
    first = product.samples.count() + 1
    rows = [SampleRow(f"SN-{number:03d}", made, **measured) for number in range(first, first + count)]
    return register_samples(product, rows, user("manager"))


_example_product = product


def job(product=None, only=None, standard="iec62620"):
    """A planned job, on as many new samples as it needs."""
    from apps.plans.services import create_job, work_out_plan

    product = product or _example_product()
    needed = work_out_plan(product, standard, only).samples
    return create_job(product, {standard: only}, samples(product, needed), user("manager"))


def pass_inspections(job):
    from apps.accounts.messaging import send_after_commit
    from apps.plans.models import Inspection
    from apps.plans.services import record_answer

    operator = user("operator")
    for inspection in Inspection.objects.filter(plan__job=job):
        record_answer(inspection, "P", "", operator)
    send_after_commit("runs.reassess", job.pk)


def picture(name="photo.png"):
    from django.core.files.uploadedfile import SimpleUploadedFile
    from PIL import Image

    data = io.BytesIO()
    Image.new("RGB", (64, 48), "teal").save(data, "PNG")
    return SimpleUploadedFile(name, data.getvalue())
