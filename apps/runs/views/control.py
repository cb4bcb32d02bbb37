from dataclasses import dataclass, field
from datetime import timedelta
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import BENCH
from apps.plans.models import Job, PlannedTest
from apps.runs import control
from apps.runs.control_checks import SampleTests, queue_lengths
from apps.runs.models import Run
from apps.samples.models import Sample
from apps.stations.models import Channel
from apps.traces.errors import InputError

_ACTIONS = {"pause": control.pause_run, "resume": control.resume_run, "abort": control.abort_run}


class StartForm(forms.Form):
    sample = forms.ModelChoiceField(Sample.objects.all())
    channel = forms.ModelChoiceField(Channel.objects.all())


@dataclass
class Offer:
    """What can be started on one sample, and where."""

    state: SampleTests
    tests: list[PlannedTest]
    problems: list[str]
    # Each with the seconds that its queue should still take, or None if it is free.
    fit: list[tuple[Channel, float | None]] = field(default_factory=list)
    unfit: list[tuple[Channel, list[str]]] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return sum(self.state.demands(test).duration.total_seconds() for test in self.tests)


@allow(*BENCH)
def start(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    only = None
    if number := request.GET.get("test"):
        if not number.isdecimal() or len(number) > 18:
            raise Http404
        only = get_object_or_404(PlannedTest, pk=number, plan__job=job)
    if request.method == "POST":
        try:
            runs = _start(request, job, only)
        except InputError as error:
            messages.error(request, str(error))
        else:
            where = f"{runs[0].planned_test.sample} on {runs[0].channel}"
            messages.success(request, f"Queued {len(runs)} test{pluralize(len(runs))} of {where}.")
            if only:
                return redirect(runs[0])
            return redirect(request.path if any(each.outstanding for each in SampleTests.of(job)) else job)
    roles = ("cycler", "chamber", "ac_meter")
    channels = list(
        Channel.objects.select_related("station", *roles).prefetch_related(
            *(f"{role}__calibrations" for role in roles)
        )
    )
    waits = queue_lengths(channels)
    states = SampleTests.of(job, only.sample if only else None)
    offers = [_offer(state, only, channels, waits) for state in states]
    return render(request, "runs/start.html", {"job": job, "offers": offers, "has_channels": bool(channels)})


@allow(*BENCH)
@require_POST
def control_run(request: UserRequest, pk: UUID) -> HttpResponse:
    run = get_object_or_404(Run, pk=pk)
    action = _ACTIONS.get(request.POST.get("action", ""))
    if action is None:
        return HttpResponseBadRequest("The action must be pause, resume or abort.")
    try:
        action(run)
    except InputError as error:
        messages.error(request, str(error))
    return redirect(run)


def _start(request: UserRequest, job: Job, only: PlannedTest | None) -> list[Run]:
    form = StartForm(request.POST)
    if not form.is_valid():
        raise InputError(f"Choose a {' and a '.join(form.errors)}.")
    channel = form.cleaned_data["channel"]
    if only:
        return [control.start_run(only, channel, request.user)]
    return control.start_sample(job, form.cleaned_data["sample"], channel, request.user)


def _offer(
    state: SampleTests, only: PlannedTest | None, channels: list[Channel], waits: dict[int | None, timedelta]
) -> Offer:
    tests = [test for test in state.tests if test == only] if only else state.outstanding
    offer = Offer(state, tests, state.problems(tests))
    if tests and not offer.problems:
        for channel in sorted(channels, key=lambda each: each.pk in waits):
            wait = waits.get(channel.pk)
            if reasons := state.channel_problems(tests, channel, wait or timedelta()):
                offer.unfit.append((channel, reasons))
            else:
                offer.fit.append((channel, None if wait is None else wait.total_seconds()))
    return offer
