"""Previewing, booking, moving and rescheduling."""

from collections.abc import Collection, Mapping
from datetime import date, datetime

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from apps.accounts.models import User
from apps.plans.models import Job, PlannedTest
from apps.plans.services import ENDED
from apps.runs.models import Run
from apps.scheduling import following, store
from apps.scheduling.clock import HORIZON_YEARS, minute
from apps.scheduling.models import Booking, ScheduledJob
from apps.scheduling.outlook import Outlook, outlooks
from apps.scheduling.planner import planning
from apps.scheduling.planner.model import Refusal
from apps.scheduling.planner.placer import Pin
from apps.scheduling.reasons import explain
from apps.scheduling.situation import Situation
from apps.stations.models import Channel
from apps.traces.errors import InputError


def waiting_jobs() -> QuerySet[Job]:
    """Jobs that are not on the schedule and have a test that was never run."""
    runs = Run.objects.filter(planned_test=OuterRef("pk")).exclude(status=Run.Status.CANCELLED)
    unrun = PlannedTest.objects.filter(~Exists(runs), plan__job=OuterRef("pk"), is_replaced=False)
    return (
        Job.objects.filter(Exists(unrun), schedule=None).exclude(status__in=ENDED).order_by("priority", "pk")
    )


def preview(jobs: Collection[Job]) -> list[Outlook]:
    """What `book` would do now. It changes nothing."""
    situation = Situation(jobs)
    found = outlooks(situation, planning.plan(situation.lab, situation.chains))
    return [found[job.pk] for job in jobs if job.pk in found]


@transaction.atomic
def book(jobs: Collection[Job], by: User, promised: Mapping[int, date] | None = None) -> list[Outlook]:
    """Books all that can be placed; the rest follows once it can. No existing booking gives way.

    `promised` holds the report dates of a preview by job id. If one no longer holds, nothing is booked.
    """
    _require_manager(by)
    reschedule()
    situation = Situation(jobs)
    if gone := [str(job) for job in jobs if job.pk not in situation.jobs]:
        raise InputError(f"There is nothing to schedule in {', '.join(gone)}.")
    found = store.save(situation, planning.plan(situation.lab, situation.chains), by)
    booked = [found[job.pk] for job in jobs]
    for outlook in booked:
        was, now = (promised or {}).get(outlook.job.pk), outlook.expected_on
        if was and (outlook.problems or (now and now > was)):
            raise InputError(
                f"The lab has changed since the preview, and {outlook.job} would not be ready by {was}."
            )
    ScheduledJob.objects.bulk_create(
        (
            ScheduledJob(job=each.job, created_by=by, expected_on=each.expected_on, problems=each.problems)
            for each in booked
        ),
        ignore_conflicts=True,
    )
    return booked


@transaction.atomic
def unbook(job: Job, by: User) -> None:
    """Takes a job off the schedule. What is under way goes on."""
    _require_manager(by)
    store.lock_schedule()
    ScheduledJob.objects.filter(job=job).delete()
    reschedule()


@transaction.atomic
def move(booking: Booking, channel: Channel | None, start: datetime, by: User) -> Booking:
    """Only the same sample's later bookings give way. Anything else in the way refuses the move."""
    _require_manager(by)
    reschedule()
    moved = shift(booking, channel, start, by, "Moved by hand.")
    following.release_idle()
    return moved


@transaction.atomic
def reschedule() -> None:
    """Brings the bookings in line with the runs, the results and the equipment."""
    store.lock_schedule()
    following.follow_runs()
    situation = Situation()
    store.save(situation, planning.repair(situation.lab, situation.chains))
    following.release_idle()


def shift(
    booking: Booking, channel: Channel | None, start: datetime, by: User | None, reason: str
) -> Booking:
    """For callers that hold the lock and have just rescheduled. With no reason, the move is not recorded."""
    situation = Situation()
    task, at = booking.planned_test_id, minute(start)
    current = situation.bookings.get((task, booking.part))
    if current is None:
        raise InputError("This booking is no longer on the schedule.")
    _check_movable(situation, current, channel, at)
    pin = Pin(channel.pk if channel else None, at)
    schedule = planning.move(situation.lab, situation.chains, task, current.part, pin)
    if isinstance(schedule, Refusal):
        raise InputError(explain(situation, task, schedule))
    for later, refusal in schedule.unplaced.items():
        if situation.booked[later]:
            raise InputError(
                f"{situation.tests[later]} would lose its place. {explain(situation, later, refusal)}"
            )
    store.save(situation, schedule, by, {task: reason})
    return Booking.objects.get(planned_test=task, part=current.part)


def _check_movable(situation: Situation, booking: Booking, channel: Channel | None, at: int) -> None:
    calendar = situation.calendar
    if booking.run_id:
        raise InputError("This part of the test is under way, so it cannot be moved.")
    if booking.kind == Booking.Kind.STORAGE:
        raise InputError("A storage follows the parts of its test on either side. Move one of those.")
    if (booking.kind == Booking.Kind.CHANNEL) != (channel is not None):
        raise InputError("This part needs no channel." if channel else "Choose a channel.")
    # A minute may have turned since the caller read the clock.
    if at < calendar.now - 1:
        raise InputError(f"{calendar.text(max(at, 0))} is in the past.")
    if at > calendar.hours.horizon:
        raise InputError(f"The schedule reaches {HORIZON_YEARS} years ahead.")
    tasks = (task for chain in situation.chains for task in chain.tasks)
    task = next(each for each in tasks if each.id == booking.planned_test_id)
    if booking.part == task.first_part and at > max(task.return_by, minute(booking.start)):
        raise InputError(f"The storage must end by {calendar.text(task.return_by)}.")


def _require_manager(by: User) -> None:
    if not by.can_manage:
        raise InputError("Only a manager can change the schedule.")
