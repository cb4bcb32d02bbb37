"""Checks a schedule pair by pair and minute by minute, with none of the planner's own code."""

from itertools import combinations, pairwise

DAY = 1440


def is_staffed(minute):
    """The labs of these tests are open from 08:00 to 17:00 on five days of seven."""
    return minute // DAY % 7 < 5 and 480 <= minute % DAY < 1020


def overlap(one, other):
    return max(one[0], other[0]) < min(one[1], other[1])


def period(placement):
    return placement.start, placement.end


def check(lab, chains, schedule):
    tasks = [task.id for chain in chains for task in chain.tasks]
    assert sorted([*schedule.placed, *schedule.unplaced]) == sorted(tasks)
    placed = [each for own in schedule.placed.values() for each in own]
    _check_pairs(lab, placed)
    for chain in chains:
        have_places = [task.id in schedule.placed for task in chain.tasks]
        assert have_places == sorted(have_places, reverse=True), "a test runs though an earlier one cannot"
        free_at, on_channel = chain.position
        for task in chain.tasks[: sum(have_places)]:
            own = schedule.placed[task.id]
            legs = task.legs if len(own) == len(task.legs) else task.unshelved
            for leg, placement in zip(legs, own, strict=True):
                assert placement.kind == leg.kind
                assert placement.start >= max(free_at, lab.now - 120), "out of order, or in the past"
                if leg.kind == "storage":
                    _check_storage(lab, leg, placement)
                else:
                    _check_leg(lab, task, leg, placement, own[-1].end)
                    stays = placement.channel is not None and placement.channel == on_channel
                    if not is_staffed(placement.start):
                        assert stays, "nobody is there to bring the sample"
                        wait = (max(free_at, lab.now), placement.start)
                        others = [each for each in [*placed, *lab.fixed] if each.channel == on_channel]
                        assert not any(overlap(wait, period(each)) for each in others)
                free_at, on_channel = placement.end, placement.channel
            for one, other in pairwise(own):
                assert "storage" not in (one.kind, other.kind) or one.end == other.start


def _check_pairs(lab, placed):
    chamber = {each.id: each.chamber for each in lab.channels} | {None: None}
    for one, other in [*combinations(placed, 2), *((a, b) for a in placed for b in lab.fixed)]:
        if not overlap(period(one), period(other)):
            continue
        assert one.channel is None or one.channel != other.channel, "two samples on a channel"
        assert one.shelf is None or (one.shelf, one.place) != (other.shelf, other.place)
        if chamber[one.channel] is not None and chamber[one.channel] == chamber[other.channel]:
            for a, b in ((a, b) for a in one.holds for b in other.holds if overlap(a, b)):
                assert a.temperature_c == b.temperature_c, "two temperatures in a chamber"
                assert a.programme == b.programme is not None, "these may not share a chamber"


def _check_storage(lab, leg, placement):
    [shelf] = [each for each in lab.shelves if each.id == placement.shelf]
    assert 0 <= placement.place < shelf.places
    assert leg.band_c[0] <= shelf.temperature_c <= leg.band_c[1]
    assert leg.phases[0].minutes <= placement.end - placement.start <= leg.longest
    assert not any(overlap(closed, period(placement)) for closed in shelf.closed)


def _check_leg(lab, task, leg, placement, test_end):
    ahead = 0
    if leg.kind == "channel":
        [channel] = [each for each in lab.channels if each.id == placement.channel]
        ahead = channel.clock_ahead
        assert placement.end <= task.fit.until[channel.id], "unfit, or out of calibration"
        assert not any(overlap(closed, period(placement)) for closed in channel.closed)
        assert (placement.holds[0].start, placement.holds[-1].end) == period(placement)
        assert all(one.end == other.start for one, other in pairwise(placement.holds))
        assert {each.programme for each in placement.holds} == {leg.programme}
    at = placement.start + placement.lead
    assert placement.part or at + ahead <= task.start_by, "the sample is too old"
    for index, phase in enumerate(leg.phases):
        ready = at
        while phase.attended and not (is_staffed(at) and is_staffed(at + phase.minutes - 1)):
            at += 1
        assert at - ready <= (phase.patience if index else 0), "a step waits too long for its person"
        during = [each for each in placement.holds if overlap(each, (at, at + phase.minutes))]
        assert leg.kind == "bench" or [each.temperature_c for each in during] == [phase.temperature_c]
        at += phase.minutes
    assert at == placement.end <= test_end
