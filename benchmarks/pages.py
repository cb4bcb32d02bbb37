"""Each list, home and job page with 100,000 samples and 5,000 jobs, against a hundredth of that.

What grows is the lab's history: each job has a customer, a product, 20 samples, a judged run on four of them
and a report. The newest 20 jobs are open.
"""

import time
from pathlib import Path

from django.db import DEFAULT_DB_ALIAS, connection, connections, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.test import Client
from django.test.utils import CaptureQueriesContext

from benchmarks.fleet import settle_database
from benchmarks.measuring import Figure, require
from tests import factories
from tests.desk.history import add_history
from tests.run_factories import conforming_job

JOBS, SAMPLES_PER_JOB, RUNS_PER_JOB, OPEN_JOBS = 5000, 20, 4, 20
_REPEATS = 15
PATHS = (
    "/",
    "/jobs/",
    "/jobs/?sort=-due",
    "/jobs/?status=conforms",
    "/runs/",
    "/runs/?sort=run",
    "/reports/",
    "/products/",
    "/products/?sort=product",
    "/customers/",
    "/samples/",
    "/samples/?sort=-serial",
    "/samples/?sort=made&page=3",
    "/samples/?state=quarantined",
)
# A search grows with the lab. These are shown, and held to no target.
SEARCHES = ("/samples/?q=SN-0000123", "/search/?q=SN-0000123")


def measure(scale: int, folder: Path) -> list[Figure]:
    """A time is the least processor time of several, of web and database together."""
    empty = connections[DEFAULT_DB_ALIAS]
    labs = (_Lab(empty, "small", JOBS // 100), _Lab(empty, "large", JOBS * scale))
    figures, queries = [], {}
    for name in labs[0].paths:
        queries[name] = [lab.queries(name) for lab in labs]
        # In turns, so that a slow spell of the machine falls on both.
        rounds = [[lab.seconds(name) for lab in labs] for _ in range(_REPEATS)]
        small_s, large_s = map(min, zip(*rounds, strict=True))
        figures.append(Figure(name, large_s * 1e3, small_s * 1e3, "ms", None if name in SEARCHES else 1.5))
    name, (small, large) = max(queries.items(), key=lambda each: each[1][1] / each[1][0])
    return [*figures, Figure(f"Queries, where they grow most: {name}", large, small, "", 1)]


class _Lab:
    """A database of its own, and a manager who is logged in to it."""

    def __init__(self, empty: BaseDatabaseWrapper, name: str, jobs: int) -> None:
        with empty.cursor() as cursor:
            cursor.execute(f"CREATE DATABASE {name} TEMPLATE {empty.settings_dict['NAME']}")
        empty.close()
        self._database = empty.copy()
        self._database.settings_dict |= {"NAME": name, "CONN_MAX_AGE": None}
        connections[DEFAULT_DB_ALIAS] = self._database
        with transaction.atomic():
            model = conforming_job()
            # The audit trail's triggers would take most of the time, and no page here reads the trail.
            connection.cursor().execute("SET LOCAL session_replication_role = replica")
            add_history(model, jobs, SAMPLES_PER_JOB, RUNS_PER_JOB, OPEN_JOBS)
        settle_database()
        # Only this connection's process is timed, so no other may do a share of the work.
        connection.cursor().execute("SET max_parallel_workers_per_gather = 0")
        self._backend = Path(f"/proc/{connection.connection.info.backend_pid}/schedstat")
        self._client = Client(SERVER_NAME="localhost")
        self._client.force_login(factories.user("manager"))
        self.paths = {each: each for each in (*PATHS, *SEARCHES)} | {"a job": model.get_absolute_url()}

    def queries(self, name: str) -> int:
        with CaptureQueriesContext(self._database) as queries:
            self._get(name)
        return len(queries)

    def seconds(self, name: str) -> float:
        began_s = self._used_s()
        self._get(name)
        return self._used_s() - began_s

    def _get(self, name: str) -> None:
        connections[DEFAULT_DB_ALIAS] = self._database
        require(self._client.get(self.paths[name]).status_code == 200, f"{name} did not open")

    def _used_s(self) -> float:
        return time.process_time() + int(self._backend.read_text().split()[0]) / 1e9
