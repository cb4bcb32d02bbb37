"""Arming, manual steps, stopping, storage and what is checked again when a run's turn comes."""

from datetime import timedelta

import pytest
from django.utils import timezone

from apps.bench import wire
from apps.plans.models import PlannedTest
from apps.runs import control
from apps.runs.models import Run
from apps.standards.plan import AbortLimits
from apps.traces.errors import InputError
from tests import bench_factories, factories
from tests.ingest.messages import START_UNIX_S, ended, event, readings

LIMITS = AbortLimits(
    lowest_v=0, highest_v=5, charge_a=60, discharge_a=60, highest_surface_c=90, highest_ambient_c=80
)


def change(row, **fields):
    type(row).objects.filter(pk=row.pk).update(**fields)


def reply_to(api, state="free", **more):
    channels = [
        {"name": each.name, "state": state} | more.pop("status", {}) for each in api.station.channels.all()
    ]
    body = {"clock_unix_s": timezone.now().timestamp(), "simulated": False, "channels": channels} | more
    return wire.HeartbeatReply.model_validate(api.post(wire.HEARTBEAT_PATH, body).json())


def another_test(lab, only="6.3.1@1"):
    return factories.job(lab.job.product, only=[only]).plans.get().planned_tests.first()


@pytest.fixture
def abuse(lab, monkeypatch):
    """Every test is an abuse test, and the channel is fit for that."""
    test = lab.first.test.model_copy(update={"abuse": LIMITS})
    monkeypatch.setattr(PlannedTest, "test", property(lambda _: test))
    change(lab.channel, fit_for_abuse=True)


def test_an_abuse_test_starts_only_once_armed_and_spends_its_sample(lab, abuse):
    run = control.start_run(lab.first, lab.channel, lab.manager)
    assert (run.awaits_arming, lab.api.heartbeat()) == (True, [])
    with pytest.raises(InputError, match="Only an operator"):
        control.arm_run(run, factories.user("signatory"))
    control.arm_run(run, factories.user("operator"))
    assert lab.api.heartbeat() == [(run.pk, "run")]
    assert lab.api.order(run).json()["armed_by"] == "operator"
    assert not lab.job.product.samples.filter(spent=True).exists()
    lab.api.send(event(run, 0, "started"))
    assert list(lab.job.product.samples.filter(spent=True)) == [lab.sample]
    control.pause_run(run)
    assert lab.api.heartbeat("running") == [(run.pk, "abort")]


def test_an_abuse_test_needs_a_fit_channel_and_its_turn(lab, abuse):
    first, second = (
        control.start_run(each, lab.channel, lab.manager) for each in (lab.first, another_test(lab))
    )
    with pytest.raises(InputError, match="when its turn has come"):
        control.arm_run(second, lab.manager)
    change(lab.channel, fit_for_abuse=False)
    with pytest.raises(InputError, match="abuse"):
        control.arm_run(first, lab.manager)
    with pytest.raises(InputError, match="abuse"):
        control.start_run(another_test(lab), lab.channel, lab.manager)


@pytest.mark.parametrize("undone_by", ["time", "stop"])
def test_arming_does_not_last(lab, abuse, undone_by):
    run = control.start_run(lab.first, lab.channel, lab.manager)
    control.arm_run(run, lab.manager)
    if undone_by == "time":
        change(run, armed_at=timezone.now() - timedelta(minutes=16))
    else:
        control.stop_channel(lab.channel, lab.manager)
    assert lab.api.heartbeat() == []
    assert Run.objects.get().awaits_arming


def test_a_manual_step_is_finished_once_for_each_wait(lab, run):
    lab.api.send(event(run, 0, "started"), event(run, 1, "awaiting", step_id="look"))
    with pytest.raises(InputError, match="not waiting"):
        control.finish_step(run, "other", lab.manager)
    control.finish_step(run, "look", lab.manager)
    with pytest.raises(InputError, match="not waiting"):
        control.finish_step(run, "look", lab.manager)
    lab.api.send(readings(run, 0, 5), event(run, 1, "awaiting", step_id="look"))
    assert Run.objects.get().awaited_step == ""
    assert reply_to(lab.api, "running").assignments[0].steps_done == ["look"]


@pytest.mark.parametrize(
    ("row", "wrong", "right", "cause"),
    [
        (lambda lab: lab.channel, {"in_service": False}, {"in_service": True}, "out of service"),
        (lambda lab: lab.channel.cycler, {"in_service": False}, {"in_service": True}, "out of service"),
        (lambda lab: lab.sample, {"state": "quarantined"}, {"state": "in_lab"}, "quarantined"),
        (lambda lab: lab.sample, {"spent": True}, {"spent": False}, "spent"),
        (
            lambda lab: lab.channel.cycler.calibrations.get(),
            {"due_on": "2001-01-01"},
            {"due_on": "2099-01-01"},
            "no valid calibration",
        ),
    ],
)
def test_what_changed_while_a_run_was_queued_holds_it_until_put_right(lab, row, wrong, right, cause):
    run = control.start_run(lab.first, lab.channel, lab.manager)
    change(row(lab), **wrong)
    assert lab.api.heartbeat() == []
    assert cause in Run.objects.get().held_because
    change(row(lab), **right)
    assert (lab.api.heartbeat(), Run.objects.get().held_because) == ([(run.pk, "run")], "")


def test_a_channel_with_no_watchdog_needs_a_managers_leave(lab):
    control.start_run(lab.first, lab.channel, lab.manager)
    assert reply_to(lab.api, status={"has_watchdog": False}).assignments == []
    with pytest.raises(InputError, match="watchdog"):
        control.start_run(another_test(lab), lab.channel, lab.manager)
    change(lab.channel, unattended_allowed=True)
    assert reply_to(lab.api).assignments[0].cleared
    change(lab.channel, unattended_allowed=False)
    assert not reply_to(lab.api).assignments[0].cleared


def test_only_runs_with_the_same_temperatures_get_a_chamber_together(lab, run):
    same, cold = (
        control.start_run(
            another_test(lab, only), bench_factories.channel(chamber=lab.channel.chamber), lab.manager
        )
        for only in ("6.3.1@1", "6.3.2@1")
    )
    assert lab.api.heartbeat() == [(run.pk, "run"), (same.pk, "run")]
    assert "is in use by" in Run.objects.get(pk=cold.pk).held_because
    for each in (run, same):
        lab.api.finish(each)
    assert lab.api.heartbeat() == [(cold.pk, "run")]


def test_stopping_a_station_aborts_its_runs_and_holds_its_queues(lab, run):
    control.start_run(another_test(lab), bench_factories.channel(), lab.manager)
    assert control.stop_station(lab.channel.station, lab.manager) == [run]
    [assignment] = reply_to(lab.api).assignments
    assert (assignment.wanted, assignment.reason) == ("abort", "The channel was stopped by manager.")


def test_each_alarm_is_announced_once(lab, run, sent, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        for _ in range(2):
            lab.api.send(event(run, 0, "started"), event(run, 1, "alarm", message="Too hot"))
    assert sent == [("runs.alarm", str(run.pk), 1, None)]


def stored_event(run):
    window = (START_UNIX_S + 100, START_UNIX_S + 200)
    return event(run, 1, "stored", total_readings=5, position={"step": 4}, return_unix_s=window)


@pytest.fixture
def stored(lab):
    """A run in storage, with its sample's next test queued behind it."""
    run, later = (
        control.start_run(each, lab.channel, lab.manager, shelve=True) for each in (lab.first, lab.second)
    )
    lab.api.heartbeat()
    assert lab.api.order(run).json()["shelve"]
    assert lab.api.send(event(run, 0, "started"), stored_event(run)).held[0].events == 1
    lab.api.send(readings(run, 0, 5), stored_event(run))
    run.refresh_from_db()
    return run, later


def test_a_stored_run_goes_on_at_another_station_with_its_samples_later_tests(lab, stored, station_client):
    run, later = stored
    assert (run.status, run.return_by - run.return_from) == ("stored", timedelta(seconds=100))
    assert (lab.api.heartbeat(), list(control.queue_of(lab.channel))) == ([], [])
    elsewhere = bench_factories.channel(bench_factories.station("bench-2"))
    change(elsewhere, in_service=False)
    with pytest.raises(InputError, match="out of service"):
        control.continue_run(run, elsewhere, lab.manager)
    change(elsewhere, in_service=True)
    control.continue_run(run, elsewhere, lab.manager)
    other = station_client(elsewhere.station)
    [assignment] = reply_to(other).assignments
    assert (assignment.wanted, assignment.leg, assignment.readings, assignment.events) == ("run", 1, 5, 2)
    assert reply_to(other).assignments == [assignment]
    order = wire.Order.model_validate(other.order(run).json())
    assert (order.position, order.instruments[0].serial) == ({"step": 4}, elsewhere.chamber.serial)
    # The first station may repeat itself, and can add nothing.
    assert lab.api.send(stored_event(run), readings(run, 5, 9)).held[0].readings == 5
    other.send(event(run, 2, "resumed"), readings(run, 5, 7), ended(run, 3, 7))
    assert Run.objects.get(pk=run.pk).status == "ended"
    assert other.heartbeat() == [(later.pk, "run")]


def test_aborting_a_stored_run_ends_it_and_holds_only_its_own_sample(lab, stored):
    run, later = stored
    other = control.start_run(another_test(lab), lab.channel, lab.manager)
    control.abort_run(run)
    assert (run.status, run.outcome, run.needs_judging) == ("ended", "aborted", True)
    assert lab.api.heartbeat() == [(other.pk, "run")]
    assert Run.objects.get(pk=later.pk).is_waiting


def test_a_restored_server_takes_a_stations_runs_in_order_and_aborts_none(lab, run):
    later = control.start_run(lab.second, lab.channel, lab.manager)
    lab.api.send(event(run, 0, "started"))
    journal = [{"run_id": str(each.pk), "readings": 5, "events": 2} for each in (run, later)]
    reply = reply_to(lab.api, journal=journal)
    assert [(each.run_id, each.wanted) for each in reply.assignments] == [(run.pk, "run")]
    assert [(each.run_id, each.events) for each in reply.behind] == [(run.pk, 1), (later.pk, 0)]
    lab.api.send(readings(run, 0, 5), ended(run, 1, 5))
    assert [each.run_id for each in reply_to(lab.api, "running", journal=journal).assignments] == [later.pk]
    assert not lab.api.send(event(later, 0, "started")).refused
