"""What is taken so far: the time of each channel, chamber and shelf place."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from apps.scheduling.planner.hours import Hours
from apps.scheduling.planner.model import NEVER, Channel, Hold, Leg, Placement, Shelf


@dataclass(frozen=True)
class Lab:
    now: int
    hours: Hours
    channels: Sequence[Channel]
    shelves: Sequence[Shelf] = ()
    # Runs under way and samples in storage, which nothing may move.
    fixed: Sequence[Placement] = ()


class Spans:
    """Periods that include their start and not their end. Those that meet are merged."""

    __slots__ = ("ends", "starts")

    def __init__(self, periods: Iterable[tuple[int, int]] = ()) -> None:
        self.starts: list[int] = []
        self.ends: list[int] = []
        for start, end in periods:
            self.add(start, end)

    def add(self, start: int, end: int) -> None:
        if start >= end:
            return
        first, last = bisect_left(self.ends, start), bisect_right(self.starts, end)
        if first < last:
            start, end = min(start, self.starts[first]), max(end, self.ends[last - 1])
        self.starts[first:last], self.ends[first:last] = [start], [end]

    def last_overlap_end(self, start: int, end: int) -> int | None:
        index = bisect_left(self.starts, end) - 1
        return self.ends[index] if index >= 0 and self.ends[index] > start else None

    def first_gap(self, at: int, minutes: int) -> tuple[int, int]:
        """The first free time of that length from `at` on, and since when it has been free."""
        starts, ends = self.starts, self.ends
        index, count = bisect_right(ends, at), len(ends)
        while index < count and starts[index] < at + minutes:
            at = ends[index]
            index += 1
        return at, ends[index - 1] if index else -NEVER

    def covered(self, start: int, end: int) -> int:
        indices = range(bisect_right(self.ends, start), bisect_left(self.starts, end))
        return sum(min(end, self.ends[index]) - max(start, self.starts[index]) for index in indices)


class Chamber:
    def __init__(self) -> None:
        self._held: dict[tuple[float, str | None], Spans] = defaultdict(Spans)

    def take(self, hold: Hold) -> None:
        self._held[hold.temperature_c, hold.programme].add(hold.start, hold.end)

    def clash(self, holds: Iterable[Hold]) -> tuple[Hold, int] | None:
        """A hold that cannot be had, and when what is in its way ends."""
        for hold in holds:
            shared = None if hold.programme is None else (hold.temperature_c, hold.programme)
            for setting, spans in self._held.items():
                if setting != shared and (end := spans.last_overlap_end(hold.start, hold.end)) is not None:
                    return hold, end
        return None

    def unshared_minutes(self, holds: Iterable[Hold]) -> int:
        """For how long these holds would tie the chamber to a temperature that nothing else has asked for."""
        minutes = 0
        for start, end, temperature_c, programme in holds:
            spans = self._held.get((temperature_c, programme))
            minutes += end - start - (spans.covered(start, end) if spans else 0)
        return minutes


class Board:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.channels = {channel.id: channel for channel in lab.channels}
        self.busy = {channel.id: Spans(channel.closed) for channel in lab.channels}
        by_chamber: dict[int, Chamber] = defaultdict(Chamber)
        self.chamber_of = {
            channel.id: by_chamber[channel.chamber] for channel in lab.channels if channel.chamber is not None
        }
        self._places = {shelf.id: [Spans(shelf.closed) for _ in range(shelf.places)] for shelf in lab.shelves}
        for placement in lab.fixed:
            self.take(placement)

    def take(self, placement: Placement) -> None:
        if placement.channel is not None:
            self.busy[placement.channel].add(placement.start, placement.end)
            if chamber := self.chamber_of.get(placement.channel):
                for hold in placement.holds:
                    chamber.take(hold)
        elif placement.shelf is not None and placement.place is not None:
            for spans in self._places.get(placement.shelf, [])[placement.place : placement.place + 1]:
                spans.add(placement.start, placement.end)

    def shelf_place(
        self, leg: Leg, start: int, end: int, liked: Placement | None = None
    ) -> tuple[int, int] | None:
        """A shelf at the storage's temperature and a place on it, the `liked` one if that is free."""
        low_c, high_c = leg.band_c
        found = None
        for shelf in self.lab.shelves:
            if low_c <= shelf.temperature_c <= high_c:
                for place, spans in enumerate(self._places[shelf.id]):
                    if spans.last_overlap_end(start, end) is None:
                        if liked is None or (liked.shelf, liked.place) == (shelf.id, place):
                            return shelf.id, place
                        found = found or (shelf.id, place)
        return found
