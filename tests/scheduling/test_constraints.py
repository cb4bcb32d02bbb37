"""What PostgreSQL itself refuses."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier

import pytest
from django.db import DatabaseError, IntegrityError, connection, transaction

from apps.scheduling import services
from apps.scheduling.models import Booking, ChamberHold, Shelf
from apps.traces.errors import InputError
from tests import factories, run_factories
from tests.scheduling import labs
from tests.scheduling.conftest import MONDAY

HOUR = timedelta(hours=1)


def row(planned, start=MONDAY, **fields):
    return Booking.objects.create(
        planned_test=planned, sample=planned.sample, start=start, end=start + HOUR, **fields
    )


def at_once(*actions):
    """What each action returned or raised, each on a connection of its own."""
    barrier = Barrier(len(actions))

    def act(action):
        try:
            barrier.wait(60)
            return action()
        except (DatabaseError, InputError) as error:
            return error
        finally:
            connection.close()

    with ThreadPoolExecutor(len(actions)) as pool:
        return list(pool.map(act, actions))


def test_nothing_is_in_two_places_and_no_place_holds_two(manager):
    one, two = labs.channels(2)
    mine, other = (run_factories.planned(labs.job()) for _ in range(2))
    shelf = Shelf.objects.create(name="Rack", places=2, temperature_c=23)
    row(mine, channel=one)
    row(mine, MONDAY + HOUR, part=1, shelf=shelf, place=0)
    for name, planned, start, fields in [
        ("one_sample_on_a_channel", other, MONDAY + HOUR / 2, {"channel": one}),
        ("one_place_for_a_sample", mine, MONDAY, {"channel": two, "part": 2}),
        ("one_sample_in_a_shelf_place", other, MONDAY + HOUR, {"shelf": shelf, "place": 0}),
    ]:
        with pytest.raises(IntegrityError, match=name), transaction.atomic():
            row(planned, start, **fields)
    assert row(other, MONDAY + HOUR, channel=one).pk


def test_a_chamber_has_one_temperature_and_one_programme_at_a_time(manager):
    [channel] = labs.channels(1, shared=True)
    held = {"booking": row(run_factories.planned(labs.job()), channel=channel), "chamber": channel.chamber}
    held |= {"start": MONDAY, "end": MONDAY + HOUR, "temperature_c": 25, "programme": "25, 45"}
    for _ in range(2):
        ChamberHold.objects.create(**held)
    for name, change in [("one_temperature", {"temperature_c": 45}), ("one_programme", {"programme": "25"})]:
        with pytest.raises(IntegrityError, match=name), transaction.atomic():
            ChamberHold.objects.create(**held | change)


def test_two_managers_at_once(transactional_db, clock):
    [channel] = labs.channels(1)
    managers, jobs = [factories.user("manager", name) for name in "ab"], [labs.job(), labs.job()]

    # Past the services and their lock, only one of two writers gets the channel.
    planned = [run_factories.planned(job) for job in jobs]
    written = at_once(*(lambda each=each: row(each, channel=channel) for each in planned))
    assert sorted(isinstance(each, DatabaseError) for each in written) == [False, True]
    Booking.objects.get().delete()

    at_once(
        *(lambda job=job, by=by: services.book([job], by) for job, by in zip(jobs, managers, strict=True))
    )
    first, second = Booking.objects.all()
    assert first.end <= second.start

    slot = MONDAY + timedelta(days=7)
    pairs = zip((first, second), managers, strict=True)
    moved = at_once(*(lambda each=each, by=by: services.move(each, channel, slot, by) for each, by in pairs))
    [refusal] = [each for each in moved if isinstance(each, Exception)]
    assert "is taken by" in str(refusal)
    assert Booking.objects.filter(start=slot).count() == 1
