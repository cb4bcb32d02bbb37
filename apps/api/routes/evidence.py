"""What people add to a run: entries, manual steps and a manager's decisions."""

from typing import Any

from django.core.files import File
from typing_extensions import TypedDict

from apps.accounts.models import BENCH, MANAGERS, STAFF, User
from apps.api.generic import collection
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.attachments.models import Attachment
from apps.runs import entries, history, manual
from apps.runs.models import AcceptedDeviation, Entry, FinishedStep, HazardRuling, Run
from apps.runs.statements import statements_for
from apps.traces.errors import InputError

_AUTHOR = "reason created_by created_at"

collection("entries/{entry}/", Record(Entry, f"run kind name value {_AUTHOR}"), filters={"name": "name"})
collection("finished-steps/{finished_step}/", Record(FinishedStep, f"run step_id equipment {_AUTHOR}"))
collection("deviations/{deviation}/", Record(AcceptedDeviation, f"run clause customer_agreement {_AUTHOR}"))
collection("rulings/{ruling}/", Record(HazardRuling, f"run hazard {_AUTHOR}"))


class Questions(TypedDict):
    hazards: list[str]
    forbidden_hazards: list[str]
    measurements: list[str]
    statements: dict[str, str]
    steps: list[dict[str, Any]]
    due_step: str | None


@operation("GET runs/{run}/questions/", STAFF)
def questions(run: Run) -> Questions:
    """Read what can be entered for a run, and which manual step is due."""
    test, due = run.planned_test.test, manual.due_step(run)
    possible = statements_for(test, run.planned_test.plan.job.declared)
    return Questions(
        hazards=entries.hazard_names(test),
        forbidden_hazards=list(test.forbidden_hazards),
        measurements=entries.measurement_names(test),
        statements={name: each.question for name, each in possible.items()},
        steps=[step.model_dump(mode="json") for step in history.manual_steps(test)],
        due_step=due.id if due else None,
    )


@operation("POST runs/{run}/observations/", BENCH)
def observe(run: Run, by: User, seen: dict[str, bool], reason: str = "") -> None:
    """Enter whether each hazard was seen. One that is seen stops a run."""
    if not all(seen.values()) and not manual.can_be_called_unseen(run):
        raise InputError("A hazard can be entered as not seen only once the run and its steps are over.")
    entries.record_observations(run, seen, by, reason)


offer(
    "POST runs/{run}/measurements/",
    BENCH,
    "Enter the reading of a meter.",
    entries.record_measurement,
    "name value meter reason",
)
offer(
    "POST runs/{run}/statements/",
    BENCH,
    "State what the record does not show.",
    entries.record_statement,
    "name value reason",
)
offer(
    "POST runs/{run}/deviations/",
    MANAGERS,
    "Accept the deviations under a clause.",
    entries.accept_deviation,
    "clause reason customer_agreement",
    status=201,
)
offer(
    "POST runs/{run}/rulings/",
    MANAGERS,
    "Rule that the test caused a hazard.",
    entries.rule_on_hazard,
    "hazard reason",
    status=201,
)
offer(
    "POST runs/{run}/steps/{step_id}/finish/",
    BENCH,
    "Finish or correct a manual step.",
    manual.finish_step,
    "values equipment reason",
)
offer(
    "POST runs/{run}/steps/{step_id}/log/",
    BENCH,
    "Add a rig's log to a step.",
    manual.add_rig_log,
    "file reason",
    status=201,
)


@operation("POST runs/{run}/steps/{step_id}/photographs/", BENCH, status=201)
def photograph(run: Run, step_id: str, by: User, file: File, name: str = "") -> Attachment:
    """Add a photograph to a step. `name` is that of one which the step asks for."""
    return manual.add_photograph(run, step_id, name, file, by)
