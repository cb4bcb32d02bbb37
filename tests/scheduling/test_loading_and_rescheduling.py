from datetime import timedelta

import pytest

from apps.runs import control
from apps.runs.models import Run, RunEvent
from apps.scheduling import attention, loading, resources, services, tasks
from apps.scheduling.models import Booking, Maintenance, Move, ScheduledJob, Shelf
from apps.scheduling.utilisation import utilisation
from apps.stations.models import Instrument
from apps.traces.errors import InputError
from tests import bench_factories, factories, run_factories
from tests.scheduling import labs
from tests.scheduling.conftest import MONDAY


def test_a_booked_run_starts_at_its_time_and_only_once_its_sample_is_scanned(manager, clock):
    labs.channels(2)
    clock.forward(hours=-3)
    [scanned], [forgotten] = labs.booked(labs.job()), labs.booked(labs.job())
    assert labs.load(scanned).run is None
    assert list(attention.samples_to_load()) == [forgotten]
    clock.forward(minutes=119)
    tasks.sweep()
    assert not Run.objects.exists()
    clock.forward(minutes=1)
    tasks.sweep()
    tasks.sweep()
    run = Run.objects.get()
    assert (run.planned_test, run.channel, run.created_by.role) == (
        scanned.planned_test,
        scanned.channel,
        "operator",
    )

    clock.forward(hours=3)
    services.reschedule()
    assert labs.bookings(forgotten.planned_test.plan.job)[0].start == clock.now
    assert "had not started" in attention.moved_lately().get().reason


def test_an_operator_may_start_early_if_nothing_is_in_the_way(manager, clock):
    labs.channels(1)
    clock.forward(hours=-3)
    started = labs.load(labs.booked(labs.job())[0], start_now=True)
    assert (started.start, started.run.status) == (clock.now, "queued")


def test_loading_is_refused_on_the_wrong_channel_or_too_early(manager):
    [channel] = labs.channels(1)
    [first], [second] = labs.booked(labs.job()), labs.booked(labs.job())
    [other] = labs.channels(1)
    with pytest.raises(InputError, match=f"booked on {channel}, not on {other}"):
        loading.confirm_loading(first.sample, other, manager)
    with pytest.raises(InputError, match=f"too early .* on {first.sample} has {channel} first"):
        labs.load(second)
    with pytest.raises(InputError, match=r"cannot start now.*is taken by"):
        labs.load(second, start_now=True)
    with pytest.raises(InputError, match="has no booking"):
        loading.confirm_loading(run_factories.planned(labs.job()).sample, channel, manager)
    labs.begin(first)
    with pytest.raises(InputError, match="still in use"):
        labs.load(second)
    with pytest.raises(InputError, match="still needed"):
        loading.confirm_unloading(first.sample, manager)


def test_a_sample_may_not_wait_in_a_chamber_that_goes_cold_meanwhile(manager):
    one, two = labs.channels(2, shared=True)
    [cold], [warm] = labs.booked(labs.cold_job()), labs.booked(labs.job())
    warm = services.move(warm, two if cold.channel == one else one, warm.start, manager)
    with pytest.raises(InputError, match="is used at -20 °C"):
        labs.load(warm)


def test_a_sample_that_was_taken_off_or_displaced_does_not_start(manager, clock):
    one, two = labs.channels(2)
    clock.forward(hours=-3)
    [taken_off], [displaced] = labs.booked(labs.job()), labs.booked(labs.job())
    labs.load(taken_off)
    loading.confirm_unloading(taken_off.sample, manager)
    labs.load(displaced)
    by_hand = control.start_run(run_factories.planned(labs.job()), displaced.channel, manager)
    clock.forward(minutes=1)
    Run.objects.update(status="ended", outcome="completed", dispatched_at=clock.now)
    clock.forward(hours=2)
    loading.sweep()
    assert list(Run.objects.all()) == [by_hand]
    assert {each.channel for each in attention.samples_to_load()} == {one, two}


def test_the_next_test_follows_at_once_at_night_with_no_second_scan(manager, clock):
    labs.channels(1, shared=True)
    job = labs.job(labs.TWO)
    first, second = labs.booked(job)
    run = labs.begin(first)
    assert not attention.samples_to_load()
    clock.forward(hours=10)
    assert labs.end(run).verdict == "pass"
    loading.sweep()
    [following] = labs.bookings(job)
    assert (following.pk, following.start, following.run.status) == (second.pk, clock.now, "queued")
    assert not Move.objects.exists()


def test_an_overrun_moves_what_follows_and_leaves_one_line_for_each(manager, clock):
    labs.channels(1)
    job = labs.job(labs.TWO)
    first, second = labs.booked(job)
    run = labs.begin(first)
    Run.objects.update(progress=0.99)
    for _ in range(2):
        clock.now = labs.bookings(job)[0].end
        loading.sweep()
    running, waiting = labs.bookings(job)
    assert running.end == waiting.start == first.end + timedelta(hours=2)
    move = Move.objects.get()
    assert (move.old_start, move.new_start, move.by) == (second.start, waiting.start, None)
    assert f"{run} keeps the sample until" in move.reason
    with pytest.raises(InputError, match="under way"):
        services.move(running, running.channel, clock.now, manager)


@pytest.mark.parametrize(("delivered_ah", "outcome"), [(9.5, "completed"), (3, "tripped")])
def test_a_repeat_is_booked_before_the_later_tests_and_waits_for_a_new_scan(
    manager, clock, delivered_ah, outcome
):
    labs.channels(1, shared=True)
    job = labs.job(labs.TWO)
    first, second = labs.booked(job)
    run = labs.begin(first)
    clock.forward(hours=6)
    assert labs.end(run, delivered_ah, outcome).verdict != "pass"
    loading.sweep()
    repeat, later = labs.bookings(job)
    assert (repeat.planned_test, repeat.is_repeat, repeat.run) == (first.planned_test, True, None)
    assert (repeat.start, later.start) == (clock.now, repeat.end)
    assert "repeated first" in Move.objects.get(planned_test=second.planned_test).reason
    assert list(attention.samples_to_load()) == [repeat]
    assert labs.load(repeat).run not in (None, run)


def test_a_broken_instrument_moves_what_has_not_started(manager):
    labs.channels(2)
    job = labs.job()
    [booking] = labs.booked(job)
    queued = labs.load(booking).run
    Instrument.objects.filter(pk=booking.channel.cycler_id).update(in_service=False)
    loading.sweep()
    queued.refresh_from_db()
    [moved] = labs.bookings(job)
    assert (queued.status, moved.run) == ("cancelled", None)
    assert moved.channel != booking.channel
    assert f"{booking.channel.cycler} is out of service." in Move.objects.get().reason
    Instrument.objects.update(in_service=False)
    services.reschedule()
    assert (labs.bookings(job), Move.objects.get().new_start) == ([], None)
    assert attention.jobs_at_risk() == [ScheduledJob.objects.get(expected_on=None)]


def test_maintenance_moves_bookings_and_names_the_runs_that_reach_into_it(manager):
    [channel] = labs.channels(1)
    [first], [second] = labs.booked(labs.job()), labs.booked(labs.job())
    run = labs.begin(first)
    window = Maintenance(
        channel=channel,
        start=MONDAY,
        end=MONDAY + timedelta(days=3),
        reason="Calibration",
        created_by=manager,
    )
    assert [each.run for each in resources.save_maintenance(window)] == [run]
    assert Booking.objects.get(pk=second.pk).start == window.end
    assert "Calibration" in Move.objects.get().reason


def test_a_run_started_by_hand_takes_its_channel_from_a_booking(manager):
    [channel] = labs.channels(1, shared=True)
    [booking] = labs.booked(labs.job())
    run = control.start_run(run_factories.planned(labs.job()), channel, manager)
    services.reschedule()
    adopted, moved = Booking.objects.all()
    assert (adopted.run, moved.pk) == (run, booking.pk)
    assert f"taken by {run}" in Move.objects.get().reason


def test_a_stored_run_goes_to_its_shelf_and_comes_back_on_another_channel(manager, clock):
    labs.channels(2)
    resources.save_shelf(Shelf(name="Rack", places=1, temperature_c=23))
    job = labs.job(["6.4"])
    before, _, after = labs.booked(job)
    run = labs.begin(before)
    assert run.shelve
    clock.forward(hours=5)
    back = clock.now + timedelta(days=28)
    Run.objects.update(
        status="stored", dispatched_at=None, return_from=back, return_by=back + timedelta(days=3)
    )
    RunEvent.objects.create(run=run, index=0, kind="stored", at=clock.now, time_s=0)
    loading.sweep()
    storage, _ = labs.bookings(job)
    assert (storage.run, storage.start, storage.end) == (run, clock.now, after.start)
    [(on_channel, then)] = attention.samples_to_unload()
    assert (on_channel.channel, then.where) == (before.channel, "Rack")

    [other] = labs.channels(1)
    with pytest.raises(InputError, match="storage lasts until"):
        services.move(after, other, back - timedelta(days=7), manager)
    with pytest.raises(InputError, match="storage must end by"):
        services.move(after, other, back + timedelta(days=7), manager)
    after = services.move(after, other, back + timedelta(days=1), manager)
    with pytest.raises(InputError, match="stays in storage"):
        labs.load(after)
    Run.objects.update(return_by=back + timedelta(hours=12))
    services.reschedule()
    after.refresh_from_db()
    assert back <= after.start < back + timedelta(minutes=5)
    assert "storage must end by" in Move.objects.get(by=None).reason
    after = services.move(after, other, after.start, manager)
    clock.now = after.start
    assert list(attention.samples_to_load()) == [after]
    labs.load(after)
    loading.sweep()
    run.refresh_from_db()
    assert (run.status, run.channel) == ("queued", other)
    assert [(each.pk, each.run) for each in labs.bookings(job)] == [(after.pk, run)]
    assert utilisation(30).channels[before.channel].used == pytest.approx(100 * 5 / (30 * 24))


def test_an_abuse_test_has_its_chamber_alone_and_still_waits_to_be_armed(manager):
    usual, bunker = labs.channels(2, shared=True)
    job = factories.job(only=["7.2.4"], standard="iec62619")
    assert "No channel is fit for abuse tests." in services.preview([job])[0].problems[0]
    bunker.fit_for_abuse = True
    bunker.logger = Instrument.objects.create(
        station=bunker.station, name="Logger", role="logger", serial="1"
    )
    bench_factories.calibration(bunker.logger)
    bunker.save()
    abuse, *_ = labs.booked(job)
    [other] = labs.booked(labs.job())
    assert (abuse.channel, other.channel, other.start >= abuse.end) == (bunker, usual, True)
    assert labs.load(abuse).run.awaits_arming


def test_utilisation_counts_a_shared_chamber_once(manager, clock):
    one, two = labs.channels(2, shared=True)
    runs = [labs.begin(labs.booked(labs.job())[0]) for _ in range(2)]
    for run in runs:
        clock.forward(hours=6)
        labs.end(run)
    clock.forward(hours=12)
    services.reschedule()
    shares = utilisation(2)
    assert {shares.channels[one].used, shares.channels[two].used} == {12.5, 25}
    in_use, fill = shares.chambers[one.chamber]
    assert (in_use.used, fill.used, in_use.booked) == (25, 18.75, 0)
    [booking] = labs.booked(labs.job(["6.4"]))
    assert utilisation(2).channels[booking.channel].booked == 100
