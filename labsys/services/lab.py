"""A whole lab on one machine: its services started in order, watched, and stopped in reverse."""

import fcntl
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import httpx

from labsys.datadir import DataDir, write_private
from labsys.services.broker import broker_service, broker_url
from labsys.services.postgres import database_url, postgres_service
from labsys.services.process import LOOPBACK, Service, ServiceError, free_ports, port_is_free

DEFAULT_PORT = 8000


@dataclass
class RunningLab:
    data: DataDir
    host: str
    port: int
    _stack: ExitStack
    services: list[Service] = field(default_factory=list)

    @property
    def local_url(self) -> str:
        return f"http://{LOOPBACK if self.host == '0.0.0.0' else self.host}:{self.port}"

    def start(self, *services: Service) -> None:
        for service in services:
            self._stack.callback(service.stop)
            self.services.append(service.start())
        for service in services:
            service.wait_until_ready()

    def python_service(
        self, name: str, *arguments: str, is_ready: Callable[[], bool] = lambda: True
    ) -> Service:
        log = self.data.logs / f"{name.lower().removeprefix('the ').replace(' ', '-')}.log"
        return Service(name, [sys.executable, "-m", *arguments], log, is_ready)

    def check(self) -> None:
        for service in self.services:
            if not service.is_running():
                raise service.failure("stopped")

    def watch(self, chore: Callable[[], None] = lambda: None) -> None:
        """Until Ctrl-C. A service that stops is started again, since runs go on for months."""
        while True:
            time.sleep(2)
            for service in self.services:
                if not service.is_running():
                    print(service.failure("stopped and is started again"), file=sys.stderr, flush=True)
                    service.start()
            chore()


@contextmanager
def running_lab(
    data: DataDir, port: int | None, host: str = LOOPBACK, secrets: Sequence[str] = ()
) -> Iterator[RunningLab]:
    """Starts the lab and loads Django on it. Ctrl-C and SIGTERM leave the block as KeyboardInterrupt."""
    _require_pango()
    for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, _interrupt_once)
    with ExitStack() as stack:
        stack.enter_context(_sole_use_of(data))
        for name in secrets:
            data.secret(name)
        lab = RunningLab(data, host, _web_port(port, host), stack)
        _start_storage(lab)
        _migrate()
        lab.start(_web_server(lab), _worker(lab), _scheduler(lab))
        yield lab


def _interrupt_once(*_: object) -> None:
    # A second Ctrl-C must not cut short the stations' switching off.
    for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, signal.SIG_IGN)
    raise KeyboardInterrupt


def _require_pango() -> None:
    from ctypes.util import find_library

    if sys.platform == "linux" and not find_library("pango-1.0"):
        raise ServiceError(
            "Reports need Pango, which is not installed. On Debian or Ubuntu: "
            "sudo apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-noto-core"
        )


@contextmanager
def _sole_use_of(data: DataDir) -> Iterator[None]:
    try:
        data.create()
        lock = (data.root / "lock").open("a")
    except OSError as error:
        raise ServiceError(f"{data.root} cannot hold the lab's data: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            address = data.services().get("LABSYS_URL", "an address that it has not chosen yet")
            raise ServiceError(
                f"A lab is already running on {data.root}, at {address}. Stop it, or give another --data."
            ) from None
        yield


def _web_port(wanted: int | None, host: str) -> int:
    candidates = [wanted] if wanted else range(DEFAULT_PORT, DEFAULT_PORT + 100)
    port = next((candidate for candidate in candidates if port_is_free(candidate, host)), None)
    if port is None:
        raise ServiceError(f"Port {candidates[0]} on {host} is in use or not allowed. Give another --port.")
    return port


def _start_storage(lab: RunningLab) -> None:
    data, earlier = lab.data, lab.data.services()

    def port_for(variable: str) -> int:
        # Stations keep the broker's address in their files, so it moves only when it has to.
        port = urlsplit(earlier.get(variable, "")).port
        return port if port and port_is_free(port) else free_ports(1)[0]

    addresses = {"LABSYS_URL": os.environ.get("LABSYS_URL", lab.local_url)}
    if "DATABASE_URL" not in os.environ:
        port = port_for("DATABASE_URL")
        lab.start(postgres_service(data, port))
        addresses["DATABASE_URL"] = database_url(data, port)
    if "REDIS_URL" not in os.environ:
        port = port_for("REDIS_URL")
        lab.start(broker_service(data, port))
        addresses["REDIS_URL"] = broker_url(data, port)
    write_private(data.services_file, json.dumps(addresses))
    os.environ.update(addresses, LABSYS_DATA=str(data.root), DJANGO_SETTINGS_MODULE="labsys.settings")


def _migrate() -> None:
    from django.core.management import call_command
    from django.db import OperationalError

    from labsys.bootstrap import set_up_django

    set_up_django()
    try:
        call_command("migrate", verbosity=0, skip_checks=True)
    except OperationalError as error:
        raise ServiceError(f"The database in DATABASE_URL cannot be used: {error}") from None


def _web_server(lab: RunningLab) -> Service:
    def answers() -> bool:
        try:
            return httpx.get(f"{lab.local_url}/static/icon.svg", trust_env=False).status_code < 500
        except httpx.TransportError:
            return False

    return lab.python_service(
        "The web server",
        *("granian", "--interface=wsgi", f"--host={lab.host}", f"--port={lab.port}", "--no-ws"),
        *("--blocking-threads=8", "--workers-kill-timeout=5", "labsys.wsgi:application"),
        is_ready=answers,
    )


def _worker(lab: RunningLab) -> Service:
    # Two processes, so that a report being rendered does not hold up verdicts.
    return lab.python_service(
        "The report worker",
        *("celery", "--app=labsys.celery", "worker", "--concurrency=2", f"--hostname=server-{lab.port}@%h"),
        *("--without-gossip", "--without-mingle", "--without-heartbeat"),
    )


def _scheduler(lab: RunningLab) -> Service:
    return lab.python_service(
        "The scheduler", "celery", "--app=labsys.celery", "beat", "--scheduler=celery.beat.Scheduler"
    )
