"""Gathers all that was read and entered for a run, as the judge takes it."""

import shutil
import tempfile
from pathlib import Path
from typing import IO

from apps.attachments.models import Attachment
from apps.attachments.services import attachments_of
from apps.runs import history
from apps.runs.models import Entry, Run
from apps.runs.readings import load_record
from apps.runs.statements import AS_ENTERED
from apps.standards.verdict import Evidence, Judgement
from apps.traces.record import Column
from apps.traces.rig_log import read_rig_log

# An attachment's purpose is one of these, then the photograph's name or the step's id.
PHOTOGRAPH = "photograph:"
RIG_LOG = "rig_log:"


def instrument_readings(run: Run) -> dict[str, float]:
    """The first reading under a name counts, as the first occurrence in a record does."""
    readings: dict[str, float] = {}
    for values in run.events.filter(kind="measured").values_list("values", flat=True):
        readings = values | readings
    return readings


def earlier_results(run: Run) -> list[tuple[Run, Judgement]]:
    siblings = history.in_order_of_testing(run.planned_test.runs.all())
    found = []
    for sibling in siblings:
        if sibling.pk == run.pk:
            break
        found += [(sibling, result.judgement) for result in list(sibling.results.all())[-1:]]
    return found


def evidence_for(run: Run) -> Evidence:
    stated = history.entered(run, Entry.Kind.STATEMENT)
    numbers = {name: float(stated[name]) for name in AS_ENTERED if name in stated}
    files = list(attachments_of([run]))
    return Evidence(
        record=load_record(run) if run.reading_count else None,
        stated_ambient_c=stated.get("ambient_c"),
        stated_prepared=bool(stated.get("prepared")),
        accepted=frozenset(deviation.clause for deviation in run.accepted_deviations.all()),
        observed=history.observations(run),
        entered=numbers | history.entered(run, Entry.Kind.MEASUREMENT) | instrument_readings(run),
        earlier_attempts=sum(each.attempts_used for _, each in earlier_results(run)),
        answered=history.entered(run, Entry.Kind.ANSWER),
        photographs=frozenset(
            each.purpose.removeprefix(PHOTOGRAPH) for each in files if each.purpose.startswith(PHOTOGRAPH)
        ),
        rig_log=_rig_log(files),
    )


def read_log(file: IO[bytes], name: str) -> dict[str, Column]:
    with tempfile.NamedTemporaryFile(prefix="labsys-log-") as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        return read_rig_log(Path(copy.name), name)


def _rig_log(files: list[Attachment]) -> dict[str, Column]:
    """The newest one counts: a test has one step whose log is judged."""
    logs = [each for each in files if each.purpose.startswith(RIG_LOG)]
    if not logs:
        return {}
    with logs[-1].file.open("rb") as file:
        return read_log(file, logs[-1].name)
