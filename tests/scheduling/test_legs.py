"""The standards' own tests, cut into legs and planned."""

from apps.scheduling.planner.board import Lab
from apps.scheduling.planner.legs import shape_of
from apps.scheduling.planner.model import DAY, HOUR, NEVER, Chain, Channel, Fit, Position, Shelf, Task
from apps.scheduling.planner.planning import plan
from apps.standards.describe import expected_duration_s
from apps.standards.procedure import manual_steps
from apps.standards.registry import get_standard
from tests.factories import declaration
from tests.scheduling.checker import check, is_staffed
from tests.scheduling.random_labs import HOURS

ORDERS = {
    "iec62620": "lfp-50",
    "iec62619": "lfp-50",
    "iec61960-3": "portable-cell",
    "iec62133-2": "portable-cell",
}


def planned(standard, test_id=None):
    product = declaration(ORDERS[standard])
    tests = [test for test in get_standard(standard).plan(product).tests if test_id in (None, test.id)]
    return [(test, product, shape_of(test, product)) for test in tests]


def schedule_of(shapes):
    channels = [Channel(index, index // 2) for index in range(8)]
    lab = Lab(0, HOURS, channels, [Shelf(0, 9, 23), Shelf(1, 9, 40)])
    fit = Fit({each.id: NEVER for each in channels})
    chains = [
        Chain(n, n, (Task(n, each.legs, fit, each.unshelved),), Position(0)) for n, each in enumerate(shapes)
    ]
    schedule = plan(lab, chains)
    check(lab, chains, schedule)
    return schedule


def test_every_test_of_every_standard_finds_a_place():
    cases = [case for standard in ORDERS for case in planned(standard)]
    for test, product, shape in cases:
        assert sum(leg.minutes for leg in shape.legs) * 60 >= expected_duration_s(test, product)
        attended = [phase for leg in shape.unshelved or shape.legs for phase in leg.phases if phase.attended]
        assert len(attended) >= len(manual_steps(test.steps))
        if test.abuse:
            assert shape.legs[0].phases[0].attended
            assert {leg.programme for leg in shape.legs} == {None}
    assert schedule_of(shape for *_, shape in cases).unplaced == {}


def test_a_cold_test_holds_the_room_and_then_the_cold_for_its_soak_and_discharge():
    [(_, _, shape)] = planned("iec62620", "6.3.2@0.2")
    warm, cold = shape.legs[0].phases
    assert (warm.temperature_c, cold.temperature_c) == (25, -20)
    assert (16 + 5) * HOUR < cold.minutes <= 2 * DAY


def test_a_warm_storage_begins_while_someone_is_there_to_carry_the_sample():
    [(_, _, shape)] = planned("iec61960-3", "7.5")
    before, storage, _ = schedule_of([shape]).placed[0]
    assert (storage.shelf, storage.end - storage.start >= 90 * DAY) == (1, True)
    assert is_staffed(before.start)
    assert is_staffed(storage.start - 1)
