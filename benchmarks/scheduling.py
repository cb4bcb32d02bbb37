"""Scheduling 2,000 tests on 256 channels and 12 chambers, against a lower bound and first come, first served.

The jobs are whole plans of the standards for variants of the example products, drawn with a fixed seed.
"""

import math
import random
import time
import tomllib
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from itertools import count
from pathlib import Path

from apps.scheduling.planner.board import Lab
from apps.scheduling.planner.hours import Hours
from apps.scheduling.planner.legs import shape_of
from apps.scheduling.planner.model import DAY, HOUR, NEVER, Chain, Channel, Fit, Kind, Position, Shelf, Task
from apps.scheduling.planner.planning import first_come_first_served, plan
from apps.standards.describe import ambient_bands, peak_current_a
from apps.standards.plan import Plan, Test
from apps.standards.product import Product
from apps.standards.product_file import product_from_mapping
from apps.standards.registry import get_standard
from benchmarks.measuring import Figure, require

TESTS, PATIENCE_S = 2000, 10
CHAMBERS, CHANNELS_IN_A_CHAMBER, CHANNELS_IN_THE_ROOM = 12, 16, 64
ROOM_C = 23
# One channel in four can give a large cell's pulse.
STRONG_A, USUAL_A = 400, 100
# An example product, its standard, and how many of ten jobs are like it.
Orders = tuple[tuple[str, str, int], ...]
MIXES: dict[str, Orders] = {
    # One slowly cycled sample takes longer than all the rest, and must not be kept waiting.
    "long samples": (("lfp-50", "iec62620", 4), ("m50", "iec62620", 4), ("portable-cell", "iec61960-3", 2)),
    # There is more work than the channels can do side by side, and a third of it needs 45 °C.
    "full channels": (("lfp-50", "iec62620", 10),),
    "two standards": (
        ("lfp-50", "iec62620", 6),
        ("portable-cell", "iec61960-3", 2),
        ("portable-pack", "iec61960-3", 2),
    ),
}


def measure(scale: int, folder: Path) -> list[Figure]:
    figures = []
    for name, orders in MIXES.items():
        lab, chains = workload(orders, scale)
        began_s = time.process_time()
        schedule = plan(lab, chains)
        took_s = time.process_time() - began_s
        require(not schedule.unplaced, "tests were left out")
        days, first_come = schedule.end / DAY, first_come_first_served(lab, chains)
        figures += [
            Figure(
                f"{TESTS * scale:,} tests, {name}: end, to the bound",
                days,
                lower_bound(chains) / DAY,
                "days",
                1.15,
            ),
            Figure("  to first come, first served", days, first_come.end / DAY, "days", 1),
            Figure(f"  the wait, to {PATIENCE_S} s for {TESTS:,} tests", took_s, PATIENCE_S * scale, "s", 1),
        ]
    return figures


def lower_bound(chains: Sequence[Chain]) -> float:
    """No schedule of these legs ends sooner. It ignores working hours, shelves and shared chambers.

    It is the largest of: the longest sample; and, for the legs that only a set of m channels can run,
    their length over m, and the k + 1 shortest of the km + 1 longest, since some channel gets that many.
    """
    longest = 0
    lengths: dict[Fit, list[int]] = defaultdict(list)
    for chain in chains:
        shapes = [[legs for legs in (task.legs, task.unshelved) if legs] for task in chain.tasks]
        longest = max(longest, sum(min(sum(leg.minutes for leg in legs) for legs in each) for each in shapes))
        for task in chain.tasks:
            lengths[task.fit] += [leg.minutes for leg in task.legs if leg.kind == Kind.CHANNEL]
    bounds = [float(longest)]
    for channels in {frozenset(fit.until) for fit in lengths} | {
        frozenset().union(*(fit.until for fit in lengths))
    }:
        confined = [each for fit, own in lengths.items() if fit.until.keys() <= channels for each in own]
        confined.sort(reverse=True)
        m = len(channels)
        bounds.append(sum(confined) / m)
        bounds += [sum(confined[k * m - k : k * m + 1]) for k in range(1, math.ceil(len(confined) / m))]
    return max(bounds)


def workload(orders: Orders, scale: int, seed: int = 0) -> tuple[Lab, list[Chain]]:
    """The lab is empty at 08:00 on a Monday, and staffed for nine hours on five days a week."""
    in_chambers = CHAMBERS * CHANNELS_IN_A_CHAMBER * scale
    channels = [
        Channel(index, index // CHANNELS_IN_A_CHAMBER if index < in_chambers else None)
        for index in range(in_chambers + CHANNELS_IN_THE_ROOM * scale)
    ]
    hours = Hours((day * DAY, day * DAY + 9 * HOUR) for day in range(5 * 365) if day % 7 < 5)
    shelves = [Shelf(0, 400 * scale, ROOM_C), Shelf(1, 200 * scale, 40)]

    @cache
    def fit_of(is_strong: bool, needs_chamber: bool) -> Fit:
        usable = (each for each in channels if each.chamber is not None or not needs_chamber)
        return Fit({each.id: NEVER for each in usable if each.id % 4 == 0 or not is_strong})

    @cache
    def task_like(variant: tuple[str, str, float, int], test_id: str) -> Task:
        product, planned = _planned(*variant)
        test: Test = next(each for each in planned.tests if each.id == test_id)
        needs_chamber = any(not band.low_c <= ROOM_C <= band.high_c for band in ambient_bands(test))
        legs, unshelved = shape_of(test, product)
        return Task(0, legs, fit_of(peak_current_a(test) > USUAL_A, needs_chamber), unshelved)

    draw, ids, chains, left = random.Random(seed), count(), list[Chain](), TESTS * scale
    for job in count():
        [(example, standard, _)] = draw.choices(orders, [share for *_, share in orders])
        variant = (example, standard, draw.choice((0.6, 0.7, 0.8, 0.9, 1)), draw.choice((0, -10, -20)))
        for sequence in _planned(*variant)[1].sequences:
            alike = [task_like(variant, test_id) for test_id in sequence[:left]]
            tasks = tuple(Task(next(ids), each.legs, each.fit, each.unshelved) for each in alike)
            chains.append(Chain(len(chains), job, tasks, Position(0)))
            if not (left := left - len(tasks)):
                return Lab(0, hours, channels, shelves), chains
    raise AssertionError


@cache
def _planned(example: str, standard: str, charge_share: float, cold_c: int) -> tuple[Product, Plan]:
    mapping = tomllib.loads((files("labsys") / "examples" / f"{example}.toml").read_text(encoding="utf-8"))
    mapping["charge"]["current_a"] *= charge_share
    if "iec62620" in mapping:
        mapping["iec62620"]["low_temperature_c"] = cold_c
    product = product_from_mapping(mapping)
    return product, get_standard(standard).plan(product)
