"""A VISA session that survives what pyvisa-py's raw sockets get wrong."""

import math
import socket
import threading
from contextlib import suppress
from typing import Protocol, cast

import pyvisa
from pyvisa.resources import MessageBasedResource

from apps.bench.clock import Clock
from apps.bench.errors import LinkError, SimulatorError

TIMEOUT_MS = 4000
_opening = threading.Lock()


class Link(Protocol):
    def write(self, message: str) -> None: ...

    def query(self, message: str) -> str: ...

    def close(self) -> None: ...


class VisaLink:
    """Belongs to one thread. Opens on first use, and again after any failure.

    After a timeout a late or half-read reply would answer the next query, and `clear()` can loop
    for ever, so a session that has failed once is never used again.
    """

    def __init__(self, resource: str, terminator: str, gap_s: float, clock: Clock) -> None:
        self._resource = resource
        self._terminator = terminator
        self._gap_s = gap_s
        self._clock = clock
        self._session: MessageBasedResource | None = None
        self._ready_s = -math.inf

    def write(self, message: str) -> None:
        self._exchange(message, has_reply=False)

    def query(self, message: str) -> str:
        return self._exchange(message, has_reply=True)

    def close(self) -> None:
        # Only the session: the resource manager is shared by the whole process.
        session, self._session = self._session, None
        if session:
            with suppress(pyvisa.Error, OSError):
                session.close()

    def _exchange(self, message: str, has_reply: bool) -> str:
        # A lost virtual clock must not keep a switch-off from going out.
        with suppress(SimulatorError):
            self._clock.sleep(self._ready_s - self._clock.now())
        try:
            session = self._session or self._open()
            session.write(message)
            return session.read().strip() if has_reply else ""
        # pyvisa-py reports a failed connection as a bare Exception.
        except Exception as error:
            self.close()
            raise LinkError(f"{self._resource} did not answer {message}: {error}") from error
        finally:
            self._ready_s = self._clock.now() + self._gap_s

    def _open(self) -> MessageBasedResource:
        with _opening:
            manager = pyvisa.ResourceManager("@py")
        session = self._session = cast(
            MessageBasedResource, manager.open_resource(self._resource, open_timeout=TIMEOUT_MS)
        )
        session.timeout = TIMEOUT_MS
        session.encoding = "latin-1"
        session.read_termination = session.write_termination = self._terminator
        # The VISA attribute for this raises, and without it a query after a write takes 40 ms.
        raw = getattr(getattr(manager.visalib, "sessions", {}).get(session.session), "interface", None)
        if isinstance(raw, socket.socket):
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        return session
