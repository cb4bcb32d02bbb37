"""Products, samples and their custody."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal

from django.core.files import File
from django.http import HttpResponseBase
from django.utils import timezone
from pydantic import BaseModel, Field

from apps.accounts.access import UserRequest
from apps.accounts.models import BENCH, MANAGERS, STAFF, Customer, User
from apps.api.generic import collection
from apps.api.inputs import CHECKED
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.samples import custody, receiving, services, sheet
from apps.samples.models import Location, Movement, Product, Sample
from apps.samples.views.products import product_export
from apps.standards.product import Product as Declaration
from apps.standards.product_file import LARGEST_FILE_BYTES, parse_product
from apps.traces.errors import InputError
from apps.traces.sheets import LARGEST_LIST_BYTES

DateOrder = Literal["", "day", "month"]


PRODUCT = Record(
    Product, "customer manufacturer model created_at", derived={"declaration": (Declaration, "declaration")}
)
collection("products/{product}/", PRODUCT, search="manufacturer model customer__name", sort="model")


@operation("POST products/", MANAGERS, status=201)
def add_product(customer: Customer, declaration: Declaration) -> Product:
    """Add a product."""
    return services.save_product(customer, declaration)


@operation("POST products/import/", MANAGERS, status=201)
def import_product(customer: Customer, file: File) -> Product:
    """Add a product from its TOML file."""
    return services.save_product(customer, parse_product(file.read(LARGEST_FILE_BYTES + 1), file.name or ""))


@operation("PATCH products/{product}/", MANAGERS)
def change_product(product: Product, customer: Customer, declaration: Declaration) -> Product:
    """Change a product.

    A declaration is replaced whole. Jobs keep the one that they were planned with.
    """
    return services.save_product(customer, declaration, product)


@operation("GET products/{product}/file/", STAFF)
def export_product(request: UserRequest, product: Product) -> HttpResponseBase:
    """Download the declaration as TOML."""
    return product_export(request, product.pk)


SAMPLE = Record(
    Sample,
    f"code product serial manufactured_on received_on {' '.join(services.MEASURES)} state spent condition "
    "condition_note location registered_by",
)
collection(
    "samples/{sample}/",
    SAMPLE,
    search="code serial product__model",
    sort="code serial manufactured_on received_on",
    filters={"code": "code", "customer": "product__customer"},
)


class NewSample(BaseModel):
    model_config = CHECKED
    serial: Annotated[str, Field(max_length=100)]
    manufactured_on: date
    mass_kg: float | None = None
    diameter_mm: float | None = None
    thickness_mm: float | None = None
    width_mm: float | None = None
    height_mm: float | None = None


@operation("POST products/{product}/samples/", BENCH, status=201)
def receive_samples(
    product: Product,
    by: User,
    samples: list[NewSample],
    received_on: date | None = None,
    condition: Sample.Condition | None = None,
    condition_note: str = "",
    location: Location | None = None,
) -> list[Sample]:
    """Receive a delivery: all of its samples, or none."""
    listed = sheet.SampleList({number: each.model_dump() for number, each in enumerate(samples, 1)})
    delivery = receiving.Delivery(
        received_on or timezone.localdate(), None, condition or "", condition_note, location
    )
    return receiving.receive(product, listed, delivery, by)


@operation("POST products/{product}/sample-sheet/", BENCH, status=201)
def receive_sheet(
    product: Product,
    by: User,
    file: File,
    date_order: DateOrder = "",
    received_on: date | None = None,
    manufactured_on: date | None = None,
    condition: Sample.Condition | None = None,
    condition_note: str = "",
    location: Location | None = None,
) -> list[Sample]:
    """Receive a delivery that a CSV or Excel file lists."""
    if file.size > LARGEST_LIST_BYTES:
        raise InputError(f"A list may have up to {LARGEST_LIST_BYTES / 1e6:g} MB.")
    listed = sheet.read_sheet(file.read(), file.name or "", date_order)
    day = received_on or timezone.localdate()
    return receiving.receive(
        product,
        listed,
        receiving.Delivery(day, manufactured_on, condition or "", condition_note, location),
        by,
    )


@operation("PATCH samples/{sample}/", MANAGERS)
def correct_sample(
    sample: Sample,
    reason: str,
    serial: str,
    manufactured_on: date,
    received_on: date,
    mass_kg: float | None,
    diameter_mm: float | None,
    thickness_mm: float | None,
    width_mm: float | None,
    height_mm: float | None,
    condition: Sample.Condition,
    condition_note: str,
) -> Sample:
    """Correct what was registered of a sample."""
    row = services.SampleRow(
        serial, manufactured_on, received_on, mass_kg, diameter_mm, thickness_mm, width_mm, height_mm
    )
    return services.correct_sample(sample, row, reason, condition=condition, condition_note=condition_note)


offer(
    "POST samples/{sample}/photographs/",
    BENCH,
    "Add photographs of a sample.",
    receiving.add_photographs,
    "files caption",
)

collection("movements/{movement}/", Record(Movement, "sample kind place reason by at"))


@operation("POST movements/", BENCH, status=201)
def change_custody(
    by: User,
    samples: Sequence[Sample],
    kind: Literal["moved", "quarantined", "released", "returned", "disposed"],
    location: Location | None = None,
    reason: str = "",
) -> list[Movement]:
    """Move, quarantine, release, return or dispose of samples.

    Only a manager releases them.
    """
    return custody.change_custody(samples, kind, by, location, reason)


collection("locations/{location}/", Record(Location, "name in_use"), search="name", sort="name")
offer("POST locations/", BENCH, "Add a location.", custody.save_location, "name", status=201)
offer(
    "PATCH locations/{location}/",
    BENCH,
    "Change a location.",
    custody.save_location,
    "name in_use",
    more={"location": Location},
)
