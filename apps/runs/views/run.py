"""One run: its readings, its verdict and all that was entered for it."""

from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db.models import prefetch_related_objects
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django_htmx.http import HttpResponseClientRefresh

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.attachments.services import attachments_of
from apps.runs import entries, history, manual, result_forms
from apps.runs.judging import CALIBRATION
from apps.runs.models import Run
from apps.runs.views import wording
from apps.standards.describe import describe_steps, expected_duration_s, format_value, hazard_label

EVENTS_SHOWN = 40
_LIVE_COLUMNS = {
    "voltage_v": "Voltage",
    "current_a": "Current",
    "ambient_c": "Ambient",
    "surface_c": "Surface",
}
_FINDING_ORDER = ("criterion", "deviation", "missing", "note")


def find_run(pk: UUID) -> Run:
    runs = Run.objects.select_related(
        "planned_test__plan__job__product", "planned_test__sample", "channel__station", "created_by"
    )
    return get_object_or_404(runs, pk=pk)


@allow(*STAFF)
def run(request: UserRequest, pk: UUID) -> HttpResponse:
    return run_page(request, find_run(pk))


@allow(*STAFF)
def state(request: UserRequest, pk: UUID) -> HttpResponse:
    """The polled figures. A new phase changes the whole page."""
    live = live_state(find_run(pk))
    if request.GET.get("phase") != live["phase"]:
        return HttpResponseClientRefresh()
    return render(request, "runs/_run_state.html", live)


def run_page(request: UserRequest, run: Run, refused: result_forms.RunForm | None = None) -> HttpResponse:
    """`refused` is a form that was sent with errors, and takes the place of its empty twin."""
    prefetch_related_objects(
        [run],
        "results",
        "entries__created_by",
        "finished_steps__created_by",
        "finished_steps__equipment",
        "accepted_deviations__created_by",
        "hazard_rulings__created_by",
    )
    judgement = history.present_judgement(run)
    findings = sorted(
        judgement.findings if judgement else (), key=lambda each: _FINDING_ORDER.index(each.kind)
    )
    told = {finding.message for finding in findings}
    current = history.current_entries(run)
    missing = sum(each.kind == "missing" for each in findings)
    unobserved = len(set(run.planned_test.test.forbidden_hazards) - history.observations(run).keys())
    has_started = history.has_started(run)
    due_step = manual.due_step(run)
    offered: dict[str, type[result_forms.RunForm]] = {}
    if has_started and request.user.can_operate:
        offered |= {
            "observations": result_forms.ObservationsForm,
            "measurements": result_forms.MeasurementsForm,
            "statements": result_forms.StatementsForm,
        }
    if has_started and request.user.can_manage:
        offered |= {"deviation": result_forms.DeviationForm, "ruling": result_forms.RulingForm}
    context = live_state(run) | {
        "planned_test": run.planned_test,
        "job": run.planned_test.plan.job,
        "test": run.planned_test.test,
        "judgement": judgement,
        "values": wording.labelled_values(run.planned_test.test, judgement),
        "findings": findings,
        "warnings": [text for text in run.warnings if not any(text in message for message in told)],
        "is_unfit": any(each.kind == "deviation" and each.clause == CALIBRATION for each in findings),
        "lacks_evidence": missing > 0,
        "lacks_observations": unobserved > 0 and not run.is_open and not due_step,
        "due_step": due_step,
        "procedure": describe_steps(run.planned_test.test.steps),
        "stages": wording.stages(run) if history.manual_steps(run.planned_test.test) else [],
        "attachments": attachments_of([run]),
        "lacks_statement": missing > 0 and not unobserved,
        "has_date_conflict": history.date_conflict(run, run.planned_test.sample, history.lab_zone()),
        "open_hazards": [hazard_label(name) for name in history.hazards_awaiting_ruling(run, judgement)],
        "forms": {
            name: refused if isinstance(refused, form) else form(run) for name, form in offered.items()
        },
        "entries": [(entry, wording.entry_text(entry), entry in current) for entry in run.entries.all()],
        "instruments": run.instruments.all(),
        "uploads": run.uploads.all(),
        "events": run.events.order_by("-index")[:EVENTS_SHOWN],
    }
    return render(request, "runs/run.html", context)


def live_state(run: Run) -> dict[str, Any]:
    is_judging = run.status == Run.Status.ENDED and run.needs_judging
    test = run.planned_test.test
    is_going = run.is_open and history.has_started(run) and run.wanted != "abort"
    phase = (
        run.status,
        run.wanted,
        run.is_waiting,
        run.awaits_arming,
        run.awaited_step,
        bool(run.held_because),
    )
    return {
        "hazard_buttons": [
            (name, hazard_label(name))
            for name in entries.hazard_names(test)
            if is_going and entries.stops_the_run(test, name)
        ],
        "run": run,
        "is_judging": is_judging,
        "expected_end": _expected_end(run),
        "phase": "judging" if is_judging else "-".join(map(str, phase)),
        "readings": [
            (label, format_value(name, run.latest[name]))
            for name, label in _LIVE_COLUMNS.items()
            if run.latest.get(name) is not None
        ],
    }


def _expected_end(run: Run) -> datetime | None:
    """None while it waits for someone, and once it has outlasted the estimate."""
    if run.status != Run.Status.RUNNING or run.awaited_step or run.channel is None:
        return None
    planned = run.planned_test
    left_s = expected_duration_s(planned.test, planned.plan.job.declared) - (run.latest.get("time_s") or 0)
    return run.channel.station.now() + timedelta(seconds=left_s) if left_s > 0 else None
