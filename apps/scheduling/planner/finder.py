"""Finds a channel and a time for one leg, or says what is wrong with a given one."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from apps.scheduling.planner.board import Board, Spans
from apps.scheduling.planner.hours import WEEKS_TRIED, Layout, lay_out, next_layout
from apps.scheduling.planner.model import (
    HOUR,
    NEVER,
    Cause,
    Chain,
    Fit,
    Hold,
    Kind,
    Leg,
    Position,
    Refusal,
)

# A sample changes channel only to gain more than this, since someone has to carry it.
WORTH_A_MOVE = 4 * HOUR
_LARGEST_GROUP = 32


class Taste(NamedTuple):
    """How many minutes of waiting are worth saving a minute of a chamber, and one of a scarce channel."""

    sharing: float = 0
    scarcity: float = 0


class Spot(NamedTuple):
    channel: int
    layout: Layout


class Groups:
    """Channels that differ in nothing that these chains care about, and how sought-after each group is."""

    def __init__(self, board: Board, chains: Sequence[Chain]) -> None:
        work: dict[Fit, int] = defaultdict(int)
        for chain in chains:
            for task in chain.tasks:
                work[task.fit] += sum(leg.minutes for leg in task.legs if leg.kind == Kind.CHANNEL)
        alike = defaultdict(list)
        for channel in board.lab.channels:
            fits = tuple(channel.id in fit.until for fit in work)
            alike[channel.chamber, channel.clock_ahead, channel.is_special, fits].append(channel.id)
        self.members = [
            ids[first : first + _LARGEST_GROUP]
            for ids in alike.values()
            for first in range(0, len(ids), _LARGEST_GROUP)
        ]
        loads = [
            sum(minutes / len(fit.until) for fit, minutes in work.items() if ids[0] in fit.until)
            for ids in self.members
        ]
        highest = max(loads, default=0) or 1
        prices = [
            load / highest + board.channels[ids[0]].is_special
            for ids, load in zip(self.members, loads, strict=True)
        ]
        self.price_of = {each: price for ids, price in zip(self.members, prices, strict=True) for each in ids}
        # For each fit, its groups from the least sought-after on.
        self.priced = {
            fit: sorted(
                (prices[index], index) for index, ids in enumerate(self.members) if ids[0] in fit.until
            )
            for fit in work
        }


class Finder:
    def __init__(self, board: Board, groups: Groups, taste: Taste) -> None:
        self.board, self._groups, self._taste = board, groups, taste
        self._hours = board.lab.hours
        # The board only fills, so a period in which a group had no start for a leg never gets one.
        self._barren: dict[tuple[Leg, Fit], dict[int, Spans]] = defaultdict(lambda: defaultdict(Spans))

    def check(
        self, leg: Leg, fit: Fit, position: Position, start_by: int, channel: int, start: int
    ) -> Spot | Refusal:
        """A sample that stays on its channel needs nobody to load it, and keeps the channel meanwhile."""
        if channel not in fit.until:
            return Refusal(Cause.UNFIT, channel)
        if start < position.at:
            return Refusal(Cause.ORDER, channel, start, position.at)
        if not (layout := lay_out(leg, start, self._hours)):
            return Refusal(Cause.HOURS, channel, start, start + leg.minutes)
        if start + layout.lead + self.board.channels[channel].clock_ahead > start_by:
            return Refusal(Cause.TOO_OLD, channel, start, start_by)
        holds = layout.holds
        if layout.end + leg.after > fit.until[channel]:
            return Refusal(Cause.CALIBRATION, channel, fit.until[channel], holds[-1].end)
        if refusal := self.obstacle(channel, holds):
            return refusal
        if self._hours.next_slot(start) != start and not self.can_wait(position, channel, holds[0]):
            return Refusal(Cause.HOURS, channel, start, start)
        return Spot(channel, layout)

    def can_wait(self, position: Position, channel: int, first: Hold) -> bool:
        if position.channel != channel:
            return False
        since = max(position.at, self.board.lab.now)
        return since >= first.start or not self.obstacle(channel, [waiting(since, first)])

    def obstacle(self, channel: int, holds: Sequence[Hold]) -> Refusal | None:
        start, end = holds[0].start, holds[-1].end
        if self.board.busy[channel].last_overlap_end(start, end) is not None:
            for closes, reopens in self.board.channels[channel].closed:
                if closes < end and start < reopens:
                    return Refusal(Cause.MAINTENANCE, channel, closes, reopens)
            return Refusal(Cause.CHANNEL_TAKEN, channel, start, end)
        if (chamber := self.board.chamber_of.get(channel)) and (clash := chamber.clash(holds)):
            hold = clash[0]
            return Refusal(Cause.TEMPERATURE, channel, hold.start, hold.end, hold.temperature_c)
        return None

    def best(self, leg: Leg, fit: Fit, position: Position, start_by: int) -> Spot | Refusal:
        ready = max(position.at, self.board.lab.now)
        best, least_cost = None, float(NEVER)
        if position.channel is not None:
            stay = self.check(leg, fit, position, start_by, position.channel, ready)
            if isinstance(stay, Spot):
                best, least_cost = stay, self._cost(stay, leg) - WORTH_A_MOVE
        first = next_layout(leg, ready, self._hours)
        barren = self._barren[leg, fit]
        for price, index in self._groups.priced[fit] if first else ():
            assert first
            latest = least_cost - self._taste.scarcity * price * leg.minutes - 1
            if latest < first.start:
                break
            if (barren[index].last_overlap_end(first.start, first.start + 1) or 0) > latest:
                continue
            members = self._groups.members[index]
            last_start = start_by - self.board.channels[members[0]].clock_ahead
            latest = min(latest, last_start, self._hours.horizon)
            spot = self._earliest(
                leg, fit, members, barren[index], first.start, int(latest), position.channel
            )
            if not spot or spot.layout.start + spot.layout.lead > last_start:
                continue
            if (cost := self._cost(spot, leg)) < least_cost:
                best, least_cost = spot, cost
        return best or self._why_nowhere(leg, fit, ready, start_by, has_hours=bool(first))

    def _cost(self, spot: Spot, leg: Leg) -> float:
        cost = spot.layout.start + self._taste.scarcity * self._groups.price_of[spot.channel] * leg.minutes
        if self._taste.sharing and (chamber := self.board.chamber_of.get(spot.channel)):
            cost += self._taste.sharing * chamber.unshared_minutes(spot.layout.holds)
        return cost

    def _earliest(
        self,
        leg: Leg,
        fit: Fit,
        members: list[int],
        barren: Spans,
        ready: int,
        latest: int,
        liked: int | None,
    ) -> Spot | None:
        chamber = self.board.chamber_of.get(members[0])
        at, spot = ready, None
        while (at := barren.first_gap(at, 1)[0]) <= latest:
            if not (layout := next_layout(leg, at, self._hours)) or layout.start > latest:
                break
            at = layout.start
            if chamber and (clash := chamber.clash(layout.holds)):
                at += clash[1] - clash[0].start
                continue
            free_at, channel = self._first_free(fit, members, at, layout.end - at, leg.after, liked)
            if free_at == at:
                spot = Spot(channel, layout)
                break
            at = free_at
        barren.add(ready, at)
        return spot

    def _first_free(
        self, fit: Fit, members: list[int], at: int, minutes: int, after: int, liked: int | None
    ) -> tuple[int, int]:
        """Of the channels that are free first: the sample's own, or else the one left idle the least."""
        first, latest_use, chosen = NEVER, -NEVER, members[0]
        busy, until = self.board.busy, fit.until
        for channel in members:
            free_at, since = busy[channel].first_gap(at, minutes)
            if free_at <= first and free_at + minutes + after <= until[channel]:
                if channel == liked:
                    since = NEVER
                if free_at < first or since > latest_use:
                    first, latest_use, chosen = free_at, since, channel
        return first, chosen

    def _why_nowhere(self, leg: Leg, fit: Fit, ready: int, start_by: int, *, has_hours: bool) -> Refusal:
        if not fit.until:
            return Refusal(Cause.UNFIT)
        if not has_hours:
            return Refusal(Cause.HOURS if ready < self._hours.horizon - WEEKS_TRIED else Cause.NO_ROOM)
        if start_by < NEVER and isinstance(later := self.best(leg, fit, Position(ready), NEVER), Spot):
            return Refusal(Cause.TOO_OLD, later.channel, later.layout.start, start_by)
        if (until := max(fit.until.values())) < self._hours.horizon:
            return Refusal(Cause.CALIBRATION, None, until, ready + leg.minutes)
        return Refusal(Cause.NO_ROOM)


def waiting(since: int, first: Hold) -> Hold:
    """What a sample needs of its chamber while it waits on its channel for a leg to start."""
    return Hold(since, first.start, first.temperature_c, first.programme)
