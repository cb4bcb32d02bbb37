"""A data folder's database and broker: embedded, unless the environment names others."""

import fcntl
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from labsys.datadir import DataDir, write_private
from labsys.services.broker import broker_service, broker_url
from labsys.services.postgres import await_earlier_server, database_url, postgres_service
from labsys.services.process import LOOPBACK, Service, ServiceError, free_ports, port_is_free

# How long the services of a lab that was killed get to let go of their ports.
_LETTING_GO_S = 10


class AlreadyRunningError(ServiceError):
    pass


@contextmanager
def sole_use_of(data: DataDir) -> Iterator[None]:
    try:
        data.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = data.lock.open("a")
    except OSError as error:
        raise ServiceError(f"{data.root} cannot hold the lab's data: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            address = data.services().get("LABSYS_URL", "an address that it has not chosen yet")
            raise AlreadyRunningError(
                f"A lab is already running on {data.root}, at {address}. Stop it, or give another --data."
            ) from None
        yield


def is_free_again(port: int, host: str = LOOPBACK) -> bool:
    deadline = time.monotonic() + _LETTING_GO_S
    while not (is_free := port_is_free(port, host)) and time.monotonic() < deadline:
        time.sleep(0.2)
    return is_free


def start_storage(data: DataDir, start: Callable[[Service], None]) -> dict[str, str]:
    """Returns the addresses of what was started, by environment variable."""
    addresses = {}
    if "DATABASE_URL" not in os.environ:
        require_embedded_database(data)
        await_earlier_server(data)
        [port] = free_ports(1)
        start(postgres_service(data, port))
        addresses["DATABASE_URL"] = database_url(data, port)
    if "REDIS_URL" not in os.environ:
        # Stations keep the broker's address in their files, so it moves only when it has to.
        earlier = urlsplit(data.services().get("REDIS_URL", "")).port
        [port] = [earlier] if earlier and is_free_again(earlier) else free_ports(1)
        start(broker_service(data, port))
        addresses["REDIS_URL"] = broker_url(data, port)
    return addresses


def require_embedded_database(data: DataDir) -> None:
    """A forgotten variable must not bring up an empty or an outdated lab in the real one's place."""
    if data.services_file.exists() and "DATABASE_URL" not in data.services():
        raise ServiceError(f"The lab in {data.root} keeps its database on another server. Set DATABASE_URL.")


def remember(data: DataDir, addresses: dict[str, str]) -> None:
    """For this process, its children, and commands that are run on the same folder later."""
    write_private(data.services_file, json.dumps(addresses))
    os.environ.update(addresses, LABSYS_DATA=str(data.root), DJANGO_SETTINGS_MODULE="labsys.settings")
