"""A lab of real processes that can each be broken: web server, database, broker and station."""

import os
import signal
import sys
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from urllib.parse import quote

import httpx
import numpy as np
import tomli_w
from django.db import connection

from apps.runs import control
from apps.runs.evidence import evidence_for
from apps.runs.models import Run
from apps.standards.judge import judge
from labsys.datadir import DataDir
from labsys.services import commands
from labsys.services.broker import broker_service, broker_url
from labsys.services.process import LOOPBACK, Service, free_ports
from tests import bench_factories, factories
from tests.bench.lab import ROLES, Phases, station_settings
from tests.processes import wait_for


def station_service(folder, settings):
    """Its wall clock is off by what the file `wall-clock` says."""
    file, log, offset = folder / "station.toml", folder / "station.log", folder / "wall-clock"
    file.write_text(tomli_w.dumps(settings))
    offset.touch()
    command = [sys.executable, "-m", "tests.faults.wall_clock", offset, "station", "run", "--config", file]
    return Service("The station", command, log)


def kill(service):
    """With the workers that it has started: a service is a process group of its own."""
    os.killpg(service.process.pid, signal.SIGKILL)
    service.process.wait()


class Lab:
    def __init__(self, folder, simulator, stack):
        self.folder, self.simulator = folder, simulator
        self.phases = [Phases(cycler) for cycler in simulator.devices[::3]]
        self.manager, self.product = factories.user("manager"), factories.product()
        self.record = bench_factories.station("bench-a")
        self.channels = [self._register(place) for place in simulator.world.places]

        data, (broker_port, web_port) = DataDir(folder / "data"), free_ports(2)
        data.create()
        self.url, self.broker_url = f"http://{LOOPBACK}:{web_port}", broker_url(data, broker_port)
        self.broker = stack.enter_context(broker_service(data, broker_port))
        at = connection.settings_dict
        variables = {
            "DATABASE_URL": f"postgresql://{at['USER']}:{quote(at['PASSWORD'])}@{quote(at['HOST'], safe='')}:"
            f"{at['PORT']}/{at['NAME']}",
            "REDIS_URL": self.broker_url,
            "LABSYS_DATA": str(data.root),
            "LABSYS_URL": self.url,
            "LABSYS_SECRET_KEY": "for tests only",
            "DJANGO_SETTINGS_MODULE": "labsys.settings",
        }
        self.web = Service(
            "The web server", commands.web(LOOPBACK, web_port), folder / "web.log", self._answers, variables
        )
        self.settings = station_settings(
            folder,
            self.url,
            simulator.control_port,
            simulator.ports,
            token=bench_factories.token(self.record),
            broker_url=self.broker_url,
            heartbeat_s=0.2,
        )
        self.station = station_service(folder, self.settings)
        for service in (self.web, self.station):
            stack.callback(lambda service=service: service.is_running() and kill(service))

    def _register(self, place):
        models = {"cycler": "PSB 10080-1000", "chamber": "F4T", "ac_meter": "BT3562"}
        wired = {
            role: bench_factories.instrument(
                role, self.record, serial=f"{place}00{number}", model=models[role]
            )
            for number, role in enumerate(ROLES)
        }
        return bench_factories.channel(self.record, place, **wired)

    def _answers(self):
        try:
            return httpx.get(f"{self.url}/static/icon.svg", trust_env=False).status_code < 500
        except httpx.TransportError:
            return False

    def mend(self):
        """Starts whatever is not running, and thaws a station that a failed test left frozen."""
        if self.station.is_running():
            self.station.process.send_signal(signal.SIGCONT)
        for service in (self.broker, self.web, self.station):
            if not service.is_running():
                service.start()

    def is_on(self, channel=0):
        return self.phases[channel].cycler.output_on

    def queue(self, *test_ids, channel=0, **more):
        job = factories.job(self.product, only=list(test_ids))
        sample = job.plans.get().planned_tests.first().sample
        # The virtual clock runs ahead of the date, and the sample must stay young enough by it.
        sample.manufactured_on = date.fromtimestamp(self.simulator.world.now() - 40 * 86400)
        sample.save()
        return control.start_sample(job, sample, self.channels[channel], self.manager, **more)

    def await_status(self, run, status):
        def has_it():
            run.refresh_from_db()
            return run.status == status

        wait_for(has_it, f"{run} to be {status}", 120)

    def judged(self, run, **stated):
        """Waits for the run's end, and checks that the server has each of the station's readings once."""
        self.await_status(run, Run.Status.ENDED)
        evidence, planned = replace(evidence_for(run), **stated), run.planned_test
        assert len(evidence.record) == run.total_readings
        assert np.diff(evidence.record.time_s).min() > 0
        assert kinds(run).count("started") == 1
        return judge(planned.test, planned.plan.job.declared, evidence)

    def stop_station(self):
        self.station.process.send_signal(signal.SIGTERM)
        assert self.station.process.wait(60) == 0

    @contextmanager
    def database_down(self):
        """It drops every connection and takes no new one. Yields a cursor on the server's own database."""
        name = connection.settings_dict["NAME"]
        connection.close()
        with connection._nodb_cursor() as cursor:
            cursor.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            cursor.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name]
            )
            try:
                yield cursor
            finally:
                cursor.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def kinds(run):
    return list(run.events.exclude(kind="step").values_list("kind", flat=True))
