from collections.abc import Callable, Iterator
from contextlib import contextmanager

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import FieldError, show_problems, shown_on
from apps.accounts.models import Role
from apps.accounts.passwords import confirm_password
from apps.accounts.posting import posted
from apps.plans.models import Job
from apps.reports import approval, notices, services
from apps.reports.forms import ReasonForm, SignForm
from apps.reports.models import Notice, Report
from apps.reports.services import REVIEWERS
from apps.reports.views.reading import report_page
from apps.traces.errors import InputError

_TOLD = "The customer gets your reason by e-mail"
_NOTICE_PAGES: dict[str, tuple[str, str]] = {
    Notice.Kind.HOLD: ("Put on hold", f"{_TOLD}, and is asked not to rely on the report for now."),
    Notice.Kind.RELEASE: ("Release", f"{_TOLD}, and may rely on the report again."),
    Notice.Kind.WITHDRAWAL: ("Withdraw", f"{_TOLD}. A withdrawal cannot be undone."),
}


@contextmanager
def _refusal_shown(request: UserRequest) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        messages.error(request, str(error))


@allow(*REVIEWERS)
@require_POST
def review(request: UserRequest, pk: int) -> HttpResponse:
    draft = get_object_or_404(Report, pk=pk)
    with _refusal_shown(request):
        approval.review_report(draft, request.user)
        messages.success(request, f"Your review of report {draft} is recorded. A signatory can sign it now.")
    return redirect(draft)


@allow(Role.SIGNATORY)
@require_POST
@sensitive_post_parameters()
def sign(request: UserRequest, pk: int) -> HttpResponse:
    draft, form = get_object_or_404(Report, pk=pk), SignForm(request.POST)
    if form.is_valid():
        with _refusal_shown(request):
            try:
                password = form.cleaned_data["password"]
                confirm_password(request, request.user, password, "The report was not signed.")
                approval.sign_report(draft, request.user, password)
                messages.success(request, f"Report {draft} is signed. The customer can download it now.")
            except FieldError as error:
                show_problems(form, error.problems)
    return report_page(request, draft, form) if form.errors else redirect(draft)


@allow(*REVIEWERS)
@require_POST
def retry(request: UserRequest, pk: int) -> HttpResponse:
    failed = get_object_or_404(Report, pk=pk)
    with _refusal_shown(request):
        services.retry_report(failed)
    return redirect(failed)


@allow(*REVIEWERS)
@require_POST
def discard(request: UserRequest, pk: int) -> HttpResponse:
    draft = get_object_or_404(Report, pk=pk)
    with _refusal_shown(request):
        services.discard_report(draft, request.user)
        messages.success(request, f"The draft of report {draft} is discarded.")
    return redirect(draft.job)


@allow(*REVIEWERS)
@require_POST
def request_report(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    with _refusal_shown(request):
        return redirect(services.request_report(job, request.user, interim="interim" in request.POST))
    return redirect(job)


@allow(*REVIEWERS)
def send_back(request: UserRequest, pk: int) -> HttpResponse:
    lede = "Say what must be put right. Only the lab's staff see it. Mending the records makes a new draft."
    return _with_reason(
        request, pk, "Send back", lede, lambda draft, why: approval.review_report(draft, request.user, why)
    )


@allow(*REVIEWERS)
def revise(request: UserRequest, pk: int) -> HttpResponse:
    lede = (
        "The revision gets its own number and prints your reason. It replaces this report once it is signed."
    )
    return _with_reason(
        request, pk, "Revise", lede, lambda report, why: services.revise_report(report, why, request.user)
    )


@allow(*REVIEWERS)
def notice(request: UserRequest, pk: int, kind: str) -> HttpResponse:
    if kind not in _NOTICE_PAGES:
        raise Http404
    action, lede = _NOTICE_PAGES[kind]
    return _with_reason(
        request,
        pk,
        action,
        lede,
        lambda report, why: notices.give_notice(report, kind, why, request.user).report,
    )


def _with_reason(
    request: UserRequest, pk: int, action: str, lede: str, act: Callable[[Report, str], Report]
) -> HttpResponse:
    report, form = get_object_or_404(Report, pk=pk), ReasonForm(posted(request))
    if form.is_valid():
        with shown_on(form):
            return redirect(act(report, form.cleaned_data["reason"]))
    context = {"title": f"{action}: report {report}", "lede": lede, "submit": action, "form": form}
    return render(request, "ui/form_page.html", context | {"cancel_url": report.get_absolute_url()})
