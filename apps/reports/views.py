from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count, Prefetch, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow, public
from apps.accounts.models import EVERYONE, MANAGERS, STAFF, Role, User
from apps.plans.models import Job
from apps.reports import certificates, services
from apps.reports.forms import CertificateForm, SignForm
from apps.reports.models import Report
from apps.runs.models import Run
from apps.traces.errors import InputError

PAGE_SIZE = 50
REQUESTERS = (*MANAGERS, Role.SIGNATORY)


def _visible_to(user: User) -> QuerySet[Report]:
    reports = Report.objects.select_related("job__product__customer", "signed_by")
    if user.is_lab_staff:
        return reports
    return reports.filter(status=Report.Status.ISSUED, job__product__customer=user.customer)


@allow(*STAFF)
def report_list(request: UserRequest) -> HttpResponse:
    reports = _visible_to(request.user)
    status, search = request.GET.get("status", ""), request.GET.get("q", "").replace("\0", "").strip()
    if status in Report.Status.values:
        reports = reports.filter(status=status)
    else:
        reports = reports.exclude(status=Report.Status.STALE)
    if search:
        reports = reports.filter(
            Q(number__icontains=search)
            | Q(job__number__icontains=search)
            | Q(job__product__model__icontains=search)
            | Q(job__product__customer__name__icontains=search)
        )
    page = Paginator(reports, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {"page": page, "statuses": Report.Status.choices, "status": status, "search": search}
    return render(request, "reports/report_list.html", context)


@allow(*EVERYONE)
def report(request: UserRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(_visible_to(request.user), pk=pk)
    if request.headers.get("HX-Request"):
        # The page polls while it waits for the worker, and reloads when that is over.
        is_waiting = shown.status == Report.Status.RENDERING
        return HttpResponse(status=204, headers={} if is_waiting else {"HX-Refresh": "true"})
    return _report_page(request, shown, SignForm(request.user))


def _report_page(request: UserRequest, shown: Report, form: SignForm) -> HttpResponse:
    context = {
        "report": shown,
        "said": shown.snapshot,
        "newer": _visible_to(request.user).filter(job=shown.job, pk__gt=shown.pk).first(),
        "form": form,
    }
    return render(request, "reports/report.html", context)


@allow(Role.SIGNATORY)
@require_POST
@sensitive_post_parameters()
def sign(request: UserRequest, pk: int) -> HttpResponse:
    draft = get_object_or_404(_visible_to(request.user), pk=pk)
    form = SignForm(request.user, request.POST)
    if not form.is_valid():
        return _report_page(request, draft, form)
    try:
        services.sign_report(draft, request.user)
        messages.success(request, f"Report {draft} is signed. The customer can download it now.")
    except InputError as error:
        messages.error(request, str(error))
    return redirect(draft)


@allow(*REQUESTERS)
@require_POST
def retry(request: UserRequest, pk: int) -> HttpResponse:
    failed = get_object_or_404(Report, pk=pk)
    try:
        services.retry_report(failed)
    except InputError as error:
        messages.error(request, str(error))
    return redirect(failed)


@allow(*REQUESTERS)
@require_POST
def request_report(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    try:
        return redirect(services.request_report(job, request.user))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(job)


@allow(*EVERYONE)
@never_cache
def download(request: UserRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_visible_to(request.user).defer(None), pk=pk)
    if not found.has_pdf:
        raise Http404
    name = f"{found.number}.pdf" if found.status == Report.Status.ISSUED else f"{found.number}-draft.pdf"
    response = HttpResponse(bytes(found.pdf), content_type="application/pdf")
    response["Content-Disposition"] = str(content_disposition_header("inline" not in request.GET, name))
    return response


@allow(*STAFF)
def job_panel(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    reports = list(job.reports.exclude(status=Report.Status.STALE).select_related("signed_by"))
    latest = reports[0] if reports else None
    is_open = bool(latest and latest.is_open)
    is_due = job.status == Job.Status.CONFORMS and not is_open and not (latest and latest.conforms)
    has_result = job.status in (Job.Status.CONFORMS, Job.Status.FAILS)
    context = {
        "job": job,
        "reports": reports,
        "is_due": is_due,
        "polls": is_due or not has_result or bool(latest and latest.status == Report.Status.RENDERING),
        "is_outdated": latest and not is_open and latest.conforms and job.status != Job.Status.CONFORMS,
        "can_request": job.status == Job.Status.FAILS and not is_open and request.user.role in REQUESTERS,
    }
    return render(request, "reports/job_panel.html", context)


@allow(Role.CUSTOMER)
def portal(request: UserRequest) -> HttpResponse:
    tests = "plans__planned_tests"
    has_ended = Q(**{f"{tests}__runs__status": Run.Status.ENDED})
    jobs = (
        Job.objects.filter(product__customer=request.user.customer)
        .select_related("product")
        .annotate(
            tests_planned=Count(tests, distinct=True), tests_run=Count(tests, filter=has_ended, distinct=True)
        )
        .prefetch_related(
            "plans", Prefetch("reports", Report.objects.filter(status=Report.Status.ISSUED), to_attr="issued")
        )
        .order_by("-pk")
    )
    page = Paginator(jobs, PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "reports/portal.html", {"page": page})


@allow(Role.ADMINISTRATOR)
@sensitive_post_parameters()
def certificate(request: UserRequest) -> HttpResponse:
    form = CertificateForm(request.POST, request.FILES) if request.method == "POST" else CertificateForm()
    if form.is_valid():
        try:
            certificates.install_certificate(form.cleaned_data["file"], form.cleaned_data["password"])
        except InputError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, "Reports are signed with the uploaded certificate from now on.")
            return redirect("reports:certificate")
    identity = certificates.ensure_certificate()
    context = {
        "form": form,
        "uploaded": identity.uploaded,
        "subject": identity.certificate.subject.rfc4514_string(),
        "issuer": identity.certificate.issuer.rfc4514_string(),
        "valid_until": identity.certificate.not_valid_after_utc,
        "ca_fingerprint": certificates.fingerprint(identity.root),
    }
    return render(request, "reports/certificate.html", context)


@allow(Role.ADMINISTRATOR)
@require_POST
def remove_certificate(request: UserRequest) -> HttpResponse:
    certificates.remove_uploaded_certificate()
    messages.success(
        request, "The uploaded key is deleted. Reports are signed with the built-in certificate."
    )
    return redirect("reports:certificate")


@public
def lab_ca(request: HttpRequest) -> HttpResponse:
    response = HttpResponse(certificates.public_ca_pem(), content_type="application/x-pem-file")
    response["Content-Disposition"] = 'attachment; filename="lab-ca.pem"'
    return response
