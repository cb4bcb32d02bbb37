import tempfile

from django.contrib import messages
from django.db.models import QuerySet
from django.http import FileResponse, Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header
from django.views.decorators.cache import never_cache

from apps.accounts.access import UserRequest, allow
from apps.accounts.listing import list_page
from apps.accounts.models import EVERYONE, STAFF, Role, User
from apps.plans.models import Job
from apps.reports.approval import signing_obstacles
from apps.reports.bundle import write_bundle
from apps.reports.forms import SignForm
from apps.reports.lists import REPORTS
from apps.reports.models import DROPPED_STATUSES, Report
from apps.reports.services import REVIEWERS
from apps.traces.errors import InputError


def visible_to(user: User) -> QuerySet[Report]:
    reports = Report.objects.with_standing().select_related("job__product__customer", "signed_by")
    if user.is_lab_staff:
        return reports
    return reports.filter(status=Report.Status.ISSUED, job__product__customer=user.customer)


def may_download(user: User, report: Report) -> bool:
    """The lab hands out no new copy of a report that it has told the customer not to use."""
    return report.has_pdf and (user.is_lab_staff or report.standing in ("valid", "replaced"))


@allow(*STAFF)
def report_list(request: UserRequest) -> HttpResponseBase:
    reports = visible_to(request.user)
    if request.GET.get("status") not in Report.Status.values:
        reports = reports.exclude(status__in=DROPPED_STATUSES)
    return list_page(request, "reports/report_list.html", REPORTS, reports)


@allow(*EVERYONE)
def report(request: UserRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(visible_to(request.user), pk=pk)
    if request.headers.get("HX-Request"):
        # The page polls while it waits for the worker, and reloads when that is over.
        is_waiting = shown.status == Report.Status.RENDERING
        return HttpResponse(status=204, headers={} if is_waiting else {"HX-Refresh": "true"})
    return report_page(request, shown, SignForm())


def report_page(request: UserRequest, shown: Report, form: SignForm) -> HttpResponse:
    user, is_draft = request.user, shown.status == Report.Status.DRAFT
    later = visible_to(user).filter(job=shown.job, pk__gt=shown.pk).exclude(status__in=DROPPED_STATUSES)
    context = {
        "report": shown,
        "said": shown.snapshot,
        "newer": later.first(),
        "form": form,
        "may_download": may_download(user, shown),
        "may_review": user.role in REVIEWERS,
        "may_sign": is_draft and user.role == Role.SIGNATORY,
        "obstacles": signing_obstacles(shown, user) if is_draft else [],
    }
    return render(request, "reports/report.html", context)


@allow(*EVERYONE)
@never_cache
def download(request: UserRequest, pk: int) -> HttpResponse:
    found = _downloadable(request, pk)
    response = HttpResponse(bytes(found.pdf), content_type="application/pdf")
    name = f"{found.number}{'' if found.signed_at else '-draft'}.pdf"
    response["Content-Disposition"] = str(content_disposition_header("inline" not in request.GET, name))
    return response


@allow(*EVERYONE)
@never_cache
def evidence(request: UserRequest, pk: int) -> HttpResponseBase:
    found = _downloadable(request, pk)
    file = tempfile.TemporaryFile()  # noqa: SIM115 - the response closes it
    try:
        write_bundle(found, file)
    except InputError as error:
        file.close()
        messages.error(request, str(error))
        return redirect(found)
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=f"{found.number}-evidence.zip")


def _downloadable(request: UserRequest, pk: int) -> Report:
    found = get_object_or_404(visible_to(request.user), pk=pk)
    if not may_download(request.user, found):
        raise Http404
    return found


@allow(*STAFF)
def job_panel(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    reports = list(visible_to(request.user).filter(job=job).exclude(status__in=DROPPED_STATUSES))
    latest = reports[0] if reports else None
    issued = next((each for each in reports if each.signed_at), None)
    is_open = bool(latest and latest.is_open)
    is_due = job.status == Job.Status.CONFORMS and not is_open and not (latest and latest.conforms)
    has_result = job.status in (Job.Status.CONFORMS, Job.Status.FAILS)
    may_ask = not is_open and request.user.role in REVIEWERS and not (issued and not issued.interim)
    is_relied_on = issued and issued.conforms and issued.standing == "valid"
    context = {
        "job": job,
        "reports": reports,
        "is_due": is_due,
        "polls": is_due or not has_result or bool(latest and latest.status == Report.Status.RENDERING),
        "outdated": issued if is_relied_on and job.status != Job.Status.CONFORMS else None,
        "can_request": may_ask and job.status == Job.Status.FAILS,
        "can_request_interim": may_ask and job.status in (Job.Status.TESTING, Job.Status.BLOCKED),
    }
    return render(request, "reports/job_panel.html", context)
