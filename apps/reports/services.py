"""A report until it is a draft. Whoever opens or closes one holds its job's row."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

from django.db import connection, transaction
from django.db.models import Exists, OuterRef, Q, Subquery

from apps.accounts.errors import FieldError
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import MANAGERS, Role, User
from apps.accounts.numbering import next_numbers
from apps.plans.models import Job
from apps.reports.bundle import OutdatedResultError
from apps.reports.models import OPEN_STATUSES, Report
from apps.reports.rendering import render_pdf
from apps.reports.revisions import changes
from apps.reports.snapshot import digest, has_result, take_snapshot
from apps.reports.stamps import marked_as_draft
from apps.runs.assessment import Assessment
from apps.runs.conformity import assess, reassess
from apps.runs.judging import judge_runs
from apps.traces.errors import InputError
from apps.traces.text import printable

logger = logging.getLogger(__name__)

# Those who ask for, review, hold and withdraw reports.
REVIEWERS = (*MANAGERS, Role.SIGNATORY)
# A report that kills its worker this often is left for a person to retry.
MOST_CLAIMS = 3
# The first half of an advisory lock's key; the report's id is the second.
RENDER_LOCK = 62620
_EMPTIED = {"pdf": b"", "pdf_sha256": "", "evidence": {}}


@dataclass(frozen=True)
class Wish:
    """Someone's request for a report. It passes from draft to draft until one is issued or discarded."""

    by: User
    interim: bool = False
    revision_reason: str = ""


def check_reviewer(by: User) -> None:
    if by.role not in REVIEWERS or not by.is_active:
        raise InputError("Only a manager or a signatory can do this.")


def lock_job(job_id: int) -> Job:
    return Job.objects.select_for_update(no_key=True).get(pk=job_id)


@transaction.atomic
def refresh_report(job_id: int, wish: Wish | None = None) -> Report | None:
    """Retire an open report that is out of date, and open one if it is due. Returns the open one."""
    job = lock_job(job_id)
    assessment = assess(job)
    latest = job.reports.first()
    if not wish and latest and latest.requested_by and (latest.is_open or latest.status == "stale"):
        wish = Wish(latest.requested_by, latest.interim_requested, latest.revision_reason)
    issued = job.reports.filter(status=Report.Status.ISSUED).first()
    snapshot = _snapshot_if_due(assessment, issued, wish)
    if latest and latest.is_open:
        if latest.snapshot_sha256 == digest(snapshot):
            return latest
        Report.objects.filter(pk=latest.pk).update(status=Report.Status.STALE, **_EMPTIED)
    if not snapshot:
        return None
    is_number_free = latest and latest.status != Report.Status.ISSUED
    report = Report.objects.create(
        job=job,
        number=latest.number if latest and is_number_free else next_numbers("TR")[0],
        snapshot=snapshot,
        snapshot_sha256=digest(snapshot),
        with_deviations=assessment.with_deviations,
        **{name: snapshot[name] for name in ("conforms", "interim", "simulated", "result")},
        requested_by=wish.by if wish else None,
        interim_requested=bool(wish and wish.interim),
        replaces=issued,
        revision_reason=wish.revision_reason if wish else "",
    )
    send_after_commit("reports.render", report.pk)
    return report


def _snapshot_if_due(assessment: Assessment, issued: Report | None, wish: Wish | None) -> dict[str, Any]:
    is_owed = assessment.status == Job.Status.CONFORMS and not (issued and issued.conforms)
    if not is_owed and not (wish and (wish.interim or has_result(assessment))):
        return {}
    snapshot = take_snapshot(assessment)
    if issued is None:
        return snapshot
    reason = (wish and wish.revision_reason) or (
        "Testing has gone on since that interim report."
        if issued.interim
        else "The job's result has changed."
    )
    revision = {"of": issued.number, "reason": reason, "changes": changes(issued.snapshot, snapshot)}
    return snapshot | {"revision": revision}


@transaction.atomic
def request_report(job: Job, by: User, *, interim: bool = False) -> Report:
    """The report of a job that fails or, with `interim`, of one that has no result yet."""
    check_reviewer(by)
    assessment = assess(lock_job(job.pk))
    issued = job.reports.filter(status=Report.Status.ISSUED).first()
    if issued and not issued.interim:
        raise InputError(f"Report {issued} already gives the result of job {job}. Revise that one.")
    judged = [each.judgement for plan in assessment.plans for cell in plan.cells for each in cell.runs]
    if not any(judged) and not has_result(assessment):
        raise InputError(f"No test of job {job} has been judged yet, so there is nothing to report.")
    if report := refresh_report(job.pk, Wish(by, interim)):
        return report
    raise InputError(f"Job {job} has no result yet. Ask for an interim report instead.")


@transaction.atomic
def revise_report(report: Report, reason: str, by: User) -> Report:
    """Opens the draft that replaces it once signed. It says what the job's evidence says now."""
    check_reviewer(by)
    if not (reason := printable(" ".join(reason.split()))) or len(reason) > 1000:
        raise FieldError({"reason": "Say why the report is revised, in at most 1,000 characters."})
    job = lock_job(report.job_id)
    if job.reports.filter(status=Report.Status.ISSUED).first() != report:
        raise InputError(f"Only the newest issued report of job {job} can be revised.")
    if revision := refresh_report(job.pk, Wish(by, report.interim, reason)):
        return revision
    raise InputError(f"Job {job} has no result at present. Put {report} on hold, and settle the job first.")


@transaction.atomic
def discard_report(report: Report, by: User) -> None:
    """Takes back a request. The report that a conforming job is owed would only be made again."""
    check_reviewer(by)
    lock_job(report.job_id)
    requested = Report.objects.filter(pk=report.pk, status__in=OPEN_STATUSES, requested_by__isnull=False)
    if not requested.update(status=Report.Status.DISCARDED, **_EMPTIED):
        raise InputError(f"Report {report} is not a draft that someone asked for, so it cannot be discarded.")


def jobs_to_refresh() -> list[int]:
    """Those that a lost message may have left without a report, or with one that is stale."""
    reports = Report.objects.filter(job=OuterRef("pk"))
    ended = (Job.Status.CONFORMS, Job.Status.FAILS)
    return list(
        Job.objects.alias(
            latest=Subquery(reports.values("status")[:1]),
            requester=Subquery(reports.values("requested_by")[:1]),
            issued_conforms=Subquery(reports.filter(status=Report.Status.ISSUED).values("conforms")[:1]),
        )
        .filter(
            Exists(reports.filter(status__in=OPEN_STATUSES))
            | Q(Q(issued_conforms__isnull=True) | Q(issued_conforms=False), status=Job.Status.CONFORMS)
            | Q(status__in=ended, latest=Report.Status.STALE, requester__isnull=False)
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
            rendered = render_pdf(report)
            document = rendered.document
            draft = marked_as_draft(document)
        except OutdatedResultError as error:
            claimed.update(status=Report.Status.ERROR, error=str(error))
            # A new result makes this report stale, and its successor is rendered unasked.
            judge_runs(error.run.planned_test_id, again=True)
            reassess(report.job_id)
            return
        except Exception as error:
            logger.exception("Report %s could not be rendered", report)
            claimed.update(status=Report.Status.ERROR, error=f"{type(error).__name__}: {error}"[:1000])
            return
        claimed.update(
            status=Report.Status.DRAFT,
            pdf=draft,
            pdf_sha256=hashlib.sha256(draft).hexdigest(),
            unmarked_bytes=len(document.pdf),
            evidence=rendered.evidence,
            pages=document.pages,
            signature_place={name: asdict(document.places[name]) for name in ("issue", "signature")},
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
