import math

import numpy as np
import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from apps.bench import wire
from apps.runs import control, ingest
from apps.runs.models import Result, Run
from apps.runs.readings import load_record
from apps.standards.verdict import Judgement
from apps.stations.alerts import open_alerts
from apps.stations.services import renew_token
from tests import bench_factories, factories
from tests.ingest.messages import COLUMNS, START_UNIX_S, ended, event, readings, table


def test_only_a_current_token_opens_the_api(lab, run, client_as):
    assert lab.api.order(run).status_code == 200
    renew_token(lab.channel.station)
    for client in (
        lab.api.http,
        Client(),
        Client(headers={"Authorization": "Bearer "}),
        client_as("manager"),
    ):
        assert client.get(wire.ORDER_PATH.format(run_id=run.pk)).status_code == 401
        assert client.post(wire.BATCH_PATH, {}, content_type="application/json").status_code == 401


def test_a_station_reaches_only_its_own_runs(run, station_client):
    other = station_client(bench_factories.channel(bench_factories.station("bench-2")).station)
    assert other.heartbeat() == []
    assert other.order(run).status_code == 404
    assert list(other.send(readings(run, 0, 5)).refused) == [run.pk]
    assert load_record(run) is None


def test_the_order_counts_the_newest_result_of_each_earlier_run(lab):
    for attempts in ([5, 2], [1]):
        earlier = control.start_run(lab.first, lab.channel, lab.manager)
        Run.objects.filter(pk=earlier.pk).update(status="ended")
        for used in attempts:
            content = Judgement(verdict="fail", attempts_used=used, attempts_left=2).model_dump(mode="json")
            Result.objects.create(run=earlier, verdict="fail", content=content)
    run = control.start_run(lab.first, lab.channel, lab.manager)
    lab.api.heartbeat()
    order = wire.Order.model_validate(lab.api.order(run).json())
    assert order.earlier_attempts == 3
    assert (order.test, order.product) == (lab.first.test, lab.job.declared)
    assert {each.role for each in order.instruments} == {"cycler", "chamber"}


def test_repeated_overlapping_and_disordered_batches_give_each_reading_once(lab, run):
    spans = [(5, 9), (0, 4), (0, 4), (2, 7), (12, 15), (1, 3)]
    assert [lab.api.send(readings(run, *span)).held[0].readings for span in spans] == [0, 4, 4, 7, 7, 7]
    assert lab.api.send(readings(run, 12, 15), readings(run, 7, 12)).held[0].readings == 15
    assert np.array_equal(np.column_stack(list(load_record(run).columns().values())), table(0, 15))


def test_a_run_ends_once_its_last_event_and_all_readings_are_in(
    lab, run, sent, django_capture_on_commit_callbacks
):
    with django_capture_on_commit_callbacks(execute=True):
        assert lab.api.send(ended(run, 1, 10)).held[0].events == 0
        lab.api.send(ended(run, 1, 10), event(run, 0, "started"), readings(run, 0, 9))
    run.refresh_from_db()
    lab.job.refresh_from_db()
    assert (run.status, run.needs_judging, lab.job.status, sent) == ("running", False, "testing", [])
    with django_capture_on_commit_callbacks(execute=True):
        for _ in range(2):
            lab.api.send(readings(run, 9, 10), ended(run, 1, 10))
    run.refresh_from_db()
    assert (run.status, run.outcome, run.needs_judging) == ("ended", "completed", True)
    assert run.started_at.timestamp() == START_UNIX_S
    assert sent == [("runs.judge", str(run.pk), None), ("runs.compact", str(run.pk), None)]
    assert lab.api.send(readings(run, 10, 11)).refused
    assert lab.api.send(event(run, 2, "resumed")).refused


@pytest.mark.parametrize(
    ("malformed", "cause"),
    [
        (lambda run: readings(run, 3, 4, data="AAAA"), "whole readings"),
        (lambda run: readings(run, 3, 4, data="é"), "whole readings"),
        (lambda run: readings(run, 3, 4, columns=COLUMNS[::-1]), "columns changed"),
        (lambda run: readings(run, 3, rows=[[1, 3, 0, 25]]), "backwards"),
        (lambda run: readings(run, 3, rows=[[math.nan, 3, 0, 25]]), "missing"),
        (lambda run: readings(run, 3, rows=[[3, math.inf, 0, 25]]), "infinite"),
        (lambda run: readings(run, 3, 4, first_index=-1), "first_index"),
        (lambda run: event(run, 0, "exploded"), "kind"),
        (lambda run: event(run, 0, "started", unix_s=1e18), "not a date"),
        (lambda run: event(run, 0, "ended"), "outcome"),
        (lambda run: ended(run, 0, 2), "there are more"),
    ],
)
def test_malformed_data_are_refused_by_run(lab, run, malformed, cause):
    other_test = factories.job(lab.job.product, only=["6.3.1"]).plans.get().planned_tests.first()
    other = control.start_run(other_test, bench_factories.channel(), lab.manager)
    lab.api.heartbeat()
    reply = lab.api.send(readings(run, 0, 3), malformed(run), readings(other, 0, 3))
    assert cause in reply.refused[run.pk]
    assert reply.held == [wire.Held(run_id=other.pk, readings=3, events=0)]
    assert load_record(run) is None


@pytest.mark.parametrize("columns", [["time_s", "voltage_v", "a", "b"], [*COLUMNS[:3], "time_s"]])
def test_columns_must_be_whole_and_distinct(lab, run, columns):
    assert "column" in lab.api.send(readings(run, 0, 3, columns=columns)).refused[run.pk]


@pytest.mark.parametrize("body", ["{", "[]", "", '{"readings": [{"run_id": 1}]}', '{"events": 3}'])
def test_a_body_that_is_no_message_gets_its_cause(lab, body):
    response = lab.api.post(wire.HEARTBEAT_PATH, body)
    assert (response.status_code, list(response.json())) == (400, ["detail"])
    assert lab.api.post(wire.BATCH_PATH, body).status_code == (400 if body else 200)


def test_holes_and_garbled_messages_are_kept(lab, run):
    lab.api.send(readings(run, 0, rows=[[0, 3.3, 0, math.nan]]), event(run, 0, "alarm", message="a\0b"))
    run.refresh_from_db()
    assert run.latest == {"time_s": 0, "voltage_v": 3.3, "current_a": 0, "ambient_c": None}
    assert run.events.get().message == "a\ufffdb"


def test_queries_do_not_grow_with_channels(lab):
    def queries_for(count):
        jobs = [factories.job(lab.job.product, only=["6.3.1"]) for _ in range(count)]
        tests = [job.plans.get().planned_tests.first() for job in jobs]
        runs = [control.start_run(test, bench_factories.channel(), lab.manager) for test in tests]
        parts = [part for run in runs for part in (readings(run, 0, 5), event(run, 0, "started"))]
        lab.api.heartbeat()
        with CaptureQueriesContext(connection) as queries:
            lab.api.heartbeat("running")
            assert len(lab.api.send(*parts).held) == count
        return len(queries)

    assert queries_for(1) == queries_for(4)


def test_compaction_is_asked_for_when_small_chunks_have_gathered(
    lab, run, sent, django_capture_on_commit_callbacks
):
    enough = ingest.COMPACT_AFTER_CHUNKS
    for first, stop, expected in ((0, enough - 1, 0), (enough - 1, enough, 1), (enough, enough + 1, 1)):
        with django_capture_on_commit_callbacks(execute=True):
            lab.api.send(*(readings(run, index, index + 1) for index in range(first, stop)))
        assert sent == [("runs.compact", str(run.pk), None)] * expected


def test_a_simulated_station_marks_run_and_job_for_good(lab, run):
    lab.api.heartbeat(simulated=True)
    lab.api.heartbeat(simulated=False)
    lab.api.finish(run)
    lab.job.refresh_from_db()
    assert (run.simulated, lab.job.simulated) == (True, True)


def test_a_run_that_the_station_has_lost_is_not_started_again_and_can_be_closed(lab, run):
    lab.api.send(event(run, 0, "started"), readings(run, 0, 5))
    assert lab.api.heartbeat("running") == [(run.pk, "run")]
    assert lab.api.heartbeat("free") == [(run.pk, "abort")]
    lab.api.heartbeat("free")
    assert [(each.count, "no longer has" in each.message) for each in open_alerts()] == [(1, True)]
    control.abort_run(run)
    assert lab.api.heartbeat("free") == []
    run.refresh_from_db()
    assert (run.status, run.outcome, len(load_record(run))) == ("ended", "error", 5)
