"""Each list, home and job page with 100,000 samples and 5,000 jobs, against a hundredth of that.

What grows is the lab's history: each job has a customer, a product, 20 samples, a judged run on four of them
and a report. The newest 20 jobs are open.
"""

import time
from pathlib import Path

from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from benchmarks.measuring import Figure
from tests import factories
from tests.desk.history import add_history
from tests.run_factories import conforming_job

JOBS, SAMPLES_PER_JOB, RUNS_PER_JOB, OPEN_JOBS = 5000, 20, 4, 20
_REPEATS = 9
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
    small, large = (_measure_lab(jobs) for jobs in (JOBS // 100, JOBS * scale))
    times = [
        Figure(path, large[path][0] * 1e3, small[path][0] * 1e3, "ms", None if path in SEARCHES else 1.5)
        for path in small
    ]
    path = max(small, key=lambda each: large[each][1] / small[each][1])
    return [*times, Figure(f"Queries, where they grow most: {path}", large[path][1], small[path][1], "", 1)]


def _measure_lab(jobs: int) -> dict[str, tuple[float, int]]:
    found = {}
    with transaction.atomic(), connection.cursor() as cursor:
        model = conforming_job()
        # The audit trail's triggers would take most of the time, and no page here reads the trail.
        cursor.execute("SET LOCAL session_replication_role = replica")
        add_history(model, jobs, SAMPLES_PER_JOB, RUNS_PER_JOB, OPEN_JOBS)
        # What the database's own housekeeping would have done by now.
        for index in ("samples_holding_code", "samples_holding_serial"):
            cursor.execute("SELECT gin_clean_pending_list(%s::regclass)", [index])
        cursor.execute("ANALYZE")
        # Only this connection's process is timed, so no other may do a share of the work.
        cursor.execute("SET LOCAL max_parallel_workers_per_gather = 0")
        backend_pid = connection.connection.info.backend_pid
        client = Client(SERVER_NAME="localhost")
        client.force_login(factories.user("manager"))
        for name, path in {
            **{each: each for each in (*PATHS, *SEARCHES)},
            "a job": model.get_absolute_url(),
        }.items():
            with CaptureQueriesContext(connection) as queries:
                assert client.get(path).status_code == 200, path
            count = len(queries)
            found[name] = min(_seconds(client, path, backend_pid) for _ in range(_REPEATS)), count
        transaction.set_rollback(True)
    return found


def _seconds(client: Client, path: str, backend_pid: int) -> float:
    def used_s() -> float:
        return time.process_time() + int(Path(f"/proc/{backend_pid}/schedstat").read_text().split()[0]) / 1e9

    began = used_s()
    client.get(path)
    return used_s() - began
