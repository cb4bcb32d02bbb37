"""The guided form: a page for each manual step, then the observations. Also arming, and beginning by hand."""

from dataclasses import asdict
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import Http404, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import BENCH
from apps.accounts.posting import posted
from apps.attachments.services import attachments_of
from apps.plans.models import PlannedTest
from apps.runs import control, evidence, history, manual
from apps.runs.models import Run
from apps.runs.result_forms import ObservationsForm
from apps.runs.step_form import StepForm, set_point
from apps.runs.views import wording
from apps.runs.views.run import find_run, live_state
from apps.standards.describe import describe_steps, format_band, unit_of
from apps.standards.manual_steps import Manual
from apps.traces.errors import InputError


@allow(*BENCH)
@require_POST
def by_hand(request: UserRequest, pk: int) -> HttpResponse:
    planned = get_object_or_404(PlannedTest, pk=pk)
    try:
        run = manual.begin_by_hand(planned, request.user, prepared="prepared" in request.POST)
    except InputError as error:
        messages.error(request, str(error))
        return redirect(planned)
    return redirect("runs:guide", run.pk)


@allow(*BENCH)
def arm(request: UserRequest, pk: UUID) -> HttpResponse:
    run = find_run(pk)
    test = run.planned_test.test
    if not run.awaits_arming or not test.abuse:
        messages.info(request, f"{run} is not waiting to be armed.")
        return redirect(run)
    if request.method == "POST":
        try:
            if not {"mounted", "clear", "limits"} <= request.POST.keys():
                raise InputError("Confirm each of the three points first.")
            control.arm_run(run, request.user)
        except InputError as error:
            messages.error(request, str(error))
        else:
            messages.success(request, f"{run} is armed in your name.")
            return redirect(run)
    context = {"limits": wording.abort_limits(test.abuse), "procedure": describe_steps(test.steps)}
    return render(request, "runs/arm.html", _frame(run) | context)


@allow(*BENCH)
def guide(request: UserRequest, pk: UUID) -> HttpResponse:
    """Leads to whatever comes next."""
    run = find_run(pk)
    if due := manual.due_step(run):
        return redirect("runs:step", run.pk, due.id)
    is_observed = history.observations(run).keys() >= set(run.planned_test.test.forbidden_hazards)
    if run.status != Run.Status.ENDED or is_observed:
        return redirect(run)
    return redirect("runs:observe", run.pk)


@allow(*BENCH)
def observe(request: UserRequest, pk: UUID) -> HttpResponse:
    run = find_run(pk)
    form = ObservationsForm(run, posted(request))
    if form.is_valid():
        with shown_on(form):
            form.save(request.user)
            messages.success(request, "The observations are saved.")
            return redirect("runs:guide", run.pk)
    return render(request, "runs/observe.html", _frame(run) | {"form": form})


@allow(*BENCH)
@never_cache
def step(request: UserRequest, pk: UUID, step_id: str) -> HttpResponse:
    run, found = _find(pk, step_id)
    form = StepForm(run, found, posted(request))
    if request.method == "POST" and (done := _submit(request, form)):
        return done
    is_reached = bool(form.finished) or found == manual.due_step(run)
    return render(request, "runs/step.html", _frame(run) | _step_context(form) | {"is_reached": is_reached})


@allow(*BENCH)
@require_POST
def draft(request: UserRequest, pk: UUID, step_id: str) -> HttpResponse:
    """Keeps what is being typed, and says what is wrong with it."""
    run, found = _find(pk, step_id)
    form = StepForm(run, found, request.POST)
    problem = "This step has been entered elsewhere since. Reload the page."
    if request.POST.get("version") == str(form.version):
        try:
            manual.save_draft(run, step_id, form.typed())
            problem = ""
        except InputError as error:
            problem = str(error)
    return JsonResponse(
        {"problem": problem, "checks": {name: asdict(each) for name, each in form.checks().items()}}
    )


def _find(pk: UUID, step_id: str) -> tuple[Run, Manual]:
    run = find_run(pk)
    try:
        return run, manual.find_step(run, step_id)
    except InputError:
        raise Http404 from None


def _submit(request: UserRequest, form: StepForm) -> HttpResponse | None:
    """The typing and each sound file are kept even when the step cannot be finished."""
    run, step_id, reason = form.run, form.step.id, request.POST.get("reason", "").replace("\0", "")
    is_refused = True
    with shown_on(form):
        manual.save_draft(run, step_id, form.typed())
        is_refused = False
    for field, files in request.FILES.lists():
        for file in files:
            try:
                if field == "rig_log":
                    manual.add_rig_log(run, step_id, file, request.user, reason)
                else:
                    manual.add_photograph(run, step_id, field.removeprefix("photograph_"), file, request.user)
            except InputError as error:
                messages.error(request, str(error))
                is_refused = True
    if is_refused:
        return None
    if "finish" not in request.POST:
        return redirect(f"{request.path}#files")
    if form.is_valid():
        with shown_on(form):
            equipment = list(form.cleaned_data.get("equipment", ()))
            manual.finish_step(run, step_id, request.user, form.values(), equipment, reason)
            messages.success(
                request, f"“{form.step.title}” is {'corrected' if form.finished else 'finished'}."
            )
            return redirect("runs:guide", run.pk)
    messages.error(
        request, "The step is not finished yet. What you typed is kept; the reason is shown below."
    )
    return None


def _frame(run: Run) -> dict[str, Any]:
    planned = run.planned_test
    return live_state(run) | {
        "planned_test": planned,
        "test": planned.test,
        "job": planned.plan.job,
        "stages": wording.stages(run),
    }


def _step_context(form: StepForm) -> dict[str, Any]:
    found, checks, files = form.step, form.checks(), list(attachments_of([form.run]))
    photographs = [(each.name, each.name, each.label, each.required) for each in found.photographs]
    return {
        "step": found,
        "form": form,
        "ambient": format_band(found.ambient) if found.ambient else "",
        "now_ms": int(timezone.now().timestamp() * 1000),
        "measures": [
            {
                "measure": each,
                "field": form[each.name],
                "started": form[f"started_{each.name}"] if each.timer else None,
                "unit": unit_of(each.name),
                "set_point": set_point(each),
                "check": checks.get(each.name),
            }
            for each in form.measures
        ],
        "questions": [(each, form[each.name], checks.get(each.name)) for each in found.questions],
        "equipment_check": checks.get("equipment"),
        "photographs": [
            (name, label, is_needed, [file for file in files if file.purpose == evidence.PHOTOGRAPH + key])
            for name, key, label, is_needed in [*photographs, ("", found.id, "Other photographs", False)]
        ],
        "logs": [file for file in files if file.purpose == evidence.RIG_LOG + found.id],
    }
