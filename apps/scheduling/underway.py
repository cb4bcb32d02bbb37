"""Where the open runs are, and until when. It covers runs that were started without a booking too."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from apps.runs.models import Run
from apps.scheduling.clock import Calendar, minute
from apps.scheduling.equipment import Equipment
from apps.scheduling.models import Booking, ChamberHold
from apps.scheduling.planner.hours import lay_out
from apps.scheduling.planner.legs import Shape
from apps.scheduling.planner.model import HOUR, Hold, Kind, Leg, Placement

# A late run's booking grows by at least this much at a time, so that what follows does not move every minute.
_STEP = HOUR


@dataclass(frozen=True)
class Underway:
    run: Run
    placement: Placement
    legs_left: tuple[Leg, ...]


def placement_of(booking: Booking) -> Placement:
    holds = tuple(
        Hold(
            minute(each.start),
            minute(each.end),
            each.temperature_c,
            None if each.programme.startswith(ChamberHold.ALONE) else each.programme,
        )
        for each in booking.listed_holds
    )
    return Placement(
        booking.planned_test_id,
        booking.part,
        Kind(booking.kind),
        minute(booking.start),
        minute(booking.end),
        booking.channel_id,
        booking.shelf_id,
        booking.place,
        holds,
        booking.lead // timedelta(minutes=1),
    )


def locate(
    runs: Sequence[tuple[Run, Shape]],
    bookings: Mapping[tuple[int, int], Booking],
    equipment: Equipment,
    calendar: Calendar,
) -> list[Underway]:
    """`runs` come in the order of their queues, those that a station has first."""
    found: list[Underway] = []
    channel_free: dict[int | None, int] = defaultdict(int)
    leaving: set[int] = set()
    for run, shape in runs:
        sample_id = run.planned_test.sample_id
        legs = shape.legs if run.shelve else shape.unshelved or shape.legs
        is_stored = run.status == Run.Status.STORED
        # Channel legs and storages take turns.
        part = min(2 * run.leg + is_stored, len(legs) - 1)
        if sample_id in leaving or legs[part].kind != (Kind.STORAGE if is_stored else Kind.CHANNEL):
            continue
        booking = bookings.get((run.planned_test_id, part))
        if is_stored:
            placement = _on_shelf(run, part, legs[part], booking, found, equipment, calendar.now)
        else:
            placement = _on_channel(run, part, legs[part], booking, channel_free[run.channel_id], calendar)
            channel_free[run.channel_id] = placement.end
        found.append(Underway(run, placement, legs[part + 1 :]))
        if legs[part + 1 :]:
            leaving.add(sample_id)
    return found


def _on_channel(
    run: Run, part: int, leg: Leg, booking: Booking | None, free_at: int, calendar: Calendar
) -> Placement:
    now = calendar.now
    if booking and (booking.run_id, booking.channel_id) == (run.pk, run.channel_id):
        placement = placement_of(booking)
    else:
        start = now - (0 if run.shelve else int(run.progress * leg.minutes))
        layout = lay_out(leg, start, calendar.hours)
        plain = (Hold(start, start + leg.minutes, leg.phases[0].temperature_c, leg.programme),)
        holds = layout.holds if layout and not layout.lead else plain
        placement = Placement(
            run.planned_test_id, part, leg.kind, start, holds[-1].end, run.channel_id, holds=holds
        )
    is_stuck = run.is_in_queue and placement.start + placement.lead < now - _STEP
    if delay := max(free_at - placement.start, now - placement.start - placement.lead if is_stuck else 0):
        holds = tuple(
            each._replace(start=each.start + delay, end=each.end + delay) for each in placement.holds
        )
        placement = placement._replace(start=placement.start + delay, end=placement.end + delay, holds=holds)
    if placement.end <= now:
        end = now + max(_STEP, 0 if run.shelve else int((1 - run.progress) * leg.minutes))
        holds = (*placement.holds[:-1], *(each._replace(end=end) for each in placement.holds[-1:]))
        placement = placement._replace(end=end, holds=holds)
    return placement


def _on_shelf(
    run: Run,
    part: int,
    leg: Leg,
    booking: Booking | None,
    others: Sequence[Underway],
    equipment: Equipment,
    now: int,
) -> Placement:
    assert run.return_from
    assert run.channel_id
    start = minute(booking.start) if booking and booking.run_id == run.pk else now
    end = minute(run.return_from) + 1 - equipment.clock_ahead(equipment.channels[run.channel_id])
    low_c, high_c = leg.band_c
    shelves = [each for each in equipment.planner_shelves() if low_c <= each.temperature_c <= high_c]
    places = [(each.id, place) for each in shelves for place in range(each.places)]
    if booking and booking.shelf_id is not None and booking.place is not None:
        booked = (booking.shelf_id, booking.place)
        # A sample that lies on its shelf stays there, whatever has become of the shelf.
        if booking.run_id == run.pk or booked in places:
            places = [booked, *sorted(places, key=lambda each: each[0] != booking.shelf_id)]
    taken = {(each.placement.shelf, each.placement.place) for each in others}
    shelf, place = next((each for each in places if each not in taken), (None, None))
    return Placement(run.planned_test_id, part, leg.kind, start, max(end, start + 1), None, shelf, place)
