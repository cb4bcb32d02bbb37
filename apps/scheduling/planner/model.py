"""What the planner is given, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

GRID = 15
HOUR = 60
DAY = 24 * HOUR
NEVER = 10**12


class Kind(StrEnum):
    CHANNEL = "channel"
    STORAGE = "storage"
    # Manual steps away from any channel.
    BENCH = "bench"


class Phase(NamedTuple):
    minutes: int
    temperature_c: float
    # It needs a person, so the sample waits for working hours, but for no longer than `patience`.
    attended: bool = False
    patience: int = NEVER


@dataclass(frozen=True, eq=False)
class Leg:
    """A part of a test that is spent in one place."""

    kind: Kind
    phases: tuple[Phase, ...]
    # Its test's temperatures in order. Only tests with the same share a chamber; with None, it shares none.
    programme: str | None = None
    # Of a storage: the temperatures that it allows, and how long it may last.
    band_c: tuple[float, float] = (-273, 1000)
    longest: int = NEVER
    # What is left of its test after it. A run starts only on a channel whose calibration covers that too.
    after: int = 0

    @cached_property
    def minutes(self) -> int:
        return sum(phase.minutes for phase in self.phases)


@dataclass(frozen=True, eq=False)
class Fit:
    """The channels that can run a test, each with the minute at which its calibration runs out."""

    until: Mapping[int, int]


class Hold(NamedTuple):
    start: int
    end: int
    temperature_c: float
    programme: str | None


class Placement(NamedTuple):
    """Where and when a leg happens. `part` counts the legs of its task."""

    task: int
    part: int
    kind: Kind
    start: int
    end: int
    channel: int | None = None
    shelf: int | None = None
    place: int | None = None
    holds: tuple[Hold, ...] = ()
    # How long the sample waits on its channel before the run starts.
    lead: int = 0


@dataclass(frozen=True)
class Task:
    """One test on one sample, or what is left of it."""

    id: int
    legs: tuple[Leg, ...]
    fit: Fit
    # The same test with its storages spent on the channel, for when no shelf has a place.
    unshelved: tuple[Leg, ...] = ()
    # The sample's age limit, by the clock of the channel's station.
    start_by: int = NEVER
    first_part: int = 0
    # The storage that the sample is in. It lasts until the first of `legs` starts.
    stored: Placement | None = None
    # When its station wants that storage to have ended.
    return_by: int = NEVER
    # Where it is booked so far.
    booked: tuple[Placement, ...] = ()


class Position(NamedTuple):
    """When a sample is next free, and the channel that it is then on."""

    at: int
    channel: int | None = None


@dataclass(frozen=True)
class Chain:
    """One sample's tasks, in the order in which they must run."""

    sample: int
    job: int
    tasks: tuple[Task, ...]
    position: Position
    # 1 is the most urgent.
    priority: int = 2
    due: int = NEVER


class Channel(NamedTuple):
    id: int
    chamber: int | None = None
    # How far its station's clock is ahead of the lab's.
    clock_ahead: int = 0
    closed: tuple[tuple[int, int], ...] = ()
    # Kept for the few tests that need it, even while none of them is waiting.
    is_special: bool = False


class Shelf(NamedTuple):
    id: int
    places: int
    temperature_c: float
    closed: tuple[tuple[int, int], ...] = ()


class Cause(StrEnum):
    UNFIT = "unfit"
    CALIBRATION = "calibration"
    TOO_OLD = "too_old"
    HOURS = "hours"
    ORDER = "order"
    MISSED = "missed"
    CHANNEL_TAKEN = "channel_taken"
    MAINTENANCE = "maintenance"
    TEMPERATURE = "temperature"
    NO_SHELF = "no_shelf"
    STORAGE_LENGTH = "storage_length"
    NO_ROOM = "no_room"
    FOLLOWS_UNPLACED = "follows_unplaced"


class Refusal(NamedTuple):
    """Why a task cannot go somewhere, or anywhere. `start` and `end` bound what is in its way."""

    cause: Cause
    channel: int | None = None
    start: int = 0
    end: int = 0
    temperature_c: float | None = None


@dataclass
class Schedule:
    placed: dict[int, tuple[Placement, ...]] = field(default_factory=dict)
    unplaced: dict[int, Refusal] = field(default_factory=dict)
    # Why each task that had a booking could not keep it.
    displaced: dict[int, Refusal] = field(default_factory=dict)

    def end_of(self, chain: Chain) -> int:
        ends = (self.placed[task.id][-1].end for task in chain.tasks if task.id in self.placed)
        return max(ends, default=chain.position.at)

    @property
    def end(self) -> int:
        return max((placements[-1].end for placements in self.placed.values()), default=0)
