"""Reports, from the draft to its signature and after, and how the lab signs."""

import tempfile
from datetime import datetime

from django.core.files import File
from django.http import FileResponse, Http404, HttpResponseBase
from django.views.decorators.debug import sensitive_variables
from typing_extensions import TypedDict

from apps.accounts.access import UserRequest
from apps.accounts.models import EVERYONE, Role, User
from apps.accounts.passwords import confirm_password
from apps.api.generic import check, collection, single
from apps.api.inputs import Secret
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.api.routes.accounts import ADMINISTRATORS
from apps.reports import approval, certificates, notices, services
from apps.reports.bundle import write_bundle
from apps.reports.forms import CertificateForm, ReasonForm
from apps.reports.models import Notice, Report, ReportSettings
from apps.reports.preferences import save_report_settings
from apps.reports.services import REVIEWERS
from apps.reports.views import reading
from apps.traces.errors import InputError


class ReportNotice(TypedDict):
    kind: Notice.Kind
    reason: str
    created_at: datetime


def _notices(report: Report) -> list[ReportNotice]:
    return [
        ReportNotice(kind=Notice.Kind(each.kind), reason=each.reason, created_at=each.created_at)
        for each in report.notices.all()
    ]


REPORT = Record(
    Report,
    "number job status result conforms interim with_deviations simulated replaces revision_reason pdf_sha256 "
    "pages signed_by signed_at",
    internal="requested_by created_at reviewed_by reviewed_at objection error",
    derived={
        "standing": (str, "standing"),
        "check_url": (str, "check_url"),
        "notices": (list[ReportNotice], _notices),
    },
    visible=reading.visible_to,
)
collection(
    "reports/{report}/",
    REPORT,
    EVERYONE,
    search="number job__number job__product__model",
    sort="number signed_at",
)


@operation("GET reports/{report}/pdf/", EVERYONE)
def download(request: UserRequest, report: Report) -> HttpResponseBase:
    """Download a report. Customers get none that is on hold or withdrawn."""
    return reading.download(request, report.pk)


@operation("GET reports/{report}/evidence/", EVERYONE)
def download_evidence(by: User, report: Report) -> HttpResponseBase:
    """Download a report's evidence bundle."""
    if not reading.may_download(by, report):
        raise Http404("This report cannot be downloaded.")
    file = tempfile.TemporaryFile()  # noqa: SIM115 - the response closes it
    try:
        write_bundle(report, file)
    except InputError:
        file.close()
        raise
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=f"{report.number}-evidence.zip")


offer(
    "POST reports/",
    REVIEWERS,
    "Ask for an interim report, or that of a job that fails.",
    services.request_report,
    "job interim",
    status=201,
)
offer("POST reports/{report}/review/", REVIEWERS, "Record that a draft was checked.", approval.review_report)
offer(
    "POST reports/{report}/retry/", REVIEWERS, "Render a report again after an error.", services.retry_report
)
offer(
    "POST reports/{report}/discard/",
    REVIEWERS,
    "Discard a draft that was asked for.",
    services.discard_report,
)
offer(
    "POST reports/{report}/revise/",
    REVIEWERS,
    "Open the draft that will replace a report.",
    services.revise_report,
    "reason",
    status=201,
)


@operation("POST reports/{report}/send-back/", REVIEWERS)
def send_back(report: Report, by: User, reason: str) -> Report:
    """Object to a draft, which cannot then be signed."""
    return approval.review_report(report, by, check(ReasonForm({"reason": reason}))["reason"])


@operation("POST reports/{report}/sign/", (Role.SIGNATORY,))
@sensitive_variables()
def sign(request: UserRequest, report: Report, by: User, password: Secret) -> Report:
    """Sign and issue a draft. A wrong password counts as a failed login."""
    confirm_password(request, by, password, "The report was not signed.")
    return approval.sign_report(report, by, password)


@operation("POST reports/{report}/notices/", REVIEWERS)
def give_notice(report: Report, by: User, kind: Notice.Kind, reason: str) -> None:
    """Hold, release or withdraw an issued report. Its customer is told the reason."""
    notices.give_notice(report, kind, reason, by)


SETTINGS = Record(
    ReportSettings,
    "statement separate_reviewer timestamp_url",
    derived={"has_logo": (bool, lambda each: bool(each.logo))},
)
single(
    "report-settings/", SETTINGS, ADMINISTRATORS, lambda _: ReportSettings.get(), "Read the report settings."
)


@operation("PATCH report-settings/", ADMINISTRATORS, single=lambda _: ReportSettings.get())
def change_settings(
    stored: ReportSettings,
    statement: str,
    separate_reviewer: bool,
    timestamp_url: str,
    remove_logo: bool = False,
) -> ReportSettings:
    """Change how reports look and are approved."""
    return save_report_settings(
        statement=statement,
        separate_reviewer=separate_reviewer,
        timestamp_url=timestamp_url,
        remove_logo=remove_logo,
    )


@operation("POST report-settings/logo/", ADMINISTRATORS)
def set_logo(file: File) -> ReportSettings:
    """Set the logo on the reports' cover."""
    stored = ReportSettings.get()
    return save_report_settings(
        **{name: getattr(stored, name) for name in SETTINGS.fields.split()}, logo=file
    )


class Certificate(TypedDict):
    uploaded: bool
    subject: str
    issuer: str
    valid_until: datetime
    ca_fingerprint: str


@operation("GET certificate/", ADMINISTRATORS)
def read_certificate() -> Certificate:
    """Read the particulars of the signing certificate. Its key never leaves."""
    identity = certificates.ensure_certificate()
    return Certificate(
        uploaded=identity.uploaded,
        subject=identity.certificate.subject.rfc4514_string(),
        issuer=identity.certificate.issuer.rfc4514_string(),
        valid_until=identity.certificate.not_valid_after_utc,
        ca_fingerprint=certificates.fingerprint(identity.root),
    )


@operation("POST certificate/", ADMINISTRATORS)
@sensitive_variables()
def install_certificate(request: UserRequest, file: File, password: Secret = "") -> Certificate:
    """Sign with the key and certificate of a PKCS#12 file from now on."""
    certificates.install_certificate(check(CertificateForm({}, request.FILES))["file"], password)
    return read_certificate()


offer(
    "DELETE certificate/",
    ADMINISTRATORS,
    "Delete the uploaded key, and use the built-in one.",
    certificates.remove_uploaded_certificate,
)


@operation("POST certificate/renew/", ADMINISTRATORS)
def renew_certificate() -> Certificate:
    """Make a new built-in key and certificate."""
    if certificates.ensure_certificate(renew=True).uploaded:
        raise InputError("An uploaded certificate is renewed by uploading its successor.")
    return read_certificate()
