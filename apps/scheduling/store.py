"""Writes a schedule: the bookings that changed, each job's date, and a record of what moved."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

from django.db import connection
from django.utils import timezone

from apps.accounts.models import User
from apps.scheduling.clock import moment
from apps.scheduling.models import Booking, ChamberHold, Move, ScheduledJob
from apps.scheduling.outlook import Outlook, booking_for, outlooks, placements
from apps.scheduling.planner.model import Kind, Placement, Schedule
from apps.scheduling.reasons import explain
from apps.scheduling.situation import Situation
from apps.scheduling.underway import placement_of

# A test that the schedule moves again and again within this time has one line in the record.
_ONE_MOVE = timedelta(hours=12)


def lock_schedule() -> None:
    """Whoever changes bookings takes this first, so the second of two managers plans around the first."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext('labsys.schedule'))")


def save(
    situation: Situation, schedule: Schedule, by: User | None = None, reasons: Mapping[int, str] | None = None
) -> dict[int, Outlook]:
    """`reasons` says why a test moved, where the planner does not know. An empty one is not recorded."""
    changed = {
        key: placement
        for key, placement in placements(situation, schedule).items()
        if not _is_saved(situation, placement)
    }
    gone = situation.bookings.keys() - placements(situation, schedule).keys()
    old = [situation.bookings[key].pk for key in gone | (changed.keys() & situation.bookings.keys())]
    Booking.objects.filter(pk__in=old).delete()
    bookings = Booking.objects.bulk_create([booking_for(situation, each) for each in changed.values()])
    holds = [hold for pair in zip(bookings, changed.values(), strict=True) for hold in _holds(*pair)]
    # Runs started by hand may disagree about a chamber. Their station then makes one of them wait.
    ChamberHold.objects.bulk_create([each for each in holds if each.booking.run_id], ignore_conflicts=True)
    ChamberHold.objects.bulk_create([each for each in holds if not each.booking.run_id])
    found = outlooks(situation, schedule)
    _record(list(_moves(situation, schedule, found, by, reasons or {})))
    _save_dates(situation, found)
    return found


def _is_saved(situation: Situation, placement: Placement) -> bool:
    if not (old := situation.bookings.get((placement.task, placement.part))):
        return False
    channel = situation.equipment.channels.get(placement.channel)
    if not (channel and channel.chamber_id):
        placement = placement._replace(holds=())
    run = situation.run_of(placement)
    wanted = (placement, run.pk if run else None, placement.task in situation.repeats)
    return (placement_of(old), old.run_id, old.is_repeat) == wanted


def _holds(booking: Booking, placement: Placement) -> Iterator[ChamberHold]:
    if booking.channel and booking.channel.chamber_id:
        for start, end, temperature_c, programme in placement.holds:
            yield ChamberHold(
                booking=booking,
                chamber_id=booking.channel.chamber_id,
                start=moment(start),
                end=moment(end),
                temperature_c=temperature_c,
                programme=programme or f"{ChamberHold.ALONE}{booking.planned_test_id}",
            )


def _moves(
    situation: Situation,
    schedule: Schedule,
    found: Mapping[int, Outlook],
    by: User | None,
    reasons: Mapping[int, str],
) -> Iterator[Move]:
    tasks = {task.id: task for chain in situation.chains for task in chain.tasks}
    for task in (*tasks, *situation.barred):
        job_id = situation.tests[task].plan.job_id
        booked = tasks[task].booked if task in tasks else situation.booked[task]
        before = [each for each in booked if each.kind != Kind.STORAGE]
        after = [each for each in schedule.placed.get(task, ()) if each.kind != Kind.STORAGE]
        old, new = _first_change(before, after)
        reason = reasons.get(task, _reason(situation, schedule, task, bool(before))) if old or new else ""
        if not reason:
            continue
        scheduled, outlook = situation.scheduled.get(job_id), found.get(job_id)
        yield Move(
            planned_test_id=task,
            at=timezone.now(),
            by=by,
            reason=reason,
            old_start=moment(old.start) if old else None,
            old_where=booking_for(situation, old).where if old else "",
            new_start=moment(new.start) if new else None,
            new_where=booking_for(situation, new).where if new else "",
            report_was=scheduled.expected_on if scheduled else None,
            report_now=outlook.expected_on if outlook else None,
        )


def _first_change(
    before: list[Placement], after: list[Placement]
) -> tuple[Placement | None, Placement | None]:
    if not before or not after:
        return next(iter(before), None), next(iter(after), None)
    pairs = zip(before, after, strict=False)
    return next(
        ((old, new) for old, new in pairs if (old.start, old.channel) != (new.start, new.channel)),
        (None, None),
    )


def _reason(situation: Situation, schedule: Schedule, task: int, was_booked: bool) -> str:
    if task in situation.barred:
        return situation.barred[task]
    if refusal := schedule.displaced.get(task) or schedule.unplaced.get(task):
        return explain(situation, task, refusal)
    if task in situation.repeats and not was_booked:
        return "It has to be repeated."
    scheduled = situation.scheduled.get(situation.tests[task].plan.job_id)
    return "It has a place now." if scheduled and scheduled.problems else ""


def _record(moves: list[Move]) -> None:
    own = [move.planned_test_id for move in moves if move.by is None]
    lately = Move.objects.filter(planned_test__in=own, at__gt=timezone.now() - _ONE_MOVE).order_by("at")
    earlier = {each.planned_test_id: each for each in lately}
    merged = []
    for move in moves:
        if (
            (last := earlier.get(move.planned_test_id))
            and last.by_id is None
            and last.new_start == move.old_start
        ):
            move.old_start, move.old_where, move.report_was = last.old_start, last.old_where, last.report_was
            if last.old_start is None:
                move.reason = last.reason
            merged.append(last.pk)
    Move.objects.filter(pk__in=merged).delete()
    Move.objects.bulk_create(moves)


def _save_dates(situation: Situation, found: Mapping[int, Outlook]) -> None:
    changed = []
    for job_id, scheduled in situation.scheduled.items():
        if not (outlook := found.get(job_id)):
            continue
        # With nothing left to run, the date that was last expected stands.
        expected_on = outlook.expected_on if outlook.bookings or outlook.problems else scheduled.expected_on
        if (scheduled.expected_on, scheduled.problems) != (expected_on, outlook.problems):
            scheduled.expected_on, scheduled.problems = expected_on, outlook.problems
            changed.append(scheduled)
    ScheduledJob.objects.bulk_update(changed, ["expected_on", "problems"])
