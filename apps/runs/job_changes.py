"""A manager's changes to a job that is under way: its terms, and a spare in a sample's place."""

from datetime import date

from django.db import transaction
from django.utils import timezone

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.plans.models import Job, Plan, PlannedTest, Replacement
from apps.plans.services import add_note, obstacles, unavailability
from apps.runs.conformity import BUSY_STATES, cell_state
from apps.runs.entries import require_manager
from apps.runs.judging import request_judging
from apps.runs.models import Run
from apps.samples.models import Product, Sample
from apps.standards.registry import get_standard
from apps.traces.errors import InputError


@transaction.atomic
def change_terms(
    job: Job,
    by: User,
    *,
    reference: str,
    priority: int,
    due_on: date | None,
    decision_rule: str,
    reason: str = "",
) -> Job:
    """Another decision rule has every run judged again, and once there are runs it needs a reason."""
    require_manager(by, "change a job's terms")
    job = Job.objects.select_for_update(no_key=True).get(pk=job.pk)
    before = job.decision_rule
    job.reference, job.priority, job.due_on = reference.strip(), priority, due_on
    job.decision_rule = decision_rule
    save_checked(job)
    if decision_rule != before and (runs := list(Run.objects.filter(planned_test__plan__job=job))):
        if not reason.strip():
            raise FieldError(
                {"reason": "Tests have begun. Say how and when the customer agreed to this rule."}
            )
        add_note(job, f"The decision rule became “{job.get_decision_rule_display()}”: {reason.strip()}", by)
        for run in runs:
            request_judging(run)
    send_after_commit("runs.reassess", job.pk)
    return job


def free_spares(plan: Plan) -> list[Sample]:
    samples = list(plan.job.product.samples.exclude(planned_tests__plan__job=plan.job))
    refused = obstacles(samples, plan.standard, timezone.localdate())
    return [sample for sample in samples if sample.pk not in refused]


def why_not_replaceable(plan: Plan, sample: Sample) -> str | None:
    """A spare makes good a spoilt test or a lost sample. It is never a second chance for the product."""
    planned = plan.planned_tests.filter(sample=sample, is_replaced=False).prefetch_related("runs__results")
    cells = [cell_state(each) for each in planned]
    states = {cell.state for cell in cells}
    judgements = [each.judgement for cell in cells for each in cell.runs if each.judgement]
    if not cells:
        return f"{sample} has no test in this plan."
    if "fail" in states:
        return f"{sample} has failed, and a spare does not undo that."
    if states & set(BUSY_STATES):
        return f"A run of {sample} has not ended or has not been judged yet."
    if states == {"pass"}:
        return f"{sample} has passed its tests."
    if any(
        each.verdict == "incomplete" and any(f.kind == "criterion" for f in each.findings)
        for each in judgements
    ):
        return f"A run of {sample} missed a criterion and is incomplete. Supply its evidence first."
    is_too_old = get_standard(plan.standard).too_old(sample.manufactured_on, timezone.localdate())
    if not (unavailability(sample) or is_too_old or "invalid" in states):
        return f"{sample} can still be tested."
    return None


@transaction.atomic
def replace_sample(plan: Plan, sample: Sample, spare: Sample, reason: str, by: User) -> Replacement:
    """The spare goes through the sample's whole sequence. The sample's runs stay in the job."""
    require_manager(by, "put a spare in a sample's place")
    Product.objects.select_for_update(no_key=True).get(pk=plan.job.product_id)
    sample = Sample.objects.select_for_update(no_key=True).get(pk=sample.pk)
    if why := why_not_replaceable(plan, sample):
        raise InputError(why)
    if spare not in free_spares(plan):
        raise FieldError({"spare": f"{spare} is not a free sample of this product that is fit to test."})
    replacement = Replacement(plan=plan, sample=sample, spare=spare, reason=reason.strip(), created_by=by)
    save_checked(replacement)
    replaced = plan.planned_tests.filter(sample=sample)
    PlannedTest.objects.bulk_create(
        PlannedTest(plan=plan, test_id=each.test_id, sample=spare, position=each.position)
        for each in replaced
    )
    replaced.update(is_replaced=True)
    send_after_commit("runs.reassess", plan.job_id)
    return replacement
