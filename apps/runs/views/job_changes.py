"""A job's terms, its spares, its internal notes, and one test started on many samples."""

from datetime import timedelta

from django import forms
from django.contrib import messages
from django.forms.models import model_to_dict
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import BENCH, MANAGERS
from apps.accounts.posting import posted
from apps.plans.forms import TermsForm
from apps.plans.models import Job, Plan, PlannedTest
from apps.plans.services import add_note
from apps.runs import control, job_changes
from apps.runs.clearance import safety_problems
from apps.runs.control_checks import SampleTests, queue_lengths
from apps.samples.models import Sample
from apps.stations.models import Channel
from apps.traces.errors import InputError


class ChangedTermsForm(TermsForm):
    reason = forms.CharField(
        label="Reason, if the decision rule changes",
        required=False,
        max_length=2000,
        widget=forms.Textarea,
        help_text="How and when the customer agreed. Every run is then judged again.",
    )


class SpareForm(forms.Form):
    spare = forms.ModelChoiceField(Sample.objects.none(), empty_label="Choose…")
    reason = forms.CharField(
        max_length=2000, widget=forms.Textarea, help_text="It stays on the job's record."
    )


@allow(*MANAGERS)
def terms(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    form = ChangedTermsForm(posted(request), initial=model_to_dict(job))
    if form.is_valid():
        with shown_on(form):
            job_changes.change_terms(job, request.user, **form.cleaned_data)
            messages.success(request, "The job's terms are saved.")
            return redirect(job)
    context = {"title": f"Terms of {job}", "form": form, "cancel_url": job.get_absolute_url()}
    return render(request, "ui/form_page.html", context)


@allow(*MANAGERS)
def spare(request: UserRequest, pk: int) -> HttpResponse:
    planned = get_object_or_404(PlannedTest.objects.select_related("plan__job", "sample"), pk=pk)
    spares = job_changes.free_spares(planned.plan)
    why = job_changes.why_not_replaceable(planned.plan, planned.sample)
    if why or not spares:
        messages.error(request, why or "No spare is free. Register another sample of this product first.")
        return redirect(planned)
    form = SpareForm(posted(request))
    form.fields["spare"].queryset = Sample.objects.filter(pk__in=[each.pk for each in spares])  # type: ignore[attr-defined]
    if form.is_valid():
        with shown_on(form):
            made = job_changes.replace_sample(
                planned.plan, planned.sample, by=request.user, **form.cleaned_data
            )
            messages.success(request, f"{made.spare} has taken the place of {made.sample}.")
            return redirect(planned.plan.job)
    context = {
        "title": f"A spare in place of {planned.sample}",
        "lede": "The spare goes through all of this sample's tests. The earlier runs stay in the job.",
        "form": form,
        "submit": "Use the spare",
        "cancel_url": planned.get_absolute_url(),
    }
    return render(request, "ui/form_page.html", context)


@allow(*BENCH)
@require_POST
def note(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    try:
        add_note(job, request.POST.get("text", ""), request.user)
    except InputError as error:
        messages.error(request, f"The note was not saved. {error}")
    return redirect(f"{job.get_absolute_url()}#notes")


@allow(*BENCH)
def start_test(request: UserRequest, pk: int, test_id: str) -> HttpResponse:
    """Each waiting sample is offered a free channel. One that is refused does not hold up the rest."""
    plan = get_object_or_404(Plan.objects.select_related("job__product"), pk=pk)
    test = next((each for each in plan.frozen.tests if each.id == test_id), None)
    if test is None:
        raise Http404
    roles = ("cycler", "chamber", "ac_meter", "logger")
    found = Channel.objects.select_related("station", *roles)
    channels = {
        str(each.pk): each for each in found.prefetch_related(*(f"{role}__calibrations" for role in roles))
    }
    if request.method == "POST" and _start_chosen(request, plan, test_id, channels):
        return redirect(plan.job)
    waits, taken, rows = queue_lengths(channels.values()), set(), []
    for state in SampleTests.of(plan.job):
        for planned in state.outstanding:
            if (planned.plan_id, planned.test_id) != (plan.pk, test_id):
                continue
            problems = state.problems([planned])
            reasons = {
                each: [
                    *state.channel_problems([planned], each, waits.get(each.pk, timedelta())),
                    *safety_problems(each, state.sample, test),
                ]
                for each in (() if problems else channels.values())
            }
            fit = [each for each, why in reasons.items() if not why]
            chosen = next((each for each in fit if each.pk not in waits and each not in taken), None)
            taken.add(chosen)
            if not fit and not problems:
                problems = ["No channel can take it.", *next(iter(reasons.values()), [])]
            options = [(each, waits[each.pk].total_seconds() if each.pk in waits else None) for each in fit]
            rows.append({"planned": planned, "problems": problems, "options": options, "chosen": chosen})
    return render(request, "runs/start_test.html", {"job": plan.job, "test": test, "rows": rows})


def _start_chosen(request: UserRequest, plan: Plan, test_id: str, channels: dict[str, Channel]) -> bool:
    started = refused = 0
    for planned in plan.planned_tests.filter(test_id=test_id):
        if channel := channels.get(request.POST.get(f"channel-{planned.pk}", "")):
            try:
                control.start_run(planned, channel, request.user)
                started += 1
            except InputError as error:
                messages.error(request, f"{planned.sample}: {error}")
                refused += 1
    if started:
        messages.success(request, f"Queued {test_id} on {started} sample{pluralize(started)}.")
    elif not refused:
        messages.error(request, "Choose a channel for at least one sample.")
    return bool(started) and not refused
