"""The station as a Celery worker. Its tasks carry no authority: each only prompts a heartbeat."""

import logging
import signal
import ssl
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from celery import Celery, signals

from apps.bench import wire
from apps.bench.config import StationConfig
from apps.bench.config_file import load_config
from apps.bench.station import Station
from apps.traces.errors import InputError

RETRY_BROKER_S = 60


def build_app(config: StationConfig, prompt: Callable[[], None]) -> Celery:
    app = Celery("labsys-station", broker=config.broker_url, fixups=[], set_as_current=False)
    app.conf.update(
        task_default_queue=wire.queue_name(config.name),
        task_ignore_result=True,
        accept_content=["json"],
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # Nobody who can reach the broker may shut a station down through it.
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    if config.broker_url.startswith("rediss://") and "ssl_" not in config.broker_url:
        # Left to itself, the client would accept any certificate.
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}

    def ask_the_server(run_id: str = "") -> None:
        prompt()

    for name in (wire.START_TASK, wire.PAUSE_TASK, wire.RESUME_TASK, wire.ABORT_TASK):
        app.task(name=name, shared=False, lazy=False)(ask_the_server)
    return app


def run_worker(file: Path) -> int:
    """Returns the exit status. The station runs its channels whether or not the broker is up."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("apps.bench").setLevel(logging.INFO)
    config = load_config(file, StationConfig)

    def read_token() -> str:
        """A new token takes effect without a restart, which would interrupt every run."""
        try:
            return load_config(file, StationConfig).token
        except InputError:
            return config.token

    station, stopping = Station(config, read_token), threading.Event()

    def shut_down(**_: object) -> None:
        station.request_stop()
        stopping.set()

    # Celery puts its own handlers in place of this one, and then sends `worker_shutting_down`.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signals.worker_shutting_down.connect(shut_down)
    try:
        station.start()
        print(f"Station {config.name!r} ready with {len(config.channels)} channels", flush=True)
        while not stopping.is_set():
            _take_tasks(config, station.prompt)
            if not stopping.is_set():
                logging.getLogger(__name__).warning("The broker refuses this station. Runs go on without it.")
                stopping.wait(RETRY_BROKER_S)
        return 0
    finally:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, signal.SIG_IGN)
        station.stop()


def _take_tasks(config: StationConfig, prompt: Callable[[], None]) -> None:
    """Returns at a shutdown, and at any error that Celery holds to be final, such as a missing permission."""
    build_app(config, prompt).Worker(
        hostname=f"station@{config.name}",
        pool="threads",
        concurrency=1,
        loglevel="WARNING",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()
