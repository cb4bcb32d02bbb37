from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from apps.scheduling.planner import planning
from apps.scheduling.planner.model import DAY, Cause, Refusal
from apps.scheduling.planner.placer import Pin
from benchmarks.scheduling import lower_bound
from tests.scheduling.checker import check
from tests.scheduling.random_labs import random_lab

SEEDS = range(100)


def as_booked(chains, schedule):
    return [
        replace(
            chain, tasks=tuple(replace(task, booked=schedule.placed.get(task.id, ())) for task in chain.tasks)
        )
        for chain in chains
    ]


@pytest.fixture(scope="module")
def planned():
    labs = [random_lab(Random(seed)) for seed in SEEDS]
    return [(lab, chains, planning.plan(lab, chains)) for lab, chains in labs]


def test_no_schedule_breaks_a_constraint(planned):
    for lab, chains, schedule in planned:
        check(lab, chains, schedule)


def test_the_random_labs_bring_every_constraint_into_play(planned):
    placed = [each for *_, schedule in planned for own in schedule.placed.values() for each in own]
    causes = Counter(each.cause for *_, schedule in planned for each in schedule.unplaced.values())
    assert {each.kind for each in placed} == {"channel", "storage", "bench"}
    assert any(each.lead for each in placed)
    assert causes.keys() >= {Cause.UNFIT, Cause.CALIBRATION, Cause.TOO_OLD, Cause.FOLLOWS_UNPLACED}
    assert sum(len(schedule.placed) for *_, schedule in planned) > 2 * causes.total()


def test_the_checker_notices_a_double_booking(planned):
    lab, chains, schedule = next(each for each in planned if len(each[2].placed) > 8 and not each[2].unplaced)
    taken = schedule.placed[chains[0].tasks[0].id][0]
    with pytest.raises(AssertionError, match="two samples on a channel"):
        check(replace(lab, fixed=[taken]), chains, schedule)


def test_nothing_moves_while_nothing_changes(planned):
    for lab, chains, schedule in planned:
        repaired = planning.repair(lab, as_booked(chains, schedule))
        assert repaired.displaced == {}
        assert {task: repaired.placed[task] for task in schedule.placed} == schedule.placed


def test_new_work_is_placed_around_what_is_booked(planned):
    for lab, chains, _ in planned[:30]:
        first = planning.plan(lab, chains[::2])
        both = planning.plan(lab, as_booked(chains, first))
        check(lab, chains, both)
        assert {task: both.placed[task] for task in first.placed} == first.placed


def test_a_repair_breaks_no_constraint_and_gives_a_reason_for_each_move(planned):
    moves = 0
    for seed, (lab, chains, schedule) in enumerate(planned):
        draw = Random(seed)
        start = lab.now + draw.randrange(5 * DAY)
        closed = [
            each._replace(closed=((start, start + 2 * DAY),)) if draw.random() < 0.4 else each
            for each in lab.channels
        ]
        later = replace(lab, now=lab.now + draw.choice((0, 60, DAY)), channels=closed)
        repaired = planning.repair(later, as_booked(chains, schedule))
        check(later, chains, repaired)
        for task, before in schedule.placed.items():
            if [each[:6] for each in repaired.placed.get(task, ())] != [each[:6] for each in before]:
                moves += 1
                assert task in repaired.displaced or task in repaired.unplaced
    assert moves > 60


def test_a_move_is_refused_or_leaves_other_samples_alone_and_breaks_nothing(planned):
    outcomes = Counter()
    for seed, (lab, chains, schedule) in enumerate(planned):
        draw = Random(seed)
        whole = [
            replace(chain, tasks=tuple(task for task in chain.tasks if task.id in schedule.placed))
            for chain in chains
        ]
        booked = as_booked([chain for chain in whole if chain.tasks], schedule)
        for chain in booked[:4]:
            task = draw.choice(chain.tasks)
            leg = draw.choice([each for each in task.booked if each.kind == "channel"])
            pin = Pin(
                draw.choice(lab.channels).id, max(lab.now, leg.start + draw.choice((-DAY, 0, 90, 7 * DAY)))
            )
            moved = planning.move(lab, booked, task.id, leg.part, pin)
            outcomes[moved.cause if isinstance(moved, Refusal) else "moved"] += 1
            if not isinstance(moved, Refusal):
                check(lab, booked, moved)
                assert (moved.placed[task.id][leg.part].channel, moved.placed[task.id][leg.part].start) == pin
                others = [each for other in booked if other is not chain for each in other.tasks]
                assert all(moved.placed[each.id] == each.booked for each in others)
    assert min(outcomes[each] for each in ("moved", Cause.CHANNEL_TAKEN, Cause.TEMPERATURE, Cause.HOURS)) > 3


def test_a_plan_ends_between_the_lower_bound_and_first_come_first_served():
    compared = 0
    for seed in SEEDS[:60]:
        lab, chains = random_lab(Random(seed), plain=True)
        schedule, baseline = planning.plan(lab, chains), planning.first_come_first_served(lab, chains)
        assert len(schedule.unplaced) <= len(baseline.unplaced)
        if not baseline.unplaced:
            compared += 1
            assert lab.now + lower_bound(chains) <= schedule.end <= baseline.end
    assert compared > 12
