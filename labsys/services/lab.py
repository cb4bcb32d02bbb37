"""A whole lab on one machine: its services started in order, watched, and stopped in reverse."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from labsys.datadir import DataDir
from labsys.services import commands
from labsys.services.process import LOOPBACK, Service, ServiceError, port_is_free
from labsys.services.storage import is_free_again, remember, sole_use_of, start_storage
from labsys.upgrade import upgrade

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

    def service(
        self, name: str, command: Sequence[str], is_ready: Callable[[], bool] = lambda: True
    ) -> Service:
        log = self.data.logs / f"{name.lower().removeprefix('the ').replace(' ', '-')}.log"
        return Service(name, command, log, is_ready)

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
                service.rotate_log()
            chore()

    def answers(self) -> bool:
        """Not with httpx, which would load every certificate authority at each of the many tries."""
        try:
            with closing(HTTPConnection(urlsplit(self.local_url).netloc, timeout=5)) as connection:
                connection.request("GET", "/healthz")
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False


@contextmanager
def running_lab(
    data: DataDir, port: int | None, host: str = LOOPBACK, secrets: Sequence[str] = ()
) -> Iterator[RunningLab]:
    """Starts the lab and loads Django on it. Ctrl-C and SIGTERM leave the block as KeyboardInterrupt."""
    commands.require_pango()
    for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, _interrupt_once)
    with sole_use_of(data), ExitStack() as stack:
        lab = RunningLab(data, host, _web_port(data, port, host), stack)
        for name in secrets:
            data.secret(name)
        data.create()
        addresses = start_storage(data, lab.start)
        remember(data, addresses | {"LABSYS_URL": os.environ.get("LABSYS_URL", lab.local_url)})
        upgrade(data)
        lab.start(
            lab.service("The web server", commands.web(host, lab.port), lab.answers),
            lab.service("The report worker", commands.worker()),
            lab.service("The scheduler", commands.scheduler()),
        )
        yield lab


def _interrupt_once(*_: object) -> None:
    # A second Ctrl-C must not cut short the stations' switching off.
    for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, signal.SIG_IGN)
    raise KeyboardInterrupt


def _web_port(data: DataDir, wanted: int | None, host: str) -> int:
    earlier = urlsplit(data.services().get("LABSYS_URL", "")).port
    if earlier and wanted in (None, earlier) and is_free_again(earlier, host):
        return earlier
    candidates = [wanted] if wanted else range(DEFAULT_PORT, DEFAULT_PORT + 100)
    port = next((candidate for candidate in candidates if port_is_free(candidate, host)), None)
    if port is None:
        raise ServiceError(f"Port {candidates[0]} on {host} is in use or not allowed. Give another --port.")
    return port
