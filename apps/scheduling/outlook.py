"""What a schedule means for each job: its dates, its bookings, and what has no place."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from apps.plans.models import Job
from apps.scheduling.clock import moment
from apps.scheduling.models import Booking
from apps.scheduling.planner.model import Placement, Schedule
from apps.scheduling.reasons import explain
from apps.scheduling.situation import Situation

_MOST_NAMED = 6


@dataclass(frozen=True)
class Outlook:
    job: Job
    # Unsaved, in the order of their starts.
    bookings: list[Booking]
    problems: list[str]
    # None while a test has no place, or if nothing is left to do.
    expected_on: date | None

    @property
    def start(self) -> datetime | None:
        return self.bookings[0].start if self.bookings else None

    @property
    def end(self) -> datetime | None:
        return max((each.end for each in self.bookings), default=None)

    @property
    def tests(self) -> int:
        return len({each.planned_test_id for each in self.bookings})

    @property
    def is_late(self) -> bool:
        return bool(self.expected_on and self.job.due_on and self.expected_on > self.job.due_on)


def placements(situation: Situation, schedule: Schedule) -> dict[tuple[int, int], Placement]:
    """By planned test and part. A storage under way is as long as the schedule needs it."""
    planned = (each for placed in schedule.placed.values() for each in placed)
    return {(each.task, each.part): each for each in (*situation.lab.fixed, *planned)}


def booking_for(situation: Situation, placement: Placement) -> Booking:
    planned = situation.tests[placement.task]
    old = situation.bookings.get((placement.task, placement.part))
    return Booking(
        pk=old.pk if old else None,
        planned_test=planned,
        sample=planned.sample,
        part=placement.part,
        kind=placement.kind.value,
        channel=situation.equipment.channels.get(placement.channel),
        shelf=situation.equipment.shelves.get(placement.shelf),
        place=placement.place,
        start=moment(placement.start),
        end=moment(placement.end),
        lead=timedelta(minutes=placement.lead),
        run=situation.run_of(placement),
        is_repeat=placement.task in situation.repeats,
    )


def outlooks(situation: Situation, schedule: Schedule) -> dict[int, Outlook]:
    """By job."""
    by_job: dict[int, list[Placement]] = defaultdict(list)
    for placement in sorted(placements(situation, schedule).values(), key=lambda each: each.start):
        by_job[situation.tests[placement.task].plan.job_id].append(placement)
    names: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    refused = {task: explain(situation, task, refusal) for task, refusal in schedule.unplaced.items()}
    for task, why in (situation.barred | refused).items():
        names[situation.tests[task].plan.job_id][why].append(str(situation.tests[task]))
    found = {}
    for job_id in situation.job_ids & situation.jobs.keys():
        own, problems = by_job[job_id], [f"{_listed(tests)}: {why}" for why, tests in names[job_id].items()]
        expected_on = (
            situation.calendar.report_day(max(each.end for each in own)) if own and not problems else None
        )
        bookings = [booking_for(situation, each) for each in own]
        found[job_id] = Outlook(situation.jobs[job_id], bookings, problems, expected_on)
    return found


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
