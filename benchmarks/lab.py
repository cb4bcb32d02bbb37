"""A lab's own services in a scratch folder, with the settings that `labsys serve` gives them."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from labsys.datadir import DataDir
from labsys.services import commands
from labsys.services.lab import RunningLab
from labsys.services.process import LOOPBACK, free_ports
from labsys.services.storage import remember, start_storage
from labsys.upgrade import upgrade

_running: list[RunningLab] = []


@contextmanager
def throw_away_lab(folder: Path) -> Iterator[None]:
    """Starts the database and the broker, and loads Django on them."""
    # A real lab's addresses in the environment must not lead a benchmark into its database or its mail.
    for name in ("DATABASE_URL", "REDIS_URL", "LABSYS_SMTP_URL", "LABSYS_STATION_BROKER_URL"):
        os.environ.pop(name, None)
    data = DataDir(folder / "lab")
    data.create()
    with ExitStack() as stack:
        lab = RunningLab(data, LOOPBACK, free_ports(1)[0], stack)
        remember(data, start_storage(data, lab.start) | {"LABSYS_URL": lab.local_url})
        upgrade(data)
        _running.append(lab)
        yield


def start_server() -> RunningLab:
    """Adds the web server, the Celery worker and its scheduler."""
    [lab] = _running
    lab.start(
        lab.service("The web server", commands.web(lab.host, lab.port), lab.answers),
        lab.service("The worker", commands.worker(), _worker_answers),
        lab.service("The scheduler", commands.scheduler()),
    )
    return lab


def _worker_answers() -> bool:
    from celery import current_app

    return bool(current_app.control.ping(timeout=0.2))
