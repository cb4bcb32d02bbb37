"""Review and signature. Each first makes sure that the draft still says what the evidence says."""

import hashlib
from collections.abc import Callable
from datetime import datetime

from django.db import transaction
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from apps.accounts.errors import FieldError
from apps.accounts.models import Role, User
from apps.programmes.confirmation import signing_blocks
from apps.reports import letters
from apps.reports.certificates import ensure_certificate
from apps.reports.models import Report, ReportSettings
from apps.reports.services import check_reviewer, refresh_report
from apps.reports.signing import Approval, sign_pdf
from apps.reports.typesetting import Place
from apps.runs.history import lab_zone
from apps.traces.errors import InputError
from apps.traces.text import printable

_WHY_NO_DRAFT: dict[str, str] = {
    Report.Status.RENDERING: "is still being rendered.",
    Report.Status.ERROR: "could not be rendered.",
    Report.Status.STALE: "is stale: what it rests on has changed, so it cannot be approved.",
    Report.Status.DISCARDED: "was discarded.",
    Report.Status.ISSUED: "is already signed.",
}


def review_report(report: Report, by: User, objection: str = "") -> Report:
    """Records that the draft was checked or, with an objection, that it may not be signed as it is."""
    check_reviewer(by)
    fields = {
        "reviewed_by": by,
        "reviewed_at": timezone.now(),
        "objection": printable(" ".join(objection.split())),
    }
    return _with_fresh_draft(report, lambda: Report.objects.filter(pk=report.pk).update(**fields))


@sensitive_variables()
def sign_report(report: Report, by: User, password: str) -> Report:
    """Issues a draft. Where the lab asks for no second person, the signatory is also its reviewer."""
    if by.role != Role.SIGNATORY or not by.is_active:
        raise InputError("Only a signatory can sign a report.")
    if not by.check_password(password):
        raise FieldError({"password": "That is not your password. The report was not signed."})
    return _with_fresh_draft(report, lambda: _issue(report, by))


def signing_obstacles(report: Report, by: User) -> list[str]:
    obstacles = signing_blocks(report.job)
    is_alone = report.reviewed_by_id is None or (report.reviewed_by_id == by.pk and by.role == Role.SIGNATORY)
    if report.objection:
        obstacles.append(f"{report.reviewed_by} sent it back, so it must be reviewed again.")
    elif ReportSettings.get().separate_reviewer and is_alone:
        obstacles.append("Someone other than the signatory must review it first.")
    return obstacles


def _with_fresh_draft(report: Report, act: Callable[[], object]) -> Report:
    with transaction.atomic():
        refresh_report(report.job_id)
        report.refresh_from_db()
        refusal = _WHY_NO_DRAFT.get(report.status)
        if refusal is None:
            act()
    # Raised after the commit, so that a draft found stale stays marked and is replaced.
    if refusal:
        raise InputError(f"Report {report} {refusal}")
    return Report.objects.get(pk=report.pk)


def _issue(report: Report, by: User) -> None:
    if obstacles := signing_obstacles(report, by):
        raise InputError(f"Report {report} cannot be signed yet. {' '.join(obstacles)}")
    now, row = timezone.now(), Report.objects.filter(pk=report.pk)
    reviewer, reviewed_at = report.reviewed_by or by, report.reviewed_at or now
    approval = Approval(
        issued_on=str(now.astimezone(lab_zone()).date()),
        reviewer=str(reviewer),
        reviewed_at=_in_lab_time(reviewed_at),
        signatory=str(by),
        signed_at=_in_lab_time(now),
        reason=f"Approval of test report {report}" + (" (simulated data)" if report.simulated else ""),
    )
    signed = sign_pdf(
        bytes(row.values_list("pdf", flat=True).get())[: report.unmarked_bytes],
        ensure_certificate(),
        {name: Place(**place) for name, place in report.signature_place.items()},
        approval,
        ReportSettings.get().timestamp_url,
    )
    row.update(
        status=Report.Status.ISSUED,
        pdf=signed,
        pdf_sha256=hashlib.sha256(signed).hexdigest(),
        reviewed_by=reviewer,
        reviewed_at=reviewed_at,
        signed_by=by,
        signed_at=now,
    )
    letters.report_issued(report)


def _in_lab_time(moment: datetime) -> str:
    return f"{moment.astimezone(lab_zone()):%Y-%m-%d %H:%M %Z}"
