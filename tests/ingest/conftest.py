from types import SimpleNamespace

import pytest
from django.test import Client
from django.utils import timezone

from apps.bench import wire
from apps.runs import control
from tests import bench_factories, factories
from tests.ingest.messages import ended, event


class StationClient:
    """Speaks for one station, over the API."""

    def __init__(self, station):
        self.station = station
        self.http = Client(headers={"Authorization": f"Bearer {bench_factories.token(station)}"})

    def post(self, path, body):
        return self.http.post(path, body, content_type="application/json")

    def heartbeat(self, state="free", simulated=False, clock=None):
        body = {
            "clock_unix_s": (clock or timezone.now()).timestamp(),
            "simulated": simulated,
            "channels": [{"name": channel.name, "state": state} for channel in self.station.channels.all()],
        }
        reply = wire.HeartbeatReply.model_validate(self.post(wire.HEARTBEAT_PATH, body).json())
        return [(each.run_id, each.wanted) for each in reply.assignments]

    def send(self, *parts):
        body = {
            "readings": [part for part in parts if "columns" in part],
            "events": [part for part in parts if "columns" not in part],
        }
        return wire.BatchReply.model_validate(self.post(wire.BATCH_PATH, body).json())

    def order(self, run):
        return self.http.get(wire.ORDER_PATH.format(run_id=run.pk))

    def finish(self, run, outcome="completed"):
        assert not self.send(event(run, 0, "started"), ended(run, 1, 0, outcome)).refused
        run.refresh_from_db()


@pytest.fixture
def station_client():
    return StationClient


@pytest.fixture
def lab(db):
    """A job with two tests on its first sample, and a station with one channel."""
    job = factories.job(only=["6.3.1"])
    channel = bench_factories.channel()
    first, second = list(job.plans.get().planned_tests.all())[:2]
    assert first.sample == second.sample
    return SimpleNamespace(
        job=job,
        first=first,
        second=second,
        sample=first.sample,
        channel=channel,
        manager=factories.user("manager"),
        api=StationClient(channel.station),
    )


@pytest.fixture
def run(lab):
    """A run that the station has been given."""
    started = control.start_run(lab.first, lab.channel, lab.manager)
    lab.api.heartbeat()
    started.refresh_from_db()
    return started


@pytest.fixture
def sent(db, monkeypatch):
    """The (task, run id, queue) of everything sent to the broker."""
    tasks = []
    monkeypatch.setattr(
        "labsys.celery.app.send_task", lambda name, args, queue: tasks.append((name, *args, queue))
    )
    return tasks
