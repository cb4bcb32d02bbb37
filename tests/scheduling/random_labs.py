"""Small, crowded labs in which every constraint comes into play."""

from itertools import count

from apps.scheduling.planner.board import Lab
from apps.scheduling.planner.hours import Hours
from apps.scheduling.planner.model import (
    DAY,
    NEVER,
    Chain,
    Channel,
    Fit,
    Hold,
    Kind,
    Leg,
    Phase,
    Placement,
    Position,
    Shelf,
    Task,
)

HOURS = Hours((day * DAY + 480, day * DAY + 1020) for day in range(700) if day % 7 < 5)


def random_lab(draw, plain=False):
    """In a plain lab all jobs are equally urgent, and none is due."""
    now = draw.randrange(7 * DAY)
    channels = [
        Channel(index, draw.choice((None, 1, 1, 2)), draw.choice((0, 0, 0, -9 * DAY)), _closed(draw))
        for index in range(draw.randint(1, 6))
    ]
    shelves = [
        Shelf(index, draw.randint(1, 2), draw.choice((23, 40)), _closed(draw))
        for index in range(draw.randint(0, 3))
    ]
    fixed = [running(draw, now, each.id) for each in channels if draw.random() < 0.25]
    fits = [
        Fit(
            {
                each.id: draw.choice((NEVER, NEVER, NEVER, 25 * DAY))
                for each in channels
                if draw.random() < 0.8
            }
        )
        for _ in range(3)
    ]
    kinds, ids = [_legs(draw) for _ in range(4)], count()
    chains = []
    for sample in range(draw.randint(1, 9)):
        tasks = tuple(
            Task(next(ids), legs, draw.choice(fits), unshelved, draw.choice((NEVER,) * 5 + (12 * DAY,)))
            for legs, unshelved in draw.choices(kinds, k=draw.randint(1, 4))
        )
        before = fixed[sample] if sample < len(fixed) else None
        position = Position(before.end, before.channel) if before else Position(0)
        urgency = () if plain else (draw.randint(1, 3), draw.choice((NEVER, 10 * DAY, 30 * DAY)))
        chains.append(Chain(sample, sample, tasks, position, *urgency))
    return Lab(now, HOURS, channels, shelves, fixed), chains


def running(draw, now, channel):
    end = now + draw.randint(30, 4 * DAY)
    return Placement(-1, 0, Kind.CHANNEL, now - 60, end, channel, holds=(Hold(now - 60, end, 25, "25"),))


def _closed(draw):
    starts = [draw.randrange(20 * DAY) for _ in range(draw.choice((0, 0, 1, 2)))]
    return tuple((start, start + draw.randint(60, 3 * DAY)) for start in starts)


def _phases(draw, temperatures):
    phases = []
    for temperature_c in temperatures:
        if draw.random() < 0.25:
            phases.append(
                Phase(draw.randint(5, 60), temperature_c, True, draw.choice((NEVER, NEVER, 0, 180)))
            )
        phases.append(Phase(draw.choice((45, 300, 720, DAY, 5 * DAY)), temperature_c))
    return tuple(phases)


def _legs(draw):
    temperatures = draw.choice(((25,), (25,), (20,), (25, -20), (25, 45, 25)))
    programme = None if draw.random() < 0.15 else str(temperatures)
    first = Leg(Kind.CHANNEL, _phases(draw, temperatures), programme)
    ending = draw.choice((None, None, Kind.STORAGE, Kind.BENCH))
    if ending == Kind.BENCH:
        return (first, Leg(Kind.BENCH, (Phase(40, 25, True), Phase(200, 25)))), ()
    if ending is None:
        return (first,), ()
    celsius, last = draw.choice((25, 40)), Leg(Kind.CHANNEL, _phases(draw, [25]), programme)
    storage = Leg(
        Kind.STORAGE,
        (Phase(7 * DAY, celsius),),
        None,
        (celsius - 5, celsius + 5),
        draw.choice((NEVER, 8 * DAY)),
    )
    whole = Leg(Kind.CHANNEL, (*first.phases, *storage.phases, *last.phases), programme)
    return (first, storage, last), (whole,)
