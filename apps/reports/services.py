"""A report's life: due, rendered, stale or signed. Whoever opens or closes one holds its job's row."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from zoneinfo import ZoneInfo

from django.db import connection, transaction
from django.db.models import Exists, OuterRef, Q, Subquery
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import Lab, Role, User
from apps.accounts.numbering import next_numbers
from apps.plans.models import Job
from apps.reports.certificates import ensure_certificate
from apps.reports.models import OPEN_STATUSES, Report
from apps.reports.rendering import render_pdf
from apps.reports.signing import sign_pdf
from apps.reports.snapshot import digest, take_snapshot
from apps.reports.typesetting import Place
from apps.runs.conformity import assess
from apps.traces.errors import InputError

logger = logging.getLogger(__name__)

# A report that kills its worker this often is left for a person to retry.
MOST_CLAIMS = 3
# The first half of an advisory lock's key; the report's id is the second.
RENDER_LOCK = 62620


@transaction.atomic
def refresh_report(job_id: int, requested_by: User | None = None) -> Report | None:
    """Retire an open report that is out of date, and open one if it is due. Returns the open one."""
    job = Job.objects.select_for_update(no_key=True).get(pk=job_id)
    assessment = assess(job)
    conforms, fails = assessment.status == Job.Status.CONFORMS, assessment.status == Job.Status.FAILS
    latest = job.reports.first()
    if latest and latest.status != Report.Status.ISSUED:
        # A request stands until a report is issued for it.
        requested_by = requested_by or latest.requested_by
    issued = job.reports.filter(status=Report.Status.ISSUED).first()
    is_due = (conforms and not (issued and issued.conforms)) or (fails and requested_by is not None)
    snapshot = take_snapshot(assessment) if is_due else {}
    if latest and latest.is_open:
        if latest.snapshot_sha256 == digest(snapshot):
            return latest
        Report.objects.filter(pk=latest.pk).update(status=Report.Status.STALE, pdf=b"", pdf_sha256="")
    if not is_due or (issued and issued.snapshot_sha256 == digest(snapshot)):
        return None
    report = Report.objects.create(
        job=job,
        number=next_numbers("TR")[0],
        snapshot=snapshot,
        snapshot_sha256=digest(snapshot),
        conforms=conforms,
        with_deviations=assessment.with_deviations,
        simulated=snapshot["simulated"],
        result=snapshot["result"],
        requested_by=requested_by if fails else None,
    )
    send_after_commit("reports.render", report.pk)
    return report


def request_report(job: Job, by: User) -> Report:
    if report := refresh_report(job.pk, requested_by=by):
        return report
    issued = job.reports.filter(status=Report.Status.ISSUED).first()
    if issued and assess(job).status in (Job.Status.CONFORMS, Job.Status.FAILS):
        raise InputError(f"Report {issued} already gives the result of job {job}.")
    raise InputError(f"Job {job} has no result yet, so there is nothing to report.")


def jobs_to_refresh() -> list[int]:
    """Those that a lost message may have left without a report, or with one that is stale."""
    reports = Report.objects.filter(job=OuterRef("pk"))
    return list(
        Job.objects.alias(
            latest=Subquery(reports.values("status")[:1]),
            requester=Subquery(reports.values("requested_by")[:1]),
            issued_conforms=Subquery(reports.filter(status=Report.Status.ISSUED).values("conforms")[:1]),
        )
        .filter(
            Exists(reports.filter(status__in=OPEN_STATUSES))
            | Q(Q(issued_conforms__isnull=True) | Q(issued_conforms=False), status=Job.Status.CONFORMS)
            | Q(status=Job.Status.FAILS, latest=Report.Status.STALE, requester__isnull=False)
        )
        .values_list("pk", flat=True)
    )


def render_report(report_id: int) -> None:
    """Safe to call any number of times, from any number of workers."""
    with _render_lock(report_id) as is_ours:
        waiting = Report.objects.filter(pk=report_id, status=Report.Status.RENDERING)
        report = waiting.first() if is_ours else None
        if report is None:
            return
        if report.claims >= MOST_CLAIMS:
            message = f"The worker stopped {MOST_CLAIMS} times while rendering it; it may be short of memory."
            waiting.update(status=Report.Status.ERROR, error=message)
            return
        if not waiting.filter(claims=report.claims).update(claims=report.claims + 1):
            return
        claimed = waiting.filter(claims=report.claims + 1)
        try:
            document = render_pdf(report)
        except Exception as error:
            logger.exception("Report %s could not be rendered", report)
            claimed.update(status=Report.Status.ERROR, error=f"{type(error).__name__}: {error}"[:1000])
            return
        claimed.update(
            status=Report.Status.DRAFT,
            pdf=document.pdf,
            pdf_sha256=hashlib.sha256(document.pdf).hexdigest(),
            pages=document.pages,
            signature_place=asdict(document.places["signature"]),
        )


@contextmanager
def _render_lock(report_id: int) -> Iterator[bool]:
    """PostgreSQL frees it when a worker dies, so there is no time limit to guess."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s, %s)", [RENDER_LOCK, report_id])
        [is_ours] = cursor.fetchone()
    try:
        yield is_ours
    finally:
        if is_ours:
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s, %s)", [RENDER_LOCK, report_id])


def retry_report(report: Report) -> None:
    failed = Report.objects.filter(pk=report.pk, status=Report.Status.ERROR)
    if not failed.update(status=Report.Status.RENDERING, claims=0, error=""):
        raise InputError(f"Report {report} has no rendering error, so there is nothing to retry.")
    send_after_commit("reports.render", report.pk)


def sign_report(report: Report, by: User) -> Report:
    """Issue a draft, provided that it still says what the evidence says."""
    if by.role != Role.SIGNATORY or not by.is_active:
        raise InputError("Only a signatory can sign a report.")
    with transaction.atomic():
        refresh_report(report.job_id)
        report.refresh_from_db(fields=["status", "pdf", "signature_place"])
        refusal = _WHY_NOT_SIGNED.get(report.status)
        if refusal is None:
            _issue(report, by)
    # Raised after the commit, so that a draft found stale stays marked and is replaced.
    if refusal:
        raise InputError(f"Report {report} {refusal}")
    report.refresh_from_db()
    return report


_WHY_NOT_SIGNED: dict[str, str] = {
    Report.Status.RENDERING: "is still being rendered.",
    Report.Status.ERROR: "could not be rendered, so there is nothing to sign.",
    Report.Status.STALE: "is stale: what it rests on has changed, so it cannot be signed.",
    Report.Status.ISSUED: "is already signed.",
}


def _issue(report: Report, by: User) -> None:
    now = timezone.now()
    signed = sign_pdf(
        bytes(report.pdf),
        ensure_certificate(),
        Place(**report.signature_place),
        name=str(by),
        when=f"{now.astimezone(ZoneInfo(Lab.get().time_zone)):%Y-%m-%d %H:%M %Z}",
        reason=f"Approval of test report {report}" + (" (simulated data)" if report.simulated else ""),
    )
    Report.objects.filter(pk=report.pk).update(
        status=Report.Status.ISSUED,
        pdf=signed,
        pdf_sha256=hashlib.sha256(signed).hexdigest(),
        signed_by=by,
        signed_at=now,
    )
