"""The lab's own programmes, and the open values of IEC 61960-3."""

from typing import Any

from django.core.files import File
from typing_extensions import TypedDict

from apps.accounts.models import MANAGERS, STAFF, User
from apps.api.generic import collection
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.plans.services import work_out_plan
from apps.programmes import confirmation, services
from apps.programmes.models import Confirmation, Programme, Version
from apps.samples.models import Product
from apps.standards.iec61960_3.values import DEFAULTS
from apps.standards.programme.file import LARGEST_FILE_BYTES, checked_tables
from apps.standards.registry import offered_standard
from apps.traces.errors import InputError

collection(
    "programmes/{programme}/", Record(Programme, "name draft revision retired"), search="name", sort="name"
)
collection(
    "programme-versions/{version}/", Record(Version, "programme number key text change created_by created_at")
)
offer(
    "POST programmes/", MANAGERS, "Begin an empty programme.", services.create_programme, "name", status=201
)
offer(
    "PATCH programmes/{programme}/",
    MANAGERS,
    "Retire or restore a programme.",
    services.set_retired,
    "retired",
)
offer("DELETE programmes/{programme}/draft/", MANAGERS, "Discard the draft.", services.discard_draft)


@operation("POST programmes/import/", MANAGERS)
def import_programme(file: File) -> Programme:
    """Make a TOML file the draft of the programme that it names."""
    return services.import_programme(file.read(LARGEST_FILE_BYTES + 1), file.name or "")


@operation("POST programmes/{programme}/draft/", MANAGERS)
def save_draft(programme: Programme, draft: dict[str, Any], revision: int) -> Programme:
    """Replace the draft with the tables of a programme file.

    `revision` is the one that you read, so that newer work is not overwritten.
    """
    return services.save_draft(programme, checked_tables(draft), revision)


@operation("POST programmes/{programme}/copy/", MANAGERS)
def copy_test(programme: Programme, product: Product, standard: str, test_id: str) -> Programme:
    """Add a copy of a standard's test to the draft."""
    if not offered_standard(standard).claims_conformity:
        raise InputError("Only a standard's test can be copied, since a programme's would lose its analyses.")
    return services.add_copy(
        programme, work_out_plan(product, standard, [test_id]).tests[0], product.declared
    )


@operation("POST programmes/{programme}/publish/", MANAGERS, status=201)
def publish(programme: Programme, by: User, revision: int, change: str = "") -> Version:
    """Publish the draft, if it is still that `revision`."""
    programme.revision = revision
    return services.publish(programme, by, change)


class OpenValues(TypedDict):
    confirmed: bool
    values: dict[str, float]


@operation("GET open-values/", STAFF)
def open_values() -> OpenValues:
    """Read the values of IEC 61960-3 that a lab checks against its own copy."""
    confirmed = confirmation.confirmed_values()
    return OpenValues(confirmed=confirmed is not None, values=confirmed or dict(DEFAULTS))


collection(
    "confirmations/{confirmation}/", Record(Confirmation, "values source reason created_by created_at")
)
offer(
    "POST confirmations/",
    MANAGERS,
    "Confirm or correct all of the open values.",
    confirmation.confirm,
    "values source reason",
    status=201,
)
