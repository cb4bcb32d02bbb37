"""What the stored runs, entries and results say. Each function is served by a prefetch, if there is one."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from apps.accounts.models import Lab
from apps.runs.models import Entry, FinishedStep, Run
from apps.samples.models import Sample
from apps.standards.manual_steps import Manual
from apps.standards.plan import Test
from apps.standards.procedure import plain_steps
from apps.standards.verdict import Judgement


def lab_zone() -> ZoneInfo:
    """Workers have no active time zone, and a day must be the same day for them as for a page."""
    return ZoneInfo(Lab.get().time_zone)


def in_order_of_testing(runs: Iterable[Run]) -> list[Run]:
    """Records may be uploaded in any order, so they take their place by their own dates."""

    def place(run: Run) -> tuple[datetime, datetime]:
        dated = run.started_at if run.source == Run.Source.UPLOAD else None
        return dated or run.created_at, run.created_at

    return sorted((run for run in runs if run.status != Run.Status.CANCELLED), key=place)


def has_started(run: Run) -> bool:
    """A run that comes back from storage is queued again."""
    return run.status not in (Run.Status.QUEUED, Run.Status.CANCELLED) or run.reading_count > 0


def present_judgement(run: Run) -> Judgement | None:
    """None until the run has ended and been judged on its present evidence."""
    if run.status != Run.Status.ENDED or run.needs_judging:
        return None
    results = list(run.results.all())
    return results[-1].judgement if results else None


def current_entries(run: Run) -> list[Entry]:
    """The newest entry under each name."""
    return list({(entry.kind, entry.name): entry for entry in run.entries.all()}.values())


def entered(run: Run, kind: Entry.Kind) -> dict[str, Any]:
    return {each.name: each.value for each in current_entries(run) if each.kind == kind}


def observations(run: Run) -> dict[str, bool]:
    return entered(run, Entry.Kind.OBSERVATION)


def manual_steps(test: Test) -> list[Manual]:
    return list({step.id: step for step in plain_steps(test.steps) if isinstance(step, Manual)}.values())


def finished_steps(run: Run) -> dict[str, FinishedStep]:
    """The newest row of each step."""
    return {row.step_id: row for row in run.finished_steps.all()}


def step_time(run: Run, entered_at: datetime) -> datetime:
    """When a manual step counts as done. A simulated station's clock may be months off."""
    return run.ended_at or entered_at if run.simulated and run.channel_id else entered_at


def sightings(run: Run) -> dict[str, Entry]:
    """For each hazard that was ever entered as seen, the newest entry that says so."""
    return {
        each.name: each for each in run.entries.all() if each.kind == Entry.Kind.OBSERVATION and each.value
    }


def hazards_awaiting_ruling(run: Run, judgement: Judgement | None) -> list[str]:
    """Forbidden hazards that were ever entered as seen, and neither fail the run nor have been ruled on."""
    seen = sightings(run)
    judged = judgement.hazards if judgement else ()
    failing = judged if judgement and judgement.verdict == "fail" else ()
    ruled = {
        ruling.hazard
        for ruling in run.hazard_rulings.all()
        if ruling.hazard not in seen or ruling.created_at >= seen[ruling.hazard].created_at
    }
    return [
        name
        for name in dict.fromkeys([*judged, *seen])
        if name not in failing and name not in ruled and name in run.planned_test.test.forbidden_hazards
    ]


def start_day(run: Run, zone: ZoneInfo) -> date:
    return (run.started_at or run.created_at).astimezone(zone).date()


def age_day(run: Run, sample: Sample, zone: ZoneInfo) -> date:
    """A date from before the sample was made proves nothing, so then the day of entry counts."""
    day = start_day(run, zone)
    return day if day >= sample.manufactured_on else run.created_at.astimezone(zone).date()


def date_conflict(run: Run, sample: Sample, zone: ZoneInfo) -> str | None:
    day = start_day(run, zone)
    if day >= sample.manufactured_on:
        return None
    return (
        f"The record begins on {day}, before the registered date of manufacture of {sample} "
        f"({sample.manufactured_on}). Either a date is wrong or the record is of another sample. "
        f"The sample's age was counted on {age_day(run, sample, zone)}, when the run was entered."
    )
