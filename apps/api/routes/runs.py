"""Runs, their control and their readings."""

from typing import Annotated, Literal

from django.http import HttpResponseBase
from pydantic import Field
from typing_extensions import TypedDict

from apps.accounts.access import UserRequest
from apps.accounts.models import BENCH, STAFF, User
from apps.api.generic import collection
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.runs import control, history, manual
from apps.runs.judging import request_judging
from apps.runs.models import Result, Run, RunEvent
from apps.runs.readings import plot_record
from apps.runs.views.upload import export
from apps.standards.verdict import Judgement, Verdict
from apps.traces.errors import InputError

Seconds = Annotated[float, Field(ge=-1e12, le=1e12)]

RUN = Record(
    Run,
    "number planned_test source channel instruments status wanted outcome simulated created_by created_at "
    "started_at ended_at reading_count step progress latest warnings needs_judging needs_arming armed_by "
    "armed_at awaited_step held_because abort_reason return_from return_by",
    derived={
        "is_waiting": (bool, "is_waiting"),
        "verdict": (Verdict | None, lambda run: (found := history.present_judgement(run)) and found.verdict),
        "judgement": (Judgement | None, history.present_judgement),
    },
    prefetch=("results",),
)
collection(
    "runs/{run}/",
    RUN,
    search="number",
    sort="number created_at",
    filters={
        "job": "planned_test__plan__job",
        "sample": "planned_test__sample",
        "station": "channel__station",
    },
)
collection(
    "run-events/{run_event}/",
    Record(RunEvent, "run index kind at time_s message values"),
    filters={"kind": "kind"},
)
collection(
    "results/{result}/",
    Record(Result, "run verdict created_at", derived={"judgement": (Judgement, "judgement")}),
    filters={"verdict": "verdict", "job": "run__planned_test__plan__job"},
)

offer(
    "POST tests/{planned_test}/start/",
    BENCH,
    "Queue one test on a channel.",
    control.start_run,
    "channel",
    status=201,
)
offer(
    "POST jobs/{job}/start/",
    BENCH,
    "Queue a sample's outstanding tests.",
    control.start_sample,
    "sample channel",
    status=201,
)
offer(
    "POST tests/{planned_test}/by-hand/",
    BENCH,
    "Begin a test that is done by hand.",
    manual.begin_by_hand,
    "prepared",
    status=201,
)
offer("POST runs/{run}/pause/", BENCH, "Pause a run. That ends an abuse test.", control.pause_run)
offer("POST runs/{run}/resume/", BENCH, "Resume a paused run, or its waiting queue.", control.resume_run)
offer(
    "POST runs/{run}/abort/", BENCH, "Abort a run, or cancel one that is queued.", control.abort_run, "reason"
)
offer("POST runs/{run}/bring-back/", BENCH, "Bring a run back from storage.", control.continue_run, "channel")
offer("POST runs/{run}/judge/", BENCH, "Have a run judged again.", request_judging)


@operation("POST runs/{run}/arm/", BENCH)
def arm(run: Run, by: User, mounted: bool, clear: bool, limits: bool) -> None:
    """Arm an abuse test, which then starts.

    The caller confirms that the sample is `mounted`, the area is `clear` and the abort `limits` are right.
    """
    if not (mounted and clear and limits):
        raise InputError("Confirm each of the three points first.")
    control.arm_run(run, by)


class Plot(TypedDict):
    live: bool
    simulated: bool
    readings: int
    columns: dict[str, list[float | None]]


@operation("GET runs/{run}/plot/", STAFF)
def plot(run: Run, start_s: Seconds | None = None, end_s: Seconds | None = None) -> Plot:
    """Read a span of the readings, thinned so that every extreme stays."""
    record = plot_record(run, start_s, end_s)
    columns = {name: column.tolist() for name, column in (record.columns() if record else {}).items()}
    return Plot(live=run.is_open, simulated=run.simulated, readings=run.reading_count, columns=columns)


@operation("GET runs/{run}/readings/", STAFF)
def readings(request: UserRequest, run: Run, kind: Literal["csv", "parquet"] = "csv") -> HttpResponseBase:
    """Download every reading in the Battery Data Format."""
    return export(request, run.pk, kind)
