import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date

from django.db import transaction
from django.utils import timezone

from apps.accounts.errors import FieldError, describe_problems, problems_of, save_checked
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import Customer, User
from apps.accounts.numbering import next_numbers
from apps.audit.actors import give_reason
from apps.samples.models import Location, Movement, Product, Sample
from apps.standards import product as declarations
from apps.traces.errors import InputError

MEASURES = ("mass_kg", "diameter_mm", "thickness_mm", "width_mm", "height_mm")
# Rechargeable lithium cells were not sold before this, so an earlier year is a slip of the hand.
EARLIEST_DATE = date(1985, 1, 1)


@dataclass(frozen=True)
class SampleRow:
    """One sample as it is registered. With no `received_on`, it arrived today."""

    # None for one that bears no serial. It then goes by the lab's code.
    serial: str | None
    manufactured_on: date
    received_on: date | None = None
    mass_kg: float | None = None
    diameter_mm: float | None = None
    thickness_mm: float | None = None
    width_mm: float | None = None
    height_mm: float | None = None


class SampleRowsError(InputError):
    """`rows` gives each faulty row's problems by field. Rows count from 0 here and from 1 in the message."""

    def __init__(self, rows: Mapping[int, Mapping[str, str]]) -> None:
        self.rows = rows
        super().__init__(
            "\n".join(f"Row {index + 1}, {describe_problems(problems)}" for index, problems in rows.items())
        )


def measure_label(name: str) -> str:
    quantity, _, unit = name.partition("_")
    return f"{quantity.capitalize()} ({unit})"


@transaction.atomic
def save_product(
    customer: Customer, declared: declarations.Product, product: Product | None = None, reason: str = ""
) -> Product:
    """A change needs a reason. Jobs that exist keep the declaration that they were planned with."""
    if product is None:
        product = Product()
    elif _locked(product).customer_id != customer.pk and product.samples.exists():
        raise FieldError({"customer": "This product has samples, so it stays with its customer."})
    else:
        _require(reason)
    product.customer, product.manufacturer, product.model = customer, declared.manufacturer, declared.model
    product.declaration = declared.model_dump(mode="json")
    vars(product).pop("declared", None)
    save_checked(product)
    return product


@transaction.atomic
def register_samples(
    product: Product,
    rows: Sequence[SampleRow],
    by: User,
    location: Location | None = None,
    condition: str = "",
    condition_note: str = "",
) -> list[Sample]:
    """Registers every row, or none of them."""
    if not rows:
        raise InputError("Enter at least one sample.")
    _locked(product)
    taken = _serials_taken(product)
    samples, faulty = [], {}
    for index, (row, code) in enumerate(zip(rows, next_numbers("S", len(rows)), strict=True)):
        sample = Sample(code=code, product=product, registered_by=by, location=location)
        sample.condition, sample.condition_note = condition, condition_note.strip()
        _fill(sample, row, timezone.localdate())
        if problems := _problems(sample, taken):
            faulty[index] = problems
        taken.setdefault(sample.serial.casefold(), "an earlier row")
        samples.append(sample)
    if faulty:
        raise SampleRowsError(faulty)
    Sample.objects.bulk_create(samples)
    Movement.objects.bulk_create(
        Movement(sample=sample, kind=Movement.Kind.RECEIVED, place=str(location or ""), by=by)
        for sample in samples
    )
    return samples


@transaction.atomic
def correct_sample(sample: Sample, row: SampleRow, reason: str, **receipt: str) -> Sample:
    """Returns the corrected sample. Its age and size bear on conformity, so its jobs are assessed again.

    `receipt` may hold a new `condition` and `condition_note`.
    """
    _require(reason)
    _locked(sample.product)
    sample = Sample.objects.select_for_update(no_key=True).get(pk=sample.pk)
    sample.condition = receipt.get("condition", sample.condition)
    sample.condition_note = receipt.get("condition_note", sample.condition_note)
    judged_before = (sample.manufactured_on, sample.measured_size)
    _fill(sample, row, sample.received_on)
    if problems := _problems(sample, _serials_taken(sample.product, but=sample)):
        raise FieldError(problems)
    sample.save()
    if (sample.manufactured_on, sample.measured_size) != judged_before:
        send_after_commit("runs.reassess_sample", sample.pk)
    return sample


def _require(reason: str) -> None:
    if not reason.strip():
        raise FieldError({"reason": "Say why it is corrected."})
    give_reason(reason)


def _locked(product: Product) -> Product:
    """Changes to one product's samples take turns, so that the check for repeated serials holds."""
    return Product.objects.select_for_update(no_key=True).get(pk=product.pk)


def _serials_taken(product: Product, but: Sample | None = None) -> dict[str, str]:
    return {other.serial.casefold(): other.code for other in product.samples.all() if other != but}


def _fill(sample: Sample, row: SampleRow, received_on: date) -> None:
    for name, value in asdict(row).items():
        setattr(sample, name, value)
    sample.serial = sample.code if row.serial is None else " ".join(row.serial.split())
    sample.received_on = row.received_on or received_on


def _problems(sample: Sample, taken: Mapping[str, str]) -> dict[str, str]:
    problems = problems_of(sample, exclude=("code", "product", "registered_by", "location"))
    if sample.manufactured_on is None:
        problems["manufactured_on"] = "Give the date of manufacture."
    if not sample.serial:
        problems["serial"] = "Give the serial."
    elif not sample.serial.isprintable():
        problems["serial"] = "A serial holds no control characters."
    elif holder := taken.get(sample.serial.casefold()):
        problems["serial"] = f"This serial is already that of {holder}."
    for name in MEASURES:
        value = getattr(sample, name)
        if name not in problems and value is not None and not (math.isfinite(value) and value > 0):
            problems[name] = "A measured value must be above zero."
    today = timezone.localdate()
    for name in ("manufactured_on", "received_on"):
        if name not in problems and not EARLIEST_DATE <= (day := getattr(sample, name)) <= today:
            problems[name] = f"{day} is {'in the future' if day > today else 'too long ago'}."
    if (
        not problems.keys() & {"manufactured_on", "received_on"}
        and sample.received_on < sample.manufactured_on
    ):
        problems["manufactured_on"] = (
            f"It cannot have been made after it was received on {sample.received_on}."
        )
    return problems
