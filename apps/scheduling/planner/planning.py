"""Whole schedules: several orders of the samples are tried, and the best is kept."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from apps.scheduling.planner.board import Board, Lab
from apps.scheduling.planner.finder import Finder, Groups, Taste
from apps.scheduling.planner.model import DAY, NEVER, Cause, Chain, Kind, Position, Refusal, Schedule, Task
from apps.scheduling.planner.placer import Pin, Placed, Placer, pins_of

_TASTES = (Taste(0.25, 0.25), Taste(0.1, 0.1), Taste(0.5, 0.5))
# How many tasks may be placed over all tries, so that a manager never waits long.
_EFFORT = 16_000
_MOST_TRIES = 6


def plan(lab: Lab, chains: Sequence[Chain]) -> Schedule:
    """Booked tasks stay where they are if they still can. All others are placed around them."""
    groups = Groups(Board(lab), chains)
    in_turn = _around_bookings(lab, chains, groups, _by_arrival, Taste())
    return min(*_tries(lab, chains, groups), in_turn, key=lambda each: _score(each, chains))


def repair(lab: Lab, chains: Sequence[Chain]) -> Schedule:
    """What cannot stay goes into the gaps that are left or pushes later work back, whichever upsets less."""
    groups = Groups(Board(lab), chains)
    in_gaps = _around_bookings(lab, chains, groups, _by_arrival, _TASTES[0])
    if not in_gaps.displaced:
        return in_gaps
    return min(in_gaps, _pushing(lab, chains, groups), key=lambda each: _upset(each, chains))


def first_come_first_served(lab: Lab, chains: Sequence[Chain]) -> Schedule:
    """Each sample in turn takes the earliest times that are left, gaps included."""
    return _around_bookings(lab, chains, Groups(Board(lab), chains), _by_arrival, Taste())


def move(lab: Lab, chains: Sequence[Chain], task_id: int, part: int, pin: Pin) -> Schedule | Refusal:
    """One leg goes to the pin, and only its own sample's later work gives way."""
    chain = next(chain for chain in chains if any(task.id == task_id for task in chain.tasks))
    index = [task.id for task in chain.tasks].index(task_id)
    moved = chain.tasks[index]
    builder = _Builder(lab, Groups(Board(lab), chains), _TASTES[0])
    earlier = replace(chain, tasks=chain.tasks[:index])
    builder.keep_all([earlier if each is chain else each for each in chains])
    position = builder.positions[chain.sample]
    pins = pins_of(moved.booked) | {part: pin}
    found = builder.placer.pin(moved, position, pins)
    if isinstance(found, Refusal):
        found = builder.placer.pin(moved, position, {key: each for key, each in pins.items() if key <= part})
    if isinstance(found, Refusal):
        return found
    builder.take(chain, moved, found)
    for task in chain.tasks[index + 1 :]:
        if task.booked and not builder.keep(chain, task):
            builder.place(chain, task)
    return builder.schedule


class _Builder:
    def __init__(self, lab: Lab, groups: Groups, taste: Taste) -> None:
        self.placer = Placer(Finder(Board(lab), groups, taste))
        self.schedule = Schedule()
        self.positions: dict[int, Position] = {}
        self._stuck: set[int] = set()

    def take(self, chain: Chain, task: Task, placed: Placed) -> None:
        self.schedule.placed[task.id] = placed
        self.positions[chain.sample] = self.placer.take(placed, self._position(chain))

    def keep(self, chain: Chain, task: Task) -> bool:
        if not task.booked or chain.sample in self._stuck:
            return False
        found = self.placer.pin(task, self._position(chain), pins_of(task.booked))
        if task.booked[0].start > task.return_by:
            found = Refusal(Cause.STORAGE_LENGTH, end=task.return_by)
        if isinstance(found, Refusal):
            self.schedule.displaced[task.id] = found
            return False
        self.take(chain, task, found)
        return True

    def place(self, chain: Chain, task: Task) -> None:
        is_stuck = chain.sample in self._stuck
        found = (
            Refusal(Cause.FOLLOWS_UNPLACED) if is_stuck else self.placer.place(task, self._position(chain))
        )
        if isinstance(found, Refusal):
            self.schedule.unplaced[task.id] = found
            self._stuck.add(chain.sample)
        else:
            self.take(chain, task, found)

    def keep_all(self, chains: Sequence[Chain]) -> None:
        """Keeps each sample's bookings up to the first that no longer holds."""
        self.positions |= {chain.sample: chain.position for chain in chains}
        broken = set()
        for chain, task in _in_booked_order(chains):
            if chain.sample in broken or self.keep(chain, task):
                continue
            if _is_begun(task):
                self.place(chain, task)
            else:
                broken.add(chain.sample)

    def is_settled(self, task: Task) -> bool:
        return task.id in self.schedule.placed or task.id in self.schedule.unplaced

    def _position(self, chain: Chain) -> Position:
        return self.positions.get(chain.sample, chain.position)


def _is_begun(task: Task) -> bool:
    return task.first_part > 0


def _in_booked_order(chains: Sequence[Chain]) -> list[tuple[Chain, Task]]:
    """A test that has begun comes before all else, and a repeat just before the tests that follow it."""
    keyed = []
    for chain in chains:
        start = NEVER
        for index, task in reversed(list(enumerate(chain.tasks))):
            start = min(start, task.booked[0].start if task.booked else NEVER)
            rank = -1 if task.stored else 0 if _is_begun(task) and not index else 1
            keyed.append(((rank, start, chain.priority, chain.sample, index), chain, task))
    return [(chain, task) for _, chain, task in sorted(keyed, key=lambda each: each[0])]


def _around_bookings(
    lab: Lab,
    chains: Sequence[Chain],
    groups: Groups,
    rank: Callable[[Chain], tuple[float, ...]],
    taste: Taste,
) -> Schedule:
    builder = _Builder(lab, groups, taste)
    builder.keep_all(chains)
    for chain in sorted(chains, key=rank):
        for task in chain.tasks:
            if not builder.is_settled(task) and not builder.keep(chain, task):
                builder.place(chain, task)
    return builder.schedule


def _pushing(lab: Lab, chains: Sequence[Chain], groups: Groups) -> Schedule:
    """A displaced task keeps its turn, and pushes back whatever was booked after it."""
    builder = _Builder(lab, groups, _TASTES[0])
    for chain, task in _in_booked_order(chains):
        if not builder.keep(chain, task):
            builder.place(chain, task)
    return builder.schedule


def _by_arrival(chain: Chain) -> tuple[float, ...]:
    return chain.priority, chain.job, chain.sample


def _tries(lab: Lab, chains: Sequence[Chain], groups: Groups) -> Iterator[Schedule]:
    """Longest samples first. Each try brings forward those that the one before left out, late or last."""
    lengths = {
        chain.sample: sum(leg.minutes for task in chain.tasks for leg in task.legs) for chain in chains
    }
    head_starts: dict[int, float] = defaultdict(float)
    pressed: dict[int, int] = {}

    def rank(chain: Chain) -> tuple[float, ...]:
        urgency = pressed.get(chain.sample, NEVER)
        return chain.priority, urgency, -lengths[chain.sample] - head_starts[chain.sample], chain.job

    count = sum(len(chain.tasks) for chain in chains)
    for turn in range(max(2, min(_MOST_TRIES, _EFFORT // max(count, 1)))):
        schedule = _around_bookings(lab, chains, groups, rank, _TASTES[turn % len(_TASTES)])
        yield schedule
        last_stretch = schedule.end - (schedule.end - lab.now) / 10
        for chain in chains:
            end = schedule.end_of(chain)
            limits = [
                min(task.start_by, *task.fit.until.values(), NEVER - 1)
                for task in chain.tasks
                if task.id in schedule.unplaced
            ]
            if limits or end > chain.due:
                pressed[chain.sample] = min([*limits, chain.due - lengths[chain.sample]])
            head_starts[chain.sample] += max(0, end - last_stretch) * 2


def _job_ends(schedule: Schedule, chains: Sequence[Chain]) -> Mapping[int, tuple[Chain, int]]:
    ends: dict[int, tuple[Chain, int]] = {}
    for chain in chains:
        ends[chain.job] = chain, max(schedule.end_of(chain), ends.get(chain.job, (chain, 0))[1])
    return ends


def _days_late(schedule: Schedule, chains: Sequence[Chain]) -> list[int]:
    """For each priority, from the most urgent on."""
    late = dict.fromkeys(sorted({chain.priority for chain in chains}), 0)
    for chain, end in _job_ends(schedule, chains).values():
        late[chain.priority] += max(0, -((chain.due - end) // DAY))
    return list(late.values())


def _score(schedule: Schedule, chains: Sequence[Chain]) -> tuple[object, ...]:
    on_channels = sum(
        each.end - each.start
        for placed in schedule.placed.values()
        for each in placed
        if each.kind == Kind.CHANNEL
    )
    days = sum(end // DAY / chain.priority for chain, end in _job_ends(schedule, chains).values())
    return len(schedule.unplaced), _days_late(schedule, chains), schedule.end, days, on_channels


def _upset(schedule: Schedule, chains: Sequence[Chain]) -> tuple[object, ...]:
    """A job's day of delay counts as much as one more booking that moves."""
    days = sum(end // DAY for _, end in _job_ends(schedule, chains).values())
    return len(schedule.unplaced), _days_late(schedule, chains), days + len(schedule.displaced)
