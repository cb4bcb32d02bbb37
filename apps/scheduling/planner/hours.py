"""Working hours, and how a leg stretches while it waits for them."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from apps.scheduling.planner.model import DAY, GRID, NEVER, Hold, Kind, Leg

_LONGEST_LEAD = DAY
# Working hours repeat weekly, so steps that fit none of these weeks, holidays and all, fit no week.
WEEKS_TRIED = 4 * 7 * DAY


class Hours:
    """The periods in which someone is in the lab, in order. The planner looks no further than the last."""

    def __init__(self, periods: Iterable[tuple[int, int]]) -> None:
        self.periods: list[tuple[int, int]] = []
        for opens, closes in periods:
            if self.periods and self.periods[-1][1] >= opens:
                opens = self.periods.pop()[0]
            self.periods.append((opens, closes))
        self._closes = [closes for _, closes in self.periods]
        self.horizon = self._closes[-1] if self.periods else 0
        # Answers of `next_layout`, which is asked the same for every chamber and in every try.
        self.layouts: dict[tuple[Leg, int], Layout | None] = {}

    def next_slot(self, at: int, minutes: int = 1) -> int:
        """The first time from `at` on at which someone stays for that long."""
        for index in range(bisect_left(self._closes, at + minutes), len(self.periods)):
            opens, closes = self.periods[index]
            if closes - opens >= minutes:
                return max(at, opens)
        return NEVER


class Layout(NamedTuple):
    holds: tuple[Hold, ...]
    lead: int

    @property
    def start(self) -> int:
        return self.holds[0].start

    @property
    def end(self) -> int:
        return self.holds[-1].end


def lay_out(leg: Leg, start: int, hours: Hours) -> Layout | None:
    """The sample first waits on its channel, if that brings a step which cannot wait into working hours."""
    lead = 0
    while lead <= (_LONGEST_LEAD if leg.kind == Kind.CHANNEL else 0):
        holds = _holds(leg, start + lead, hours)
        if not isinstance(holds, int):
            return Layout((holds[0]._replace(start=start), *holds[1:]) if lead else holds, lead)
        lead += holds
    return None


def next_layout(leg: Leg, at: int, hours: Hours) -> Layout | None:
    """The first layout that starts in working hours, since someone has to bring the sample."""
    at = hours.next_slot(at)
    if (leg, at) not in hours.layouts:
        start, layout, latest = at, None, min(at + WEEKS_TRIED, hours.horizon)
        while start <= latest and not (layout := lay_out(leg, start, hours)):
            start = hours.next_slot(start + GRID)
        hours.layouts[leg, at] = layout
    return hours.layouts[leg, at]


def _holds(leg: Leg, start: int, hours: Hours) -> tuple[Hold, ...] | int:
    """The leg's temperatures from start to end or, if a step would miss its person, the delay it needs."""
    holds: list[Hold] = []
    at = start
    for phase in leg.phases:
        if phase.attended and (wait := hours.next_slot(at, phase.minutes) - at):
            patience = phase.patience if holds else 0
            if at + wait >= NEVER:
                return NEVER
            if wait > patience:
                return wait - patience
            at += wait
            holds[-1] = holds[-1]._replace(end=at)
        since = holds.pop().start if holds and holds[-1].temperature_c == phase.temperature_c else at
        at += phase.minutes
        holds.append(Hold(since, at, phase.temperature_c, leg.programme))
    return tuple(holds)
