from copy import copy

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.listing import list_page
from apps.accounts.messaging import send_after_commit
from apps.accounts.models import MANAGERS, STAFF, User
from apps.accounts.posting import posted
from apps.attachments.services import attachments_of, owner_key
from apps.plans.draft import Draft
from apps.plans.forms import AnswerForm, ComponentForm, ProductChoiceForm, TermsForm
from apps.plans.lists import JOBS
from apps.plans.models import CriticalComponent, Inspection, Job
from apps.plans.services import (
    add_inspection_evidence,
    create_job,
    discard_job,
    record_answer,
    remove_component,
    save_component,
)
from apps.samples.models import Product
from apps.traces.errors import InputError


@allow(*STAFF)
def job_list(request: UserRequest) -> HttpResponseBase:
    jobs = Job.objects.select_related("product__customer").prefetch_related("plans")
    return list_page(request, "plans/job_list.html", JOBS, jobs)


@allow(*MANAGERS)
def job_new(request: UserRequest) -> HttpResponse:
    """Only the create button saves. Any other POST shows what its choices would come to."""
    chooser = ProductChoiceForm(request.GET if request.GET.get("product") else None)
    if not chooser.is_valid():
        context = {"chooser": chooser, "has_products": Product.objects.exists()}
        return render(request, "plans/job_new.html", context)
    draft = Draft(chooser.cleaned_data["product"], posted(request))
    form = TermsForm(posted(request))
    if "create" in request.POST and form.is_valid():
        with shown_on(form):
            job = create_job(
                draft.product, draft.standards(), draft.samples(), request.user, **form.cleaned_data
            )
            messages.success(request, f"Job {job} is planned.")
            return redirect(job)
    draft.suggest_samples()
    return render(request, "plans/job_new.html", {"chooser": chooser, "draft": draft, "form": form})


@allow(*MANAGERS)
@require_POST
def job_discard(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    try:
        discard_job(job)
    except InputError as error:
        messages.error(request, str(error))
    else:
        messages.success(request, f"Job {job} is discarded, and its samples are free.")
    return redirect("plans:job_list")


@allow(*STAFF)
def inspection(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job.objects.select_related("product"), pk=pk)
    items = Inspection.objects.filter(plan__job=job)
    forms = [
        AnswerForm(posted(request), item)
        for item in items.select_related("answered_by").prefetch_related("plan")
    ]
    is_refused = False
    if request.method == "POST":
        if not request.user.can_operate:
            raise PermissionDenied
        is_refused = not _save_answers(job, forms, request.user)
        _attach_evidence(request, forms)
        if not is_refused:
            messages.success(request, "The checklist is saved.")
            return redirect("plans:inspection", job.pk)
    evidence = list(attachments_of(form.inspection for form in forms))
    for form in forms:
        form.evidence = [each for each in evidence if each.owner == owner_key(form.inspection)]
    context = {
        "job": job,
        "forms": forms,
        "is_refused": is_refused,
        "answered": items.exclude(result="").count(),
    }
    return render(request, "plans/inspection.html", context)


@allow(*STAFF)
def components(request: UserRequest, pk: int, component_pk: int | None = None) -> HttpResponse:
    job = get_object_or_404(Job.objects.select_related("product"), pk=pk)
    component = (
        get_object_or_404(job.components, pk=component_pk) if component_pk else CriticalComponent(job=job)
    )
    form = ComponentForm(posted(request), instance=component)
    if request.method == "POST":
        if not request.user.can_operate:
            raise PermissionDenied
        if "remove" in request.POST and component.pk:
            remove_component(component)
        elif form.is_valid():
            save_component(form.instance)
        if "remove" in request.POST or not form.errors:
            return redirect("plans:components", job.pk)
    return render(request, "plans/components.html", {"job": job, "form": form})


def _attach_evidence(request: UserRequest, forms: list[AnswerForm]) -> None:
    """Whatever becomes of the answers, since a browser cannot send a chosen file again."""
    for form in forms:
        for file in request.FILES.getlist(form.add_prefix("evidence")):
            try:
                add_inspection_evidence(form.inspection, file, request.user)
            except InputError as error:
                messages.error(request, str(error))


@transaction.atomic
def _save_answers(job: Job, forms: list[AnswerForm], by: User) -> bool:
    """Saves every changed answer, or none of them."""
    for form in forms:
        if form.is_valid() and form.has_changed():
            with shown_on(form):
                # A copy, so that a refused page still shows what is on record.
                record_answer(copy(form.inspection), by=by, **form.cleaned_data)
    send_after_commit("runs.reassess", job.pk)
    is_sound = not any(form.errors for form in forms)
    transaction.set_rollback(not is_sound)
    return is_sound
