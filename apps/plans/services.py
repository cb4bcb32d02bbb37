from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from django.core.files import File
from django.db import transaction
from django.db.models import ProtectedError
from django.utils import timezone

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.accounts.numbering import next_numbers
from apps.attachments.models import Attachment
from apps.attachments.services import attach, attachments_of
from apps.plans.models import CriticalComponent, Inspection, Job, JobNote, Plan, PlannedTest
from apps.samples.models import Product, Sample
from apps.standards import plan as planning
from apps.standards.registry import get_standard, offered_standard
from apps.traces.errors import InputError

ENDED = (Job.Status.CONFORMS, Job.Status.FAILS)


@transaction.atomic
def create_job(
    product: Product,
    standards: Mapping[str, Collection[str] | None],
    samples: Sequence[Sample],
    by: User,
    reference: str = "",
    *,
    starts_on: date | None = None,
    priority: int = Job.Priority.NORMAL,
    due_on: date | None = None,
    decision_rule: str = Job.DecisionRule.SIMPLE,
) -> Job:
    """`standards` gives each key's chosen test ids, or None for all.

    The samples fill the sequences in order, one standard after another; any left over stay free.
    Their age counts on `starts_on`, which is today unless given.
    """
    if not standards:
        raise InputError("Choose at least one standard.")
    product = Product.objects.select_for_update(no_key=True).get(pk=product.pk)
    plans = [work_out_plan(product, key, only) for key, only in standards.items()]
    _check_samples(product, plans, samples, starts_on or timezone.localdate())
    job = Job(
        number=next_numbers("J")[0],
        product=product,
        declaration=product.declaration,
        reference=reference.strip(),
        priority=priority,
        due_on=due_on,
        decision_rule=decision_rule,
        created_by=by,
    )
    save_checked(job)
    unassigned = iter(samples)
    for worked_out in plans:
        _freeze(job, worked_out, unassigned)
    return job


@transaction.atomic
def discard_job(job: Job) -> None:
    """Removes a job that was planned by mistake, which frees its samples. Any evidence keeps it."""
    inspections = Inspection.objects.filter(plan__job=job)
    if any(inspections.select_for_update().values_list("result", flat=True)) or attachments_of(inspections):
        raise InputError(f"{job} has answers on its checklist, so it stays on record.")
    try:
        PlannedTest.objects.filter(plan__job=job).delete()
        inspections.delete()
        job.plans.all().delete()
        Job.objects.filter(pk=job.pk).delete()
    except ProtectedError:
        raise InputError(f"Work on {job} has begun, so it stays on record.") from None


def work_out_plan(product: Product, key: str, only: Collection[str] | None) -> planning.Plan:
    standard = offered_standard(key)
    if only is not None and not only:
        raise InputError(f"Choose at least one test of {standard.name}.")
    plan = standard.plan(product.declared, only)
    if not plan.tests:
        raise InputError(f"No test of {standard.name} is left to run on this product.")
    return plan


def unavailability(sample: Sample) -> str | None:
    """Why a sample can go through no further test, if it cannot."""
    if sample.spent:
        return "It went through an abuse test, and is used for nothing else."
    if sample.state != Sample.State.IN_LAB:
        return f"It is {sample.get_state_display().lower()}."
    return None


def obstacles(samples: Sequence[Sample], key: str, starts_on: date) -> dict[int, str]:
    """For each sample's id, why it cannot join a new job under this standard. Usable ones are left out."""
    standard = get_standard(key)
    open_jobs = dict(
        PlannedTest.objects.filter(sample__in=samples)
        .exclude(plan__job__status__in=ENDED)
        .values_list("sample_id", "plan__job__number")
    )
    found = {}
    for sample in samples:
        if why := unavailability(sample):
            found[sample.pk] = why
        elif sample.pk in open_jobs:
            found[sample.pk] = f"It is in job {open_jobs[sample.pk]}, which has not ended."
        elif reason := standard.too_old(sample.manufactured_on, starts_on):
            found[sample.pk] = reason
    return found


@transaction.atomic
def answer_inspection(inspection: Inspection, result: str, remark: str, by: User) -> Inspection:
    record_answer(inspection, result, remark, by)
    send_after_commit("runs.reassess", inspection.plan.job_id)
    return inspection


def record_answer(inspection: Inspection, result: str, remark: str, by: User) -> None:
    """One answer of several. The caller sends `runs.reassess` once, since verdicts wait behind each."""
    remark = remark.strip()
    if result not in Inspection.Result.values:
        raise FieldError({"result": "Choose P, F or N/A."})
    if result == Inspection.Result.NOT_APPLICABLE and not remark:
        raise FieldError({"remark": "Say why this item does not apply."})
    inspection.result, inspection.remark = result, remark
    inspection.answered_by, inspection.answered_at = by, timezone.now()
    save_checked(inspection)


def add_inspection_evidence(inspection: Inspection, file: "File[Any]", by: User) -> Attachment:
    evidence = attach(inspection, file, by, "evidence")
    send_after_commit("runs.reassess", inspection.plan.job_id)
    return evidence


def save_component(component: CriticalComponent) -> CriticalComponent:
    save_checked(component)
    send_after_commit("runs.reassess", component.job_id)
    return component


def remove_component(component: CriticalComponent) -> None:
    component.delete()
    send_after_commit("runs.reassess", component.job_id)


def add_note(job: Job, text: str, by: User) -> JobNote:
    note = JobNote(job=job, text=text.strip(), created_by=by)
    save_checked(note)
    return note


def _check_samples(
    product: Product, plans: Sequence[planning.Plan], samples: Sequence[Sample], starts_on: date
) -> None:
    # Read again under the product's lock: a date may have been corrected since the caller read it.
    current = product.samples.in_bulk([sample.pk for sample in samples])
    for index, sample in enumerate(samples):
        if sample.pk not in current:
            raise InputError(f"{sample} is a sample of another product.")
        if sample in samples[:index]:
            raise InputError(f"{sample} is chosen twice. Each sequence of tests needs its own sample.")
    needed = sum(plan.samples for plan in plans)
    if len(samples) < needed:
        raise InputError(f"Too few samples: these tests need {needed}, not {len(samples)}.")
    waiting = iter(samples)
    for plan in plans:
        chosen = [current[next(waiting).pk] for _ in plan.sequences]
        if refused := obstacles(chosen, plan.standard, starts_on):
            raise InputError(" ".join(f"{current[pk]} cannot be used. {why}" for pk, why in refused.items()))


def _freeze(job: Job, worked_out: planning.Plan, unassigned: Iterator[Sample]) -> None:
    plan = Plan.objects.create(
        job=job,
        standard=worked_out.standard,
        edition=worked_out.edition,
        content=worked_out.model_dump(mode="json"),
    )
    PlannedTest.objects.bulk_create(
        PlannedTest(plan=plan, test_id=test_id, sample=sample, position=position)
        for sequence, sample in zip(worked_out.sequences, unassigned, strict=False)
        for position, test_id in enumerate(sequence)
    )
    Inspection.objects.bulk_create(
        Inspection(plan=plan, item_id=item.id, clause=item.clause, text=item.text)
        for item in worked_out.inspection
    )
