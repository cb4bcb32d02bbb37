"""Places whole tasks, leg by leg."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from apps.scheduling.planner.finder import Finder, waiting
from apps.scheduling.planner.hours import next_layout
from apps.scheduling.planner.model import HOUR, NEVER, Cause, Kind, Leg, Placement, Position, Refusal, Task

Placed = tuple[Placement, ...]

# A booking is kept for this long after it should have started.
GRACE = 2 * HOUR


class Pin(NamedTuple):
    """Where a leg has to go. Manual work has no channel."""

    channel: int | None
    start: int


def pins_of(placements: Sequence[Placement]) -> dict[int, Pin]:
    return {each.part: Pin(each.channel, each.start) for each in placements if each.kind != Kind.STORAGE}


class Placer:
    def __init__(self, finder: Finder) -> None:
        self._finder, self._board = finder, finder.board
        self._lab = finder.board.lab

    def place(self, task: Task, position: Position) -> Placed | Refusal:
        found = self._lay(task, task.legs, position, {})
        if isinstance(found, Refusal) and task.unshelved:
            return self._lay(task, task.unshelved, position, {})
        return found

    def pin(self, task: Task, position: Position, pins: Mapping[int, Pin]) -> Placed | Refusal:
        """The task in the shape in which it is booked. Legs without a pin go where they can."""
        is_shelved = not task.unshelved or any(each.kind == Kind.STORAGE for each in task.booked)
        return self._lay(task, task.legs if is_shelved else task.unshelved, position, pins)

    def take(self, placed: Placed, position: Position) -> Position:
        """Puts a task on the board, and returns where that leaves its sample."""
        first = placed[0]
        if first.channel is not None and self._finder.can_wait(position, first.channel, first.holds[0]):
            wait = waiting(max(position.at, self._lab.now), first.holds[0])
            self._board.take(first._replace(start=wait.start, end=wait.end, holds=(wait,)))
        for placement in placed:
            self._board.take(placement)
        return Position(placed[-1].end, placed[-1].channel)

    def _lay(
        self, task: Task, legs: Sequence[Leg], position: Position, pins: Mapping[int, Pin]
    ) -> Placed | Refusal:
        placed = [task.stored] if task.stored else []
        if task.stored:
            position = Position(task.stored.end)
        for part, leg in enumerate(legs, task.first_part):
            found = self._lay_leg(task, part, leg, position, pins.get(part))
            if isinstance(found, Refusal):
                return found
            if leg.kind != Kind.STORAGE and found.start + found.lead < self._lab.now - GRACE:
                return Refusal(Cause.MISSED, found.channel, found.start, found.end)
            if placed and placed[-1].kind == Kind.STORAGE:
                # The sample stays in storage until someone takes it out for this leg.
                placed[-1] = placed[-1]._replace(end=found.start)
            placed.append(found)
            position = Position(found.end, found.channel)
        for index, (leg, placement) in enumerate(zip(legs, placed[-len(legs) :], strict=True), -len(legs)):
            if leg.kind == Kind.STORAGE:
                if placement.end - placement.start > leg.longest:
                    return Refusal(Cause.STORAGE_LENGTH, None, placement.start, placement.start + leg.longest)
                liked = next((each for each in task.booked if each.part == placement.part), None)
                if not (place := self._board.shelf_place(leg, placement.start, placement.end, liked)):
                    return Refusal(
                        Cause.NO_SHELF, None, placement.start, placement.end, leg.phases[0].temperature_c
                    )
                placed[index] = placement._replace(shelf=place[0], place=place[1])
        return tuple(placed)

    def _lay_leg(
        self, task: Task, part: int, leg: Leg, position: Position, pin: Pin | None
    ) -> Placement | Refusal:
        start_by = task.start_by if part == 0 else NEVER
        ready = max(position.at, self._lab.now)
        if leg.kind == Kind.STORAGE:
            since = position.at if part else ready
            return Placement(task.id, part, leg.kind, since, since + leg.minutes)
        if leg.kind == Kind.BENCH:
            if pin and pin.start < position.at:
                return Refusal(Cause.ORDER, None, pin.start, position.at)
            layout = next_layout(leg, pin.start if pin else ready, self._lab.hours)
            if not layout or (pin and layout.start != pin.start):
                return Refusal(Cause.HOURS)
            if layout.start > start_by:
                return Refusal(Cause.TOO_OLD, None, layout.start, start_by)
            return Placement(task.id, part, leg.kind, layout.start, layout.end)
        if pin and pin.channel is not None:
            spot = self._finder.check(leg, task.fit, position, start_by, pin.channel, pin.start)
        else:
            spot = self._finder.best(leg, task.fit, position, start_by)
        if isinstance(spot, Refusal):
            return spot
        channel, layout = spot
        return Placement(
            task.id, part, leg.kind, layout.start, layout.end, channel, holds=layout.holds, lead=layout.lead
        )
