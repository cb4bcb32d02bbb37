from datetime import date, time, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from apps.accounts.models import Lab
from apps.scheduling import resources, services
from apps.scheduling.models import Booking, ChamberHold, Maintenance, Move, ScheduledJob, Shelf, WorkingHours
from apps.stations.models import Calibration
from apps.traces.errors import InputError
from tests import bench_factories, factories
from tests.scheduling import labs
from tests.scheduling.conftest import MONDAY


def test_a_preview_books_nothing_and_booking_keeps_its_word(manager):
    labs.channels(1)
    job = labs.job(labs.TWO)
    [outlook] = services.preview([job])
    assert not Booking.objects.exists()
    # About 19 hours of tests end on Tuesday, and the report takes two working days.
    assert (outlook.start, outlook.end.date(), outlook.expected_on) == (
        MONDAY,
        date(2031, 1, 7),
        date(2031, 1, 9),
    )
    services.book([job], manager, {job.pk: outlook.expected_on})
    first, second = labs.bookings(job)
    assert [(each.start, each.end) for each in outlook.bookings] == [
        (first.start, first.end),
        (first.end, second.end),
    ]
    assert ScheduledJob.objects.get().expected_on == date(2031, 1, 9)
    assert not services.waiting_jobs()


def test_nothing_is_booked_if_the_previewed_date_no_longer_holds(manager):
    labs.channels(1)
    job = labs.job()
    [outlook] = services.preview([job])
    labs.booked(labs.job(["6.4"]))
    with pytest.raises(InputError, match="changed since the preview"):
        services.book([job], manager, {job.pk: outlook.expected_on})
    assert labs.bookings(job) == []


def test_loading_waits_for_working_hours_in_the_labs_zone_and_skips_holidays(manager):
    Lab.objects.create(pk=1, time_zone="Asia/Tokyo")
    resources.save_hours(WorkingHours(opens=time(9), holidays=[date(2031, 1, 7)]))
    labs.channels(1)
    # It is 18:00 on Monday in Tokyo, and 09:00 on Wednesday there is midnight in UTC.
    assert labs.booked(labs.job())[0].start == MONDAY.replace(day=8, hour=0)


@pytest.mark.parametrize("urgency", [{"priority": 1}, {"due_on": date(2031, 1, 8)}])
def test_an_urgent_or_due_job_goes_first(manager, urgency):
    labs.channels(1)
    long, pressing = labs.job(["6.4"]), labs.job(**urgency)
    services.book([long, pressing], manager)
    assert labs.bookings(pressing)[0].start == MONDAY


def test_samples_share_a_chamber_only_at_the_same_temperature(manager):
    labs.channels(3, shared=True)
    one, same, other = (labs.booked(labs.cold_job(celsius))[0] for celsius in (-20, -20, 0))
    assert (one.start, same.start) == (MONDAY, MONDAY)
    assert other.start >= one.end
    assert [each.temperature_c for each in other.holds.all()] == [25, 0]


def test_a_storage_takes_a_shelf_place_and_frees_its_channel(manager):
    labs.channels(1)
    resources.save_shelf(Shelf(name="Rack", places=1, temperature_c=23))
    before, storage, after = labs.booked(labs.job(["6.4"]))
    assert (storage.kind, storage.shelf.name, storage.start, storage.end) == (
        "storage",
        "Rack",
        before.end,
        after.start,
    )
    assert timedelta(days=28) <= storage.end - storage.start < timedelta(days=29)
    assert labs.booked(labs.job())[0].end < after.start
    # The one place is taken, so the next sample keeps its channel throughout.
    [whole] = labs.booked(labs.job(["6.4"]))
    assert whole.end - whole.start > timedelta(days=28)


def test_what_cannot_be_placed_says_why_and_is_booked_once_it_can(manager):
    labs.channels(1, cycler=bench_factories.instrument("cycler", max_current_a=100))
    job = factories.job(only=["6.3.1@0.2", "6.3.3", "6.5.3"])
    [outlook] = services.book([job], manager)
    pulse, resistance = outlook.problems
    assert pulse.startswith("6.3.3 on ")
    assert pulse.endswith("No channel reaches 300 A.")
    assert "after a test of its sample that has no place" in resistance
    assert (outlook.expected_on, outlook.tests) == (None, 1)
    labs.channels(1)
    services.reschedule()
    assert len(labs.bookings(job)) == 3
    assert ScheduledJob.objects.get().problems == []


def problem_of(job):
    [problem] = services.preview([job])[0].problems
    return problem


def test_each_lack_of_equipment_is_named(manager):
    job = labs.job(["6.5.2"])
    assert "no channel yet" in problem_of(job)
    labs.channels(1, ac_meter=None)
    assert "no a.c. meter" in problem_of(job)
    assert "No channel has a chamber that reaches -20 °C." in problem_of(labs.cold_job())
    Calibration.objects.update(current_percent=2)
    assert "accurate to 2 %" in problem_of(labs.job())


def test_a_test_must_end_within_the_calibration(manager):
    labs.channels(1)
    Calibration.objects.update(due_on=date(2031, 1, 20))
    assert "runs out on 2031-01-20" in problem_of(labs.job(["6.4"]))
    assert len(labs.booked(labs.job())) == 1


def test_a_sample_near_its_age_limit_goes_first_or_is_refused(manager):
    labs.channels(1)
    long, old = labs.job(["6.4"]), labs.job()
    old.product.samples.update(manufactured_on=date(2030, 7, 10))
    assert services.preview([long, old])[1].start == MONDAY
    labs.booked(long)
    assert "too old for this test after 2031-01-10" in problem_of(old)


def test_age_counts_by_a_simulated_stations_clock(manager):
    station = bench_factories.station(simulated=True)
    labs.channels(1)
    job = labs.job()
    job.product.samples.update(manufactured_on=date(2030, 5, 1))
    assert "too old" in problem_of(job)
    station.clock_at = MONDAY - timedelta(days=150)
    station.save()
    assert labs.booked(job)[0].start == MONDAY


def test_an_ordinary_test_leaves_the_abuse_channel_free(manager):
    bunker, usual = labs.channels(2)
    bunker.fit_for_abuse = True
    bunker.save()
    assert labs.booked(labs.job())[0].channel == usual


def test_a_real_job_keeps_off_simulated_channels(manager):
    bench_factories.channel(bench_factories.station("trial", simulated=True))
    [real] = labs.channels(1)
    assert {labs.booked(labs.job())[0].channel for _ in range(2)} == {real}


def test_a_move_takes_the_samples_later_tests_along_and_is_recorded(manager):
    _, other = labs.channels(2)
    job = labs.job(labs.TWO)
    first, _ = labs.booked(job)
    moved = services.move(first, other, MONDAY + timedelta(days=7), manager)
    assert (moved.pk, moved.channel, moved.start) == (first.pk, other, MONDAY + timedelta(days=7))
    assert labs.bookings(job)[1].start == moved.end
    record = Move.objects.get(planned_test=first.planned_test)
    assert (record.by, record.old_start, record.report_was, record.report_now) == (
        manager,
        MONDAY,
        date(2031, 1, 9),
        date(2031, 1, 16),
    )


def test_a_move_into_a_conflict_is_refused_with_its_cause(manager):
    one, two = labs.channels(2, shared=True)
    [room] = labs.channels(1)
    [cold], [cool] = labs.booked(labs.cold_job(-20)), labs.booked(labs.cold_job(0))
    free = two if cold.channel == one else one
    closed = MONDAY + timedelta(days=14)
    window = Maintenance(
        instrument=one.chamber,
        start=closed,
        end=closed + timedelta(hours=8),
        reason="New seals",
        created_by=manager,
    )
    resources.save_maintenance(window)
    holds = list(ChamberHold.objects.values())
    for channel, start, cause in [
        (cold.channel, MONDAY, f"is taken by 6.3.2@0.2 on {cold.sample}"),
        (free, MONDAY, "is at 25 °C, then -20 °C for 6.3.2@0.2 .* needs 25 °C, then 0 °C"),
        (room, MONDAY, "has no chamber"),
        (free, closed, "closed from 2031-01-20 09:00 to 2031-01-20 17:00: New seals"),
        (free, MONDAY + timedelta(days=5), "Nobody is in the lab on 2031-01-11 09:00"),
        (free, MONDAY - timedelta(days=1), "in the past"),
        (free, MONDAY + timedelta(days=364), "too old"),
        (None, MONDAY, "Choose a channel"),
    ]:
        with pytest.raises(InputError, match=cause):
            services.move(cool, channel, start, manager)
    assert list(ChamberHold.objects.values()) == holds


def test_only_a_manager_books_and_unbooking_frees_the_channel(manager):
    labs.channels(1)
    job = labs.job()
    with pytest.raises(InputError, match="Only a manager"):
        services.book([job], factories.user("operator"))
    labs.booked(job)
    services.unbook(job, manager)
    assert not Booking.objects.exists()
    assert list(services.waiting_jobs()) == [job]


def test_rescheduling_takes_as_many_queries_for_more_jobs(manager):
    labs.channels(2, shared=True)
    counts = []
    for jobs in (1, 4):
        services.book([labs.job(labs.TWO) for _ in range(jobs)], manager)
        with CaptureQueriesContext(connection) as queries:
            services.reschedule()
        counts.append(len(queries))
    assert counts[0] == counts[1]
