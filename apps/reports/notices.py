"""Holding, releasing and withdrawing an issued report. The report's own row is never touched."""

from django.db import transaction

from apps.accounts.errors import save_checked
from apps.accounts.models import User
from apps.reports import letters
from apps.reports.models import Notice, Report
from apps.reports.services import check_reviewer, lock_job
from apps.traces.errors import InputError

# The standings from which each notice can be given. A withdrawal is final.
POSSIBLE_FROM: dict[str, tuple[str, ...]] = {
    Notice.Kind.HOLD: ("valid",),
    Notice.Kind.RELEASE: ("held",),
    Notice.Kind.WITHDRAWAL: ("valid", "held", "replaced"),
}


@transaction.atomic
def give_notice(report: Report, kind: str, reason: str, by: User) -> Notice:
    """The customer gets the reason by e-mail and in the portal. The public page shows only the standing."""
    check_reviewer(by)
    lock_job(report.job_id)
    standing = Report.objects.get(pk=report.pk).standing
    if standing not in POSSIBLE_FROM.get(kind, ()):
        raise InputError(f"Report {report} is {standing} at present, so that is not possible.")
    notice = Notice(report=report, kind=kind, reason=reason.strip(), created_by=by)
    save_checked(notice)
    letters.notice_given(notice)
    return notice
