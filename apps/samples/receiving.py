"""Receiving a delivery: its samples, their condition, their photographs and their first location."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.core.files import File
from django.db import transaction

from apps.accounts.errors import FieldError
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.attachments.models import Attachment
from apps.attachments.services import attach, owner_key
from apps.samples.custody import change_custody
from apps.samples.models import Location, Movement, Product, Sample
from apps.samples.services import SampleRow, SampleRowsError, register_samples
from apps.samples.sheet import SampleList
from apps.traces.errors import InputError

UNSAFE = (Sample.Condition.DEFORMED, Sample.Condition.LEAKING)


@dataclass(frozen=True)
class Delivery:
    """What its samples share. A row's own dates come first."""

    received_on: date
    manufactured_on: date | None = None
    condition: str = ""
    condition_note: str = ""
    location: Location | None = None
    photographs: Sequence["File[Any]"] = ()


@transaction.atomic
def receive(product: Product, listed: SampleList, delivery: Delivery, by: User) -> list[Sample]:
    """All of it or nothing. Samples that arrive deformed or leaking go into quarantine."""
    if delivery.condition not in ("", Sample.Condition.GOOD) and not delivery.condition_note.strip():
        raise FieldError({"condition_note": "Describe the damage."})
    shared: dict[str, Any] = {name: getattr(delivery, name) for name in ("received_on", "manufactured_on")}
    rows = [SampleRow(**shared | values) for values in listed.rows.values()]
    numbers, problems, samples = list(listed.rows), dict(listed.problems), []
    try:
        samples = register_samples(
            product, rows, by, delivery.location, delivery.condition, delivery.condition_note
        )
    except SampleRowsError as error:
        for index, found in error.rows.items():
            problems[numbers[index]] = {**found, **problems.get(numbers[index], {})}
    if problems:
        raise SampleRowsError({number - 1: problems[number] for number in sorted(problems)})
    _photograph(samples, delivery.photographs, by, "receipt", "As received")
    if delivery.condition in UNSAFE:
        reason = f"On receipt: {delivery.condition_note}"
        change_custody(samples, Movement.Kind.QUARANTINED, by, reason=reason)
    return samples


@transaction.atomic
def add_photographs(sample: Sample, files: Sequence["File[Any]"], by: User, caption: str = "") -> None:
    _photograph([sample], files, by, "photograph", caption)
    # A report shows them, so its draft is out of date.
    send_after_commit("runs.reassess_sample", sample.pk)


def _photograph(
    samples: Sequence[Sample], files: Sequence["File[Any]"], by: User, purpose: str, caption: str
) -> None:
    for file in files:
        try:
            first = attach(samples[0], file, by, purpose, caption, picture=True)
        except InputError as error:
            raise FieldError({"photographs": str(error)}) from None
        others = [copy(first) for _ in samples[1:]]
        for sample, other in zip(samples[1:], others, strict=True):
            other.pk, other.owner = None, owner_key(sample)
        Attachment.objects.bulk_create(others)
