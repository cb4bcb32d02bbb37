"""Cuts a test into legs, and works out how long each is booked for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from apps.bench.temperatures import ROOM_C, temperatures_c
from apps.scheduling.planner.model import DAY, GRID, HOUR, NEVER, Kind, Leg, Phase
from apps.standards.describe import expected_duration_s
from apps.standards.manual_steps import Manual
from apps.standards.plan import Test
from apps.standards.procedure import bands, channel_steps, plain_steps
from apps.standards.product import Product
from apps.standards.steps import Attempts, Repeat, Rest, Step

# Real samples hold more than their rating, and the station aims a little past each minimum.
_MARGIN_ON_CURRENT = 0.1
_MARGIN_ON_WAITS = 0.003
# A chamber's ramp, and the sample following the air.
_CHANGE_OF_TEMPERATURE = 2 * HOUR
# A person stays for at most this long at one step. A rig then runs on by itself.
_ATTENDANCE = HOUR
_MOST_STEPS_UNROLLED = 120


class Shape(NamedTuple):
    legs: tuple[Leg, ...]
    # With its storages on the channel. Empty for a test with no storage that could go on a shelf.
    unshelved: tuple[Leg, ...]


class _Timed(NamedTuple):
    step: Step
    minutes: float
    temperature_c: float


def shape_of(test: Test, product: Product) -> Shape:
    steps = list(_unrolled(test.steps))
    timed = _timed(test, product, steps)
    split = len(channel_steps(steps))
    is_tangled = any(isinstance(step, Repeat | Attempts) and not _is_uniform(step) for step in steps)
    programme = None if test.abuse or is_tangled else ", ".join(f"{each:g}" for each in temperatures_c(test))
    by_hand = (Leg(Kind.BENCH, tuple(_phases(timed[split:]))),) if timed[split:] else ()
    if not split:
        return Shape(by_hand, ())
    arming = [Phase(GRID, timed[0].temperature_c, attended=True)] if test.abuse else []
    whole = _with_what_follows([_channel_leg([*arming, *_phases(timed[:split])], programme), *by_hand])
    if test.abuse or is_tangled or not any(_is_storage(each.step) for each in timed[:split]):
        return Shape(whole, ())
    legs = [*_shelved(timed[:split], programme), *by_hand]
    return Shape(_with_what_follows(legs), whole)


def _with_what_follows(legs: Sequence[Leg]) -> tuple[Leg, ...]:
    return tuple(
        replace(leg, after=sum(each.minutes for each in legs[index:])) for index, leg in enumerate(legs, 1)
    )


def _is_storage(step: Step) -> bool:
    return isinstance(step, Rest) and step.is_storage


def _is_uniform(step: Repeat | Attempts) -> bool:
    """Whether one channel at one temperature does for all of it, with nobody there."""
    inner = list(plain_steps(step.steps))
    temperatures = {band.nominal_c for each in inner for band in bands(each)}
    return len(temperatures) <= 1 and not any(isinstance(each, Manual) or _is_storage(each) for each in inner)


def _unrolled(steps: Sequence[Step]) -> Iterator[Step]:
    for step in steps:
        if isinstance(step, Repeat | Attempts) and not _is_uniform(step):
            times = step.times if isinstance(step, Repeat) else 1
            inner = list(_unrolled(step.steps))
            yield from inner * times if len(inner) * times <= _MOST_STEPS_UNROLLED else [step]
        else:
            yield step


def _timed(test: Test, product: Product, steps: Sequence[Step]) -> list[_Timed]:
    # A step's length depends on the charge that those before it leave.
    ends_s = [
        expected_duration_s(test.model_copy(update={"steps": tuple(steps[:count])}), product)
        for count in range(len(steps) + 1)
    ]
    named = [[band.nominal_c for each in plain_steps([step]) for band in bands(each)] for step in steps]
    temperature_c = next((each[0] for each in named if each), ROOM_C)
    timed = []
    for step, (start_s, end_s), own in zip(steps, pairwise(ends_s), named, strict=True):
        minutes = (end_s - start_s) / 60
        minutes *= 1 + (
            _MARGIN_ON_WAITS if hasattr(step, "window") or isinstance(step, Manual) else _MARGIN_ON_CURRENT
        )
        if own and own[-1] != temperature_c:
            temperature_c, minutes = own[-1], minutes + _CHANGE_OF_TEMPERATURE
        timed.append(_Timed(step, minutes, temperature_c))
    return timed


def _phases(timed: Sequence[_Timed]) -> Iterator[Phase]:
    patience = NEVER
    for step, exact, temperature_c in timed:
        minutes = max(math.ceil(exact), 1)
        if isinstance(step, Manual):
            yield Phase(min(minutes, _ATTENDANCE), temperature_c, attended=True, patience=patience)
            minutes -= _ATTENDANCE
        if minutes > 0:
            yield Phase(minutes, temperature_c)
        # Waiting for a person lengthens the rest before the step.
        patience = NEVER
        if isinstance(step, Rest) and step.window.max_s and not step.advisory:
            patience = int(step.window.max_s - step.window.min_s) // 60


def _channel_leg(phases: Sequence[Phase], programme: str | None) -> Leg:
    merged: list[Phase] = []
    for (attended, temperature_c), alike in groupby(phases, lambda each: (each.attended, each.temperature_c)):
        own = list(alike)
        merged += own if attended else [Phase(sum(each.minutes for each in own), temperature_c)]
    changes = len({phase.temperature_c for phase in merged}) > 1
    if changes and programme is not None and not any(phase.attended for phase in merged):
        # Samples change temperature together. Coarse lengths let similar products keep in step.
        merged = [
            each._replace(minutes=_up(each.minutes, DAY if each.minutes > DAY else DAY // 2))
            for each in merged
        ]
    elif (spare := -sum(each.minutes for each in merged) % GRID) or not merged[-1].attended:
        merged.append(Phase(spare or GRID, merged[-1].temperature_c))
    return Leg(Kind.CHANNEL, tuple(merged), programme)


def _shelved(timed: Sequence[_Timed], programme: str | None) -> Iterator[Leg]:
    """The station starts and ends every run, so a channel leg lies on each side of each storage."""
    pending: list[_Timed] = []
    temperature_c = timed[0].temperature_c
    for each in timed:
        if not (isinstance(each.step, Rest) and each.step.is_storage):
            pending.append(each)
            temperature_c = each.temperature_c
            continue
        band, window = each.step.ambient, each.step.window
        low_c, high_c = (band.low_c, band.high_c) if band else (ROOM_C - 10, ROOM_C + 5)
        # A storage's time runs from the last current, so one at another temperature cannot wait.
        patience = NEVER if low_c <= temperature_c <= high_c else 0
        taking_off = Phase(GRID, temperature_c, attended=True, patience=patience)
        yield _channel_leg([*_phases(pending), taking_off], programme)
        minutes = _up(each.minutes, GRID)
        longest = max(int(window.max_s) // 60, minutes) if window.max_s else NEVER
        yield Leg(Kind.STORAGE, (Phase(minutes, each.temperature_c),), None, (low_c, high_c), longest)
        pending = []
    yield _channel_leg(list(_phases(pending)) or [Phase(GRID, temperature_c)], programme)


def _up(minutes: float, grid: int) -> int:
    return math.ceil(minutes / grid) * grid
