from typing import Any

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import FieldError, shown_on
from apps.accounts.listing import list_page
from apps.accounts.models import EVERYONE, MANAGERS, Role
from apps.accounts.posting import posted
from apps.reports import job_requests
from apps.reports.forms import AnswerForm, OrderForm
from apps.reports.lists import REQUESTS
from apps.reports.models import JobRequest
from apps.samples.declaration_form import DeclarationForm
from apps.samples.declaration_layout import describe_declaration
from apps.samples.forms import ImportForm
from apps.traces.errors import InputError


@allow(*EVERYONE)
def request_list(request: UserRequest) -> HttpResponseBase:
    return list_page(request, "reports/request_list.html", REQUESTS, job_requests.visible_to(request.user))


@allow(Role.CUSTOMER)
def request_new(request: UserRequest) -> HttpResponse:
    """A product file, or an earlier request as `?like=`, only fills in the form."""
    is_import = "import" in request.POST
    importer = ImportForm(request.POST, request.FILES) if is_import else ImportForm()
    del importer.fields["customer"]
    like = (
        job_requests.visible_to(request.user)
        .filter(number=request.GET.get("like", "").replace("\0", ""))
        .first()
    )
    declared = importer.cleaned_data["file"] if importer.is_valid() else like.declared if like else None
    data = None if is_import else posted(request)
    form = DeclarationForm(data, starting_from=declared)
    order = OrderForm(data, initial={"standards": like.standards if like else []})
    if form.is_valid() and order.is_valid():
        with shown_on(order):
            wish = job_requests.make_request(request.user, form.declared, **order.cleaned_data)
            messages.success(request, f"Request {wish} is sent. The lab answers by e-mail and here.")
            return redirect(wish)
    return render(request, "reports/request_new.html", {"importer": importer, "form": form, "order": order})


@allow(Role.CUSTOMER)
@require_POST
def estimate(request: UserRequest) -> HttpResponse:
    form = DeclarationForm(request.POST)
    context: dict[str, Any] = {}
    if form.is_valid():
        try:
            context["estimate"] = job_requests.estimate(form.declared, request.POST.getlist("standards"))
        except InputError as error:
            context["gaps"] = list(error.problems.values()) if isinstance(error, FieldError) else [str(error)]
    else:
        faults = [f"{field.label}: {field.errors[0]}" for field in form if field.errors]
        context["gaps"] = [*form.non_field_errors(), *faults][:5]
    return render(request, "reports/estimate.html", context)


@allow(*EVERYONE)
def job_request(request: UserRequest, pk: int) -> HttpResponse:
    return _page(request, get_object_or_404(job_requests.visible_to(request.user), pk=pk), AnswerForm())


def _page(request: UserRequest, wish: JobRequest, form: AnswerForm) -> HttpResponse:
    product = wish.product
    context = {
        "wish": wish,
        "form": form,
        "estimate": wish.estimate,
        "sections": describe_declaration(wish.declared),
        "jobs": product.jobs.filter(created_at__gte=wish.created_at) if product else (),
        "samples": product.samples.count() if product else 0,
    }
    return render(request, "reports/job_request.html", context)


@allow(*MANAGERS)
@require_POST
def answer(request: UserRequest, pk: int) -> HttpResponse:
    wish, form = get_object_or_404(JobRequest, pk=pk), AnswerForm(request.POST)
    if form.is_valid():
        with shown_on(form):
            wish = job_requests.answer_request(
                wish, request.user, accept="accept" in request.POST, **form.cleaned_data
            )
            messages.success(request, f"Request {wish} is {wish.status}, and the customer is told.")
            return redirect(wish)
    return _page(request, wish, form)


@allow(Role.CUSTOMER)
@require_POST
def cancel(request: UserRequest, pk: int) -> HttpResponse:
    wish = get_object_or_404(job_requests.visible_to(request.user), pk=pk)
    try:
        job_requests.cancel_request(wish, request.user)
    except InputError as error:
        messages.error(request, str(error))
    return redirect(wish)
