"""The samples of one test on one plot, and a stored run's way back to a channel."""

from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import BENCH, STAFF
from apps.accounts.posting import posted
from apps.plans.models import PlannedTest
from apps.runs import control
from apps.runs.conformity import cell_state
from apps.runs.models import Run
from apps.runs.views import wording
from apps.scheduling.loading import scanned_channel, scanned_sample
from apps.traces.errors import InputError

# As many as the plot has colours and dashes to tell apart.
MOST_OVERLAID = 18


@allow(*STAFF)
def overlay(request: UserRequest, pk: int) -> HttpResponse:
    planned = get_object_or_404(PlannedTest.objects.select_related("plan__job", "sample"), pk=pk)
    siblings = planned.plan.planned_tests.filter(test_id=planned.test_id).select_related("sample")
    cells = [cell_state(each) for each in siblings.prefetch_related("runs__results")]
    deciding = [cell.deciding or cell.runs[-1] for cell in cells if cell.runs]
    recorded = [each for each in deciding if each.run.reading_count]
    context = {
        "planned_test": planned,
        "job": planned.plan.job,
        "runs": [
            (each, wording.key_value(planned.test, each.judgement)) for each in recorded[:MOST_OVERLAID]
        ],
        "left_out": len(recorded[MOST_OVERLAID:]),
        "simulated": any(each.run.simulated for each in recorded),
    }
    return render(request, "desk/overlay.html", context)


class ReturnForm(forms.Form):
    sample = forms.CharField(max_length=300, help_text="Scan its label, or type its code.")
    channel = forms.CharField(max_length=300, help_text="Scan its label, or type station/channel.")


@allow(*BENCH)
def bring_back(request: UserRequest, pk: UUID) -> HttpResponse:
    """A booked run comes back by the loading page, which keeps to the schedule."""
    run = get_object_or_404(Run, pk=pk)
    if run.status != Run.Status.STORED:
        return redirect(run)
    if booking := run.planned_test.bookings.filter(channel__isnull=False, run=None).first():
        messages.info(request, f"{booking.sample} is booked on {booking.channel}. Scan both.")
        return redirect("scheduling:loading")
    form, sample = ReturnForm(posted(request)), run.planned_test.sample
    if form.is_valid():
        with shown_on(form):
            if scanned_sample(form.cleaned_data["sample"]) != sample:
                raise InputError(f"That is another sample. {run} needs {sample}.")
            control.continue_run(run, scanned_channel(form.cleaned_data["channel"]), request.user)
            messages.success(request, f"{run} goes on, on {run.channel}.")
            return redirect(run)
    context = {
        "form": form,
        "title": f"Bring {sample} back from storage",
        "lede": "Connect it to a channel first. What is left of its storage is spent there.",
        "submit": "Continue the run",
        "cancel_url": run.get_absolute_url(),
    }
    return render(request, "ui/form_page.html", context)
