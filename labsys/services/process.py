"""One child process with a log file, which never outlives the process that started it."""

import ctypes
import itertools
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from apps.traces.errors import InputError

LOOPBACK = "127.0.0.1"
# Below those that the system lends to outgoing connections, which could take one before it is used.
_PORTS = range(10_000, 32_000)
_port_candidates = itertools.islice(itertools.cycle(_PORTS), random.randrange(len(_PORTS)), None)
LARGEST_LOG_BYTES = 20_000_000
_PR_SET_PDEATHSIG = 1


class ServiceError(InputError):
    """A service did not start, or stopped."""


def port_is_free(port: int, host: str = LOOPBACK) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
        except OSError:
            return False
    return True


def free_ports(count: int) -> list[int]:
    """Never the same one twice, since a caller may not listen on it until later."""
    return list(itertools.islice(filter(port_is_free, _port_candidates), count))


def is_listening(port: int, host: str = LOOPBACK) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except OSError:
        return False
    return True


@dataclass
class Service:
    name: str
    command: Sequence[str | Path]
    log: Path
    is_ready: Callable[[], bool] = lambda: True
    environment: Mapping[str, str] = field(default_factory=dict)
    stop_signal: signal.Signals = signal.SIGTERM
    popen_options: Mapping[str, Any] = field(default_factory=dict)
    process: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        """Call from the main thread: the child is told to stop when the starting thread ends."""
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                env={**os.environ, "PYTHONUNBUFFERED": "1", **self.environment},
                # Out of Ctrl-C's reach, so that stations switch off before the services they talk to go.
                start_new_session=True,
                preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, int(self.stop_signal))) if prctl else None,
                **self.popen_options,
            )
        return self

    def wait_until_ready(self, timeout_s: float = 120) -> None:
        deadline = time.monotonic() + timeout_s
        while not self.is_ready():
            if not self.is_running():
                raise self.failure("did not start")
            if time.monotonic() > deadline:
                raise self.failure(f"was not ready after {timeout_s:.0f} s")
            time.sleep(0.05)

    def is_running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def rotate_log(self) -> None:
        """The process appends, so it carries on at the start of the emptied file."""
        with suppress(OSError):
            if self.log.stat().st_size > LARGEST_LOG_BYTES:
                shutil.copyfile(self.log, self.log.with_suffix(".log.1"))
                os.truncate(self.log, 0)

    def failure(self, what: str) -> ServiceError:
        last_lines = self.log.read_text(errors="replace").splitlines()[-12:]
        return ServiceError("\n  ".join([f"{self.name} {what}. The end of {self.log}:", *last_lines]))

    def stop(self, timeout_s: float = 30) -> None:
        if self.process is None or not self.is_running():
            return
        self.process.send_signal(self.stop_signal)
        try:
            self.process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def __enter__(self) -> Self:
        self.start()
        try:
            self.wait_until_ready()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
