"""What only the lab knows about a run: the runs before it, its equipment and how it ended."""

from dataclasses import replace
from datetime import datetime

from django.db.models import prefetch_related_objects

from apps.plans.models import Job
from apps.runs import history, sample_use
from apps.runs.evidence import earlier_results, evidence_for
from apps.runs.models import Entry, Run
from apps.runs.uncertainty import accuracy_of
from apps.standards.describe import hazard_label
from apps.standards.judge import judge
from apps.standards.lab_findings import CALIBRATION, EARLY_END, RECORDS, USED_SAMPLE, LabFindings
from apps.standards.procedure import plain_steps, split_at_attempts
from apps.standards.steps import AcResistance
from apps.standards.verdict import Evidence, Finding, Judgement
from apps.stations import fitness
from apps.stations.models import Instrument

NO_INSTRUMENT = "No instrument is named for this record, so no calibration or accuracy was checked."
NO_METER = "No meter is named for the value entered by hand, so no calibration of one was checked."

_ENDINGS = {"aborted": "was aborted", "tripped": "was stopped by a safety limit"}

Use = tuple[Instrument, datetime, datetime]


def lab_findings(run: Run, evidence: Evidence, judged: Judgement) -> LabFindings:
    """`judged` is the judge's answer on `evidence` alone."""
    recording, by_hand = _uses(run)
    findings = [*_early_end(run, judged, evidence), *_unfit(run, recording + by_hand), *_used_sample(run)]
    if not recording and run.source != Run.Source.MANUAL:
        findings.append(Finding(kind="note", clause=CALIBRATION, message=NO_INSTRUMENT))
    findings += _unnamed_meters(run)
    if judged.verdict != "fail":
        findings += _unfinished_steps(run)
    findings += [Finding(kind="note", clause=RECORDS, message=text) for text in _remarks(run)]
    lab = LabFindings(
        findings=tuple(findings),
        unseen=_unseen_deviations(run, judged),
        had_failed=any(each.verdict == "fail" for each in run.results.all()),
        accuracy=accuracy_of(recording + by_hand),
        guard_band=run.planned_test.plan.job.decision_rule == Job.DecisionRule.GUARD_BAND,
    )
    return _with_earlier_steps(run, evidence, lab) if judged.verdict == "pass" else lab


def _uses(run: Run) -> tuple[list[Use], list[Use]]:
    """The instruments of the record for all of its time, and those of each manual step for its moment."""
    rows = list(run.finished_steps.all())
    prefetch_related_objects(rows, "equipment")
    brought = {pk for row in rows for pk in row.brought}
    start = run.started_at or run.created_at
    recording = [
        (each, start, run.ended_at or start) for each in run.instruments.all() if each.pk not in brought
    ]
    done_at = {row.step_id: history.step_time(run, row.created_at) for row in reversed(rows)}
    current = {row.step_id: row for row in rows}.values()
    by_hand = [
        (each, done_at[row.step_id], done_at[row.step_id]) for row in current for each in row.equipment.all()
    ]
    prefetch_related_objects([each for each, _, _ in recording + by_hand], "calibrations")
    return recording, by_hand


def _unfit(run: Run, uses: list[Use]) -> list[Finding]:
    if not uses:
        return []
    demands = fitness.Demands(run.planned_test.test, run.planned_test.plan.job.declared)
    problems = [text for each, start, end in uses for text in demands.instrument_problems([each], start, end)]
    return [Finding(kind="deviation", clause=CALIBRATION, message=text) for text in dict.fromkeys(problems)]


def _used_sample(run: Run) -> list[Finding]:
    if not run.started_at:
        return []
    before = sample_use.abuse_runs(run.planned_test.sample_id, before=run.started_at)
    if not (spent_by := sample_use.spent_before(run.planned_test, run.started_at, before)):
        return []
    message = f"The sample had been through an abuse test in {spent_by}, so it was not fit for this one."
    return [Finding(kind="deviation", clause=USED_SAMPLE, message=message)]


def _unnamed_meters(run: Run) -> list[Finding]:
    typed = history.entered(run, Entry.Kind.MEASUREMENT).keys() - history.finished_steps(run).keys()
    return [
        Finding(kind="note", clause=CALIBRATION, message=NO_METER)
        for step in plain_steps(run.planned_test.test.steps)
        if isinstance(step, AcResistance) and step.measure in typed
    ]


def _unfinished_steps(run: Run) -> list[Finding]:
    finished = history.finished_steps(run)
    return [
        Finding(kind="missing", clause=RECORDS, message=f"Finish the step “{step.title}” on the run's form.")
        for step in history.manual_steps(run.planned_test.test)
        if step.id not in finished and (step.needs_equipment or step.id not in run.steps_done)
    ]


def _unseen_deviations(run: Run, judged: Judgement) -> tuple[str, ...]:
    """An acceptance covers what the manager could read, not what later evidence adds under its clause."""
    if judged.verdict == "fail":
        return ()
    accepted_at = {each.clause: each.created_at for each in run.accepted_deviations.all()}
    shown = {
        each.message
        for result in run.results.all()
        for each in result.judgement.findings
        if each.clause in accepted_at and result.created_at <= accepted_at[each.clause]
    }
    return tuple(each.message for each in judged.findings if each.accepted and each.message not in shown)


def _with_earlier_steps(run: Run, evidence: Evidence, lab: LabFindings) -> LabFindings:
    """A further attempt may leave out the steps that an earlier run proved, and inherits how they went."""
    test, product = run.planned_test.test, run.planned_test.plan.job.declared
    once, repeatable = split_at_attempts(test.steps)
    if not (evidence.earlier_attempts and once and repeatable):
        return lab
    if judge(test, product, replace(evidence, earlier_attempts=0)).verdict == "pass":
        return lab
    proving = [
        each for each, result in earlier_results(run) if result.attempts_used and _proves_steps(result)
    ]
    if not proving:
        message = (
            "The steps before this attempt rest on an earlier run whose findings are still open. "
            "Settle those, or repeat the whole test."
        )
        added = Finding(kind="missing", clause=RECORDS, message=message)
        return lab.model_copy(update={"findings": (added, *lab.findings)})
    alone = test.model_copy(update={"steps": once, "criteria": (), "forbidden_hazards": ()})
    before = judge(alone, product, replace(evidence_for(proving[0]), earlier_attempts=0))
    is_severe = bool(before.values.get("severe"))
    is_forfeit = bool(test.grading and test.grading.of in test.parameters) and (
        "grade" not in before.values
        or any(each.accepted and each.clause == test.clause for each in before.findings)
    )
    message = f"The steps before this attempt are those of {proving[0]}."
    message += " They were taken under the severe condition." * is_severe
    message += " They deviated from the procedure, so no grade is earned." * is_forfeit
    findings = (*lab.findings, Finding(kind="note", clause=RECORDS, message=message))
    return lab.model_copy(
        update={"findings": findings, "inherits_severe": is_severe, "forfeits_grade": is_forfeit}
    )


def _proves_steps(judgement: Judgement) -> bool:
    """A run that used an attempt and is invalid for a miss at a severe current has still proved them."""
    kinds = {each.kind for each in judgement.findings if not each.accepted}
    return "missing" not in kinds and ("deviation" not in kinds or "criterion" in kinds)


def _early_end(run: Run, judged: Judgement, evidence: Evidence) -> list[Finding]:
    """A record can look whole though the station gave up. Only a manager's decision lets that pass."""
    if run.source != Run.Source.STATION or run.outcome == "completed":
        return []
    message = f"The run {_ENDINGS.get(run.outcome, 'ended with an error')} before the station had finished."
    if judged.verdict != "pass":
        return [Finding(kind="note", clause=EARLY_END, message=message)]
    return [
        Finding(kind="deviation", clause=EARLY_END, message=message, accepted=EARLY_END in evidence.accepted)
    ]


def _remarks(run: Run) -> list[str]:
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
    return remarks
