"""A customer's request for tests, and the lab's answer."""

import math
from collections.abc import Sequence
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.models import User
from apps.accounts.numbering import next_numbers
from apps.plans.models import Job
from apps.reports import letters
from apps.reports.models import JobRequest
from apps.samples.services import save_product
from apps.standards.describe import DAY_S, expected_duration_s
from apps.standards.product import Product
from apps.standards.registry import offered_standard
from apps.traces.errors import InputError


def estimate(declared: Product, keys: Sequence[str]) -> dict[str, Any]:
    """The duration is that of the longest sample's tests, with all samples side by side and no waiting."""
    if not keys:
        raise FieldError({"standards": "Choose at least one standard."})
    parts = [_part(declared, key) for key in dict.fromkeys(keys)]
    duration_s = max(part["duration_s"] for part in parts)
    return {
        "parts": parts,
        "samples": sum(part["samples"] for part in parts),
        "spares": sum(part["spares"] for part in parts),
        "duration_s": duration_s,
        "days": math.ceil(duration_s / DAY_S),
    }


def _part(declared: Product, key: str) -> dict[str, Any]:
    standard = offered_standard(key)
    try:
        plan = standard.plan(declared)
    except InputError as error:
        raise FieldError({"standards": f"{standard.name} cannot be planned yet: {error}"}) from None
    if not plan.tests:
        raise FieldError({"standards": f"No test of {standard.name} applies to this product."})
    durations_s = {test.id: expected_duration_s(test, declared) for test in plan.tests}
    return {
        "name": standard.name,
        "samples": plan.samples,
        "spares": plan.spares,
        "duration_s": max(sum(durations_s[test_id] for test_id in each) for each in plan.sequences),
        "tests": [
            {"id": test.id, "title": test.title, "samples": test.samples, "duration_s": durations_s[test.id]}
            for test in plan.tests
        ],
        "warnings": list(dict.fromkeys(warning for test in plan.tests for warning in test.warnings)),
    }


@transaction.atomic
def make_request(
    by: User,
    declared: Product,
    standards: Sequence[str],
    reference: str = "",
    message: str = "",
    decision_rule: str = Job.DecisionRule.SIMPLE,
) -> JobRequest:
    if by.customer is None:
        raise InputError("Only a customer can request a test. The lab's staff plan a job instead.")
    wish = JobRequest(
        estimate=estimate(declared, standards),
        number=next_numbers("RQ")[0],
        customer=by.customer,
        declaration=declared.model_dump(mode="json"),
        standards=list(dict.fromkeys(standards)),
        decision_rule=decision_rule,
        reference=reference.strip(),
        message=message.strip(),
        created_by=by,
    )
    save_checked(wish)
    letters.request_made(wish)
    return wish


@transaction.atomic
def answer_request(wish: JobRequest, by: User, *, accept: bool, answer: str = "") -> JobRequest:
    """Accepting it records the product. The job is planned once the samples have come."""
    if not by.can_manage:
        raise InputError("Only a manager can answer a request.")
    wish = _still_open(wish)
    if not accept and not answer.strip():
        raise FieldError({"answer": "Tell the customer why the request is declined."})
    if accept:
        known = wish.customer.products.filter(declaration=wish.declaration).first()
        wish.product = known or save_product(wish.customer, wish.declared)
    wish.status = JobRequest.Status.ACCEPTED if accept else JobRequest.Status.DECLINED
    wish.answer, wish.answered_by, wish.answered_at = answer.strip(), by, timezone.now()
    save_checked(wish)
    letters.request_answered(wish)
    return wish


@transaction.atomic
def cancel_request(wish: JobRequest, by: User) -> None:
    if by.customer_id != wish.customer_id:
        raise InputError("Only its customer can cancel a request.")
    wish = _still_open(wish)
    wish.status = JobRequest.Status.CANCELLED
    wish.save(update_fields=["status"])


def _still_open(wish: JobRequest) -> JobRequest:
    current = JobRequest.objects.select_for_update(no_key=True).get(pk=wish.pk)
    if current.status != JobRequest.Status.OPEN:
        raise InputError(f"Request {current} is already {current.status}.")
    return current


def visible_to(user: User) -> QuerySet[JobRequest]:
    wishes = JobRequest.objects.select_related("customer")
    return wishes if user.is_lab_staff else wishes.filter(customer=user.customer)
