"""What is posted from a run's page."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import BENCH, MANAGERS
from apps.runs import result_forms
from apps.runs.judging import request_judging
from apps.runs.views.run import find_run, run_page
from apps.traces.errors import InputError


@allow(*BENCH)
@require_POST
def observations(request: UserRequest, pk: UUID) -> HttpResponse:
    return _save(request, pk, result_forms.ObservationsForm, "The observations are saved.")


@allow(*BENCH)
@require_POST
def measurements(request: UserRequest, pk: UUID) -> HttpResponse:
    return _save(request, pk, result_forms.MeasurementsForm, "The measured value is saved.")


@allow(*BENCH)
@require_POST
def statements(request: UserRequest, pk: UUID) -> HttpResponse:
    return _save(request, pk, result_forms.StatementsForm, "The statement is saved.")


@allow(*MANAGERS)
@require_POST
def deviation(request: UserRequest, pk: UUID) -> HttpResponse:
    return _save(
        request, pk, result_forms.DeviationForm, "The deviation is accepted. The report will list it."
    )


@allow(*MANAGERS)
@require_POST
def ruling(request: UserRequest, pk: UUID) -> HttpResponse:
    return _save(request, pk, result_forms.RulingForm, "The ruling is saved. The report will show it.")


@allow(*BENCH)
@require_POST
def judge_again(request: UserRequest, pk: UUID) -> HttpResponse:
    """For when a calibration certificate is entered after the run."""
    run = find_run(pk)
    request_judging(run)
    return redirect(run)


def _save(request: UserRequest, pk: UUID, form_class: type[result_forms.RunForm], done: str) -> HttpResponse:
    run = find_run(pk)
    form = form_class(run, request.POST)
    if not form.fields:
        messages.error(request, "Nothing was saved: this run does not take that now. Here is how it stands.")
        return redirect(run)
    if form.is_valid():
        try:
            form.save(request.user)
        except InputError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, done)
            return redirect(run)
    messages.error(request, "Nothing was saved. The form below says why.")
    return run_page(request, run, form)
