"""Gathers a run's evidence for the judge, adds what only the lab knows, and stores the result."""

from django.db import transaction

from apps.accounts.messaging import send_after_commit
from apps.plans.models import PlannedTest
from apps.runs import history
from apps.runs.models import Entry, Result, Run
from apps.runs.readings import load_record
from apps.standards.describe import hazard_label
from apps.standards.judge import judge
from apps.standards.verdict import Evidence, Finding, Judgement
from apps.stations import fitness

# In the place of a clause, for findings that come from the lab's own rules.
CALIBRATION = "calibration"
EARLY_END = "early end"
RECORDS = "lab records"

_ENDINGS = {"aborted": "was aborted", "tripped": "was stopped by a safety limit"}


def instrument_readings(run: Run) -> dict[str, float]:
    """The first reading under a name counts, as the first occurrence in a record does."""
    readings: dict[str, float] = {}
    for values in run.events.filter(kind="measured").values_list("values", flat=True):
        readings = values | readings
    return readings


def earlier_attempts(run: Run) -> int:
    siblings = history.in_order_of_testing(run.planned_test.runs.prefetch_related("results"))
    used = 0
    for sibling in siblings:
        if sibling.pk == run.pk:
            break
        results = list(sibling.results.all())
        used += results[-1].judgement.attempts_used if results else 0
    return used


def evidence_for(run: Run) -> Evidence:
    entries = history.current_entries(run)
    stated = {entry.name: entry.value for entry in entries if entry.kind == Entry.Kind.STATEMENT}
    measured = {entry.name: entry.value for entry in entries if entry.kind == Entry.Kind.MEASUREMENT}
    return Evidence(
        record=load_record(run) if run.reading_count else None,
        stated_ambient_c=stated.get("ambient_c"),
        stated_prepared=bool(stated.get("prepared")),
        accepted=frozenset(deviation.clause for deviation in run.accepted_deviations.all()),
        observed=history.observations(run),
        entered=measured | instrument_readings(run),
        earlier_attempts=earlier_attempts(run),
    )


@transaction.atomic
def request_judging(run: Run) -> None:
    """Call it in the transaction that changes the evidence. A run that is going on is judged at its end."""
    if Run.objects.filter(pk=run.pk, status=Run.Status.ENDED).update(needs_judging=True):
        run.needs_judging = True
        send_after_commit("runs.judge", str(run.pk))


@transaction.atomic
def judge_runs(planned_test_id: int, *, again: bool = False) -> None:
    """Judges what is due, and every run after it, since attempts count across runs.

    The locks keep evidence from changing between reading it and clearing `needs_judging`.
    """
    planned_test = (
        PlannedTest.objects.select_for_update(of=["self"], no_key=True)
        .select_related("plan__job", "sample")
        .get(pk=planned_test_id)
    )
    ended = planned_test.runs.filter(status=Run.Status.ENDED).select_for_update(no_key=True)
    is_due = again
    for run in history.in_order_of_testing(ended):
        newest = run.results.last()
        is_due = is_due or run.needs_judging or newest is None
        if not is_due:
            continue
        judgement = _judgement(run)
        content = judgement.model_dump(mode="json")
        if newest is None or newest.content != content:
            Result.objects.create(run=run, verdict=judgement.verdict, content=content)
        Run.objects.filter(pk=run.pk).update(needs_judging=False)


def _judgement(run: Run) -> Judgement:
    evidence = evidence_for(run)
    judgement = judge(run.planned_test.test, run.planned_test.plan.job.declared, evidence)
    added = [*_early_end(run, judgement, evidence), *_unfit_instruments(run)]
    is_void = any(finding.kind == "deviation" and not finding.accepted for finding in added)
    verdict = "invalid" if is_void else judgement.verdict
    added += [Finding(kind="note", clause=RECORDS, message=text) for text in _remarks(run, verdict)]
    return judgement.model_copy(update={"verdict": verdict, "findings": (*judgement.findings, *added)})


def _early_end(run: Run, judgement: Judgement, evidence: Evidence) -> list[Finding]:
    """A record can look whole though the station gave up. Only a manager's decision lets that pass."""
    if run.source != Run.Source.STATION or run.outcome == "completed":
        return []
    message = f"The run {_ENDINGS.get(run.outcome, 'ended with an error')} before the station had finished."
    if judgement.verdict != "pass":
        return [Finding(kind="note", clause=EARLY_END, message=message)]
    return [
        Finding(kind="deviation", clause=EARLY_END, message=message, accepted=EARLY_END in evidence.accepted)
    ]


def _unfit_instruments(run: Run) -> list[Finding]:
    instruments = list(run.instruments.all())
    if not instruments:
        message = "No instrument is named for this record, so no calibration or accuracy was checked."
        return [Finding(kind="note", clause=CALIBRATION, message=message)]
    start = run.started_at or run.created_at
    problems = fitness.problems(
        instruments, run.planned_test.test, run.planned_test.plan.job.declared, start, run.ended_at or start
    )
    return [Finding(kind="deviation", clause=CALIBRATION, message=problem) for problem in problems]


def _remarks(run: Run, verdict: str) -> list[str]:
    remarks = []
    if conflict := history.date_conflict(run, run.planned_test.sample, history.lab_zone()):
        remarks.append(conflict)
    ever_seen = history.sightings(run)
    for entry in history.current_entries(run):
        if entry.kind == Entry.Kind.OBSERVATION and entry.name in ever_seen and not entry.value:
            remarks.append(
                f"{hazard_label(entry.name)} was entered as seen, then corrected to not seen. "
                f"The reason given: {entry.reason}"
            )
    if verdict != "fail" and run.results.filter(verdict="fail").exists():
        remarks.append("This run was judged as failed before its evidence was changed.")
    return remarks
