"""Gathers a run's evidence for the judge, adds what only the lab knows, and stores the result."""

from dataclasses import replace

from django.db import transaction

from apps.accounts.messaging import send_after_commit
from apps.plans.models import PlannedTest
from apps.runs import history
from apps.runs.models import Entry, Result, Run
from apps.runs.readings import load_record
from apps.standards.describe import hazard_label
from apps.standards.judge import judge
from apps.standards.procedure import split_at_attempts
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


def earlier_judgements(run: Run) -> list[Judgement]:
    siblings = history.in_order_of_testing(run.planned_test.runs.prefetch_related("results"))
    judgements = []
    for sibling in siblings:
        if sibling.pk == run.pk:
            break
        judgements += [result.judgement for result in list(sibling.results.all())[-1:]]
    return judgements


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
        earlier_attempts=sum(each.attempts_used for each in earlier_judgements(run)),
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
    verdict, findings, used = judgement.verdict, list(judgement.findings), judgement.attempts_used
    if verdict != "fail":
        findings = _reopen_unseen_deviations(run, findings)
    if verdict == "pass":
        findings += _unproven_earlier_steps(run, evidence)
    findings += [*_early_end(run, judgement, evidence), *_unfit_instruments(run)]
    still_open = [each for each in findings if not each.accepted]
    if any(each.kind == "deviation" for each in still_open):
        verdict = "invalid"
    elif any(each.kind == "missing" for each in still_open):
        verdict = "incomplete"
    if any(each.kind == "deviation" and each.clause == CALIBRATION for each in findings):
        used = 0
    findings += [Finding(kind="note", clause=RECORDS, message=text) for text in _remarks(run, verdict)]
    left = judgement.attempts_left + judgement.attempts_used - used
    return judgement.model_copy(
        update={"verdict": verdict, "findings": tuple(findings), "attempts_used": used, "attempts_left": left}
    )


def _reopen_unseen_deviations(run: Run, findings: list[Finding]) -> list[Finding]:
    """An acceptance covers what the manager could read, not what later evidence adds under its clause."""
    accepted_at = {each.clause: each.created_at for each in run.accepted_deviations.all()}
    shown = {
        each.message
        for result in run.results.all()
        for each in result.judgement.findings
        if each.clause in accepted_at and result.created_at <= accepted_at[each.clause]
    }
    return [
        each.model_copy(update={"accepted": False}) if each.accepted and each.message not in shown else each
        for each in findings
    ]


def _unproven_earlier_steps(run: Run, evidence: Evidence) -> list[Finding]:
    """A further attempt may leave out the steps before it only if an earlier run has proved them."""
    test, product = run.planned_test.test, run.planned_test.plan.job.declared
    if not evidence.earlier_attempts or not all(split_at_attempts(test.steps)):
        return []
    if any(each.attempts_used and _proves_its_steps(each) for each in earlier_judgements(run)):
        return []
    if judge(test, product, replace(evidence, earlier_attempts=0)).verdict == "pass":
        return []
    message = (
        "The steps before this attempt rest on an earlier run whose findings are still open. "
        "Settle those, or repeat the whole test."
    )
    return [Finding(kind="missing", clause=RECORDS, message=message)]


def _proves_its_steps(judgement: Judgement) -> bool:
    """A run that used an attempt and is invalid for a miss at a severe current has still proved them."""
    kinds = {each.kind for each in judgement.findings if not each.accepted}
    return "missing" not in kinds and ("deviation" not in kinds or "criterion" in kinds)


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
