"""What waits for a manager or a signatory. Each queue costs a fixed number of queries."""

from bisect import bisect_left
from datetime import date, timedelta

from django.db.models import Count, Exists, Max, Min, OuterRef, Q
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.utils import timezone

from apps.accounts.models import Role, User
from apps.desk.bench_needs import OPEN_JOBS
from apps.desk.needs import FETCHED, Need, Queue
from apps.plans.models import Job, Plan, PlannedTest
from apps.reports.models import JobRequest, Report, ReportSettings
from apps.runs.models import Run
from apps.scheduling import attention
from apps.standards.registry import get_standard
from apps.standards.standard import Standard
from apps.stations.models import Instrument

AGE_NOTICE = timedelta(days=14)
CALIBRATION_NOTICE = timedelta(days=30)
_OLDEST_DAYS = 40 * 365


def requests() -> Queue:
    waiting = JobRequest.objects.filter(status=JobRequest.Status.OPEN).select_related("customer")
    needs = [
        Need(
            each.get_absolute_url(),
            each,
            f"{each.customer} asks for a test of {each.declaration['model']}.",
            ("sent", each.created_at),
        )
        for each in waiting.order_by("pk")[:FETCHED]
    ]
    return Queue("Customers' requests", needs, f"{reverse('reports:request_list')}?status=open")


def reports_for(user: User) -> list[Queue]:
    needs_review = ReportSettings.get().separate_reviewer
    reports = Report.objects.select_related("job__product__customer").order_by("pk")
    drafts = reports.filter(status=Report.Status.DRAFT, objection="")
    unreviewed = drafts.filter(reviewed_at=None)
    if user.role != Role.SIGNATORY:
        is_stuck = Q(status=Report.Status.ERROR) | Q(status=Report.Status.DRAFT) & ~Q(objection="")
        chosen = {"Reports to put right": reports.filter(is_stuck), "Reports to review": unreviewed}
    elif needs_review:
        reviewed = drafts.exclude(reviewed_at=None).exclude(reviewed_by=user)
        chosen = {"Reports to sign": reviewed, "Reports to review": unreviewed}
    else:
        chosen = {"Reports to sign": drafts}
    url = reverse("reports:report_list")
    return [Queue(title, [_report(each) for each in rows[:FETCHED]], url) for title, rows in chosen.items()]


def blocked_jobs() -> Queue:
    jobs = Job.objects.filter(status=Job.Status.BLOCKED).select_related("product")
    needs = [_job(job, f"{job.product} needs a manager's decision.") for job in jobs[:FETCHED]]
    return Queue("Blocked jobs", needs, f"{reverse('plans:job_list')}?status=blocked")


def jobs_at_risk() -> Queue:
    needs = [
        _job(
            each.job, each.problems[0] if each.problems else f"Its report is expected on {each.expected_on}."
        )
        for each in attention.jobs_at_risk()
    ]
    return Queue("Jobs that are late or have no place", needs, reverse("scheduling:timeline"))


def jobs_to_schedule() -> Queue:
    jobs = Job.objects.filter(status=Job.Status.PLANNED, schedule=None).select_related("product__customer")
    needs = [
        _job(job, f"{job.product} for {job.product.customer}.")
        for job in jobs.order_by("priority", "pk")[:FETCHED]
    ]
    return Queue("Jobs to schedule", needs, f"{reverse('plans:job_list')}?status=planned")


def calibrations_due() -> Queue:
    today = timezone.localdate()
    until = Max("calibrations__due_on", filter=Q(calibrations__calibrated_on__lte=today))
    due = Instrument.objects.filter(in_service=True).annotate(until=until)
    needs = [
        Need(
            each.get_absolute_url(),
            each,
            f"{each.maker} {each.model}, serial {each.serial}.",
            ("due", each.until),
            each.until < today,
        )
        for each in due.filter(until__lte=today + CALIBRATION_NOTICE).order_by("until", "pk")[:FETCHED]
    ]
    return Queue("Calibrations due", needs, reverse("stations:instrument_list"), "soon")


def samples_ageing() -> Queue:
    """By job: the samples that will be too old for a test which they have not begun."""
    today = timezone.localdate()
    keys = Plan.objects.filter(job__status__in=OPEN_JOBS).order_by().values_list("standard", flat=True)
    begun = Run.objects.filter(started_at__isnull=False)
    test_begun = Exists(begun.filter(planned_test=OuterRef("pk")))
    any_begun = Exists(
        begun.filter(planned_test__plan=OuterRef("plan"), planned_test__sample=OuterRef("sample"))
    )
    standards, is_ageing = {key: get_standard(key) for key in keys.distinct()}, Q(plan__standard="")
    for key, standard in standards.items():
        if made := _newest_too_old(standard, today + AGE_NOTICE):
            has_begun = test_begun if standard.age_counts_at_each_test else any_begun
            is_ageing |= Q(~has_begun, plan__standard=key, sample__manufactured_on__lte=made)
    by_job = (
        PlannedTest.objects.filter(is_ageing, is_replaced=False, plan__job__status__in=OPEN_JOBS)
        .values_list("plan__job", "plan__job__number", "plan__standard")
        .annotate(count=Count("sample", distinct=True), oldest=Min("sample__manufactured_on"))
        .order_by("oldest")
    )
    needs = []
    for job_id, number, key, count, oldest in by_job[:FETCHED]:
        last_day = _last_day(standards[key], oldest)
        detail = f"{count} sample{pluralize(count)} must begin under {standards[key].name}."
        needs.append(
            Need(reverse("runs:job", args=[job_id]), number, detail, ("by", last_day), last_day < today)
        )
    return Queue("Samples near their age limit", needs, reverse("plans:job_list"), "soon")


def _newest_too_old(standard: Standard, on: date) -> date | None:
    """A standard only says whether a sample is too old, so its limit is found by bisection."""
    days = bisect_left(range(_OLDEST_DAYS), True, key=lambda n: bool(standard.too_old(on - timedelta(n), on)))
    return on - timedelta(days) if days < _OLDEST_DAYS else None


def _last_day(standard: Standard, made: date) -> date:
    ages = range(_OLDEST_DAYS)
    days = bisect_left(ages, True, key=lambda n: bool(standard.too_old(made, made + timedelta(n))))
    return made + timedelta(days - 1)


def _job(job: Job, detail: str) -> Need:
    when = ("due", job.due_on) if job.due_on else None
    is_overdue = bool(job.due_on and job.due_on < timezone.localdate())
    return Need(job.get_absolute_url(), job, detail, when, is_overdue, job.simulated)


def _report(report: Report) -> Need:
    product = report.job.product
    if report.status == Report.Status.ERROR:
        detail = "It could not be rendered."
    else:
        detail = report.objection or f"{product} for {product.customer}: {report.result}"
    return Need(report.get_absolute_url(), report, detail, simulated=report.simulated)
