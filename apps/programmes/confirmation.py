"""The values of IEC 61960-3 that a lab checks against its own copy, and what waits for that."""

from collections.abc import Mapping

from django.db import connection, transaction

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.plans.models import Job, Plan
from apps.programmes.models import Confirmation
from apps.standards.iec61960_3 import STANDARD
from apps.standards.iec61960_3.values import OPEN_VALUES, problems
from apps.traces.errors import InputError


def confirmed_values() -> dict[str, float] | None:
    return Confirmation.objects.values_list("values", flat=True).last()


@transaction.atomic
def confirm(values: Mapping[str, float], source: str, by: User, reason: str = "") -> Confirmation:
    """`values` is the whole set. It is done once; correcting it afterwards takes a `reason`."""
    if not by.can_manage:
        raise InputError("Only a manager can confirm a standard's values.")
    if found := problems(values):
        raise FieldError(found)
    with connection.cursor() as cursor:
        # The first confirmation has no row to lock.
        cursor.execute(f"LOCK TABLE {Confirmation._meta.db_table} IN SHARE ROW EXCLUSIVE MODE")
    if (before := confirmed_values()) is not None:
        if before == values:
            raise InputError("These values are confirmed already.")
        if not reason.strip():
            raise FieldError({"reason": "The values were confirmed before. Say why they change."})
    confirmation = Confirmation(
        values=dict(values), source=source.strip(), reason=reason.strip(), created_by=by
    )
    save_checked(confirmation)
    for plan in Plan.objects.filter(standard=STANDARD.key).select_for_update(no_key=True):
        _lift_marks(plan, values)
        send_after_commit("runs.reassess", plan.job_id)
    return confirmation


def signing_blocks(job: Job) -> list[str]:
    """Why the job's report cannot be signed, and what to do about it."""
    frozen = [
        plan.content.get("open_values", {}) for plan in job.plans.all() if plan.standard == STANDARD.key
    ]
    if not any(frozen):
        return []
    if (confirmed := confirmed_values()) is None:
        return [
            f"The job rests on values of {STANDARD.name} that the lab has not checked. A manager confirms or "
            "corrects them once, under Programmes, on the page for the standard's open values."
        ]
    return [
        f"{STANDARD.name} {OPEN_VALUES[key].described(value)} was planned, but the lab has "
        f"corrected it to {OPEN_VALUES[key].shown(confirmed[key])}. A plan is never changed, so this report "
        "cannot be signed: plan a new job, which takes the lab's values."
        for values in frozen
        for key, value in values.items()
        if value != confirmed[key]
    ]


def _lift_marks(plan: Plan, values: Mapping[str, float]) -> None:
    """Steps and limits stay as they were frozen. Only the word "unconfirmed" goes, where the lab agrees."""
    agreed = {OPEN_VALUES[key].described(value) for key, value in values.items()}
    for part in (plan.content, *plan.content["tests"]):
        part["unconfirmed"] = [mark for mark in part["unconfirmed"] if mark not in agreed]
    plan.save(update_fields=["content"])
