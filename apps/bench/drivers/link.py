"""A VISA session that survives what pyvisa-py's raw sockets get wrong."""

import math
import re
import select
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import pyvisa
from pyvisa.resources import MessageBasedResource

from apps.bench.clock import Clock
from apps.bench.errors import InstrumentError, LinkError, SimulatorError

TIMEOUT_MS = 4000
MOST_STALE_REPLIES = 10
_opening = threading.Lock()

Result = TypeVar("Result")


class Dialect(NamedTuple):
    writes_end: str
    replies_end: str
    gap_s: float
    # A harmless query, and a pattern that only its reply matches.
    landmark: tuple[str, str] | None = None


class Link(Protocol):
    # Counts up whenever a connection ends, after which the instrument may have restarted.
    breaks: int

    def write(self, message: str) -> None: ...

    def query(self, message: str) -> str: ...

    def run(self, exchanges: Callable[[], Result]) -> Result: ...

    def turn(self) -> AbstractContextManager[None]: ...

    def close(self) -> None: ...


class VisaLink:
    """Opens on first use, and again after any failure. Threads take turns in the order they came.

    After a timeout a late or half-read reply would answer the next query, and `clear()` can loop
    for ever, so a session that has failed once is never used again. On a serial line the late reply
    reaches the new session too, so that one first reads up to the reply to the dialect's landmark.
    """

    def __init__(self, resource: str, dialect: Dialect, clock: Clock, baud_rate: int | None = None) -> None:
        self.breaks = 0
        self._resource = resource
        self._dialect = dialect
        self._clock = clock
        self._baud_rate = baud_rate
        self._session: MessageBasedResource | None = None
        self._socket: socket.socket | None = None
        self._backend: Any = None
        self._ready_s = -math.inf
        self._queue: deque[int] = deque()
        self._holder: int | None = None
        self._is_running = self._is_out_of_step = False
        self._last_query = ""

    def write(self, message: str) -> None:
        with self.turn():
            self._exchange(message, has_reply=False)

    def query(self, message: str) -> str:
        with self.turn():
            landmark = self._dialect.landmark
            # Never before a write: a switch-off must reach an instrument that has stopped answering.
            if self._is_out_of_step and landmark and (message, self._last_query) != (landmark[0],) * 2:
                self._exchange(landmark[0], has_reply=True, pattern=landmark[1])
                self._is_out_of_step = False
            self._last_query = message
            return self._exchange(message, has_reply=True)

    def run(self, exchanges: Callable[[], Result]) -> Result:
        """The whole is repeated, never one message: any write before a failure may have been lost."""
        with self.turn():
            if self._is_running:
                return exchanges()
            self._is_running = True
            try:
                if self._has_unasked_input():
                    self._give_up()
                return self._twice(exchanges)
            finally:
                self._is_running = False

    def turn(self) -> AbstractContextManager[None]:
        """No other thread uses the link meanwhile."""
        return nullcontext() if self._holder == threading.get_ident() else self._queued_turn()

    @contextmanager
    def _queued_turn(self) -> Iterator[None]:
        me, queue = threading.get_ident(), self._queue
        queue.append(me)
        try:
            # A thread that blocked on a lock would stop a virtual clock, and with it the lock's holder.
            while queue[0] != me:
                self._sleep(max(self._dialect.gap_s / 2, 0.005))
            self._holder = me
            try:
                yield
            finally:
                self._holder = None
        finally:
            queue.remove(me)

    def close(self) -> None:
        # Only the session: the resource manager is shared by the whole process.
        session, self._session, self._socket = self._session, None, None
        if session:
            self.breaks += 1
            with suppress(pyvisa.Error, OSError):
                session.close()

    def _twice(self, exchanges: Callable[[], Result]) -> Result:
        try:
            return exchanges()
        except InstrumentError:
            self._give_up()
        try:
            return exchanges()
        except InstrumentError:
            self._give_up()
            raise

    def _give_up(self) -> None:
        self.close()
        self._is_out_of_step = True

    def _sleep(self, duration_s: float) -> None:
        # A lost virtual clock must not keep a switch-off from going out.
        with suppress(SimulatorError):
            self._clock.sleep(duration_s)

    def _exchange(self, message: str, has_reply: bool, pattern: str = "") -> str:
        if not message.isprintable():
            raise InstrumentError(f"{message!r} holds a control character, and was not sent")
        self._sleep(self._ready_s - self._clock.now())
        try:
            session = self._session or self._open()
            if has_reply and not pattern and self._has_unasked_input():
                raise ConnectionError("it closed the connection, or sent something unasked")
            session.write(message)
            return self._read(session, pattern) if has_reply else ""
        # pyvisa-py reports a failed connection as a bare Exception.
        except Exception as error:
            self._give_up()
            raise LinkError(f"{self._resource} did not answer {message}: {error}") from error
        finally:
            self._ready_s = self._clock.now() + self._dialect.gap_s

    def _read(self, session: MessageBasedResource, pattern: str) -> str:
        # On a closed socket pyvisa-py would spin at full speed until its timeout.
        if self._socket:
            if not select.select([self._socket], [], [], TIMEOUT_MS / 1000)[0]:
                raise TimeoutError(f"no reply in {TIMEOUT_MS / 1000:g} s")
            if not self._socket.recv(1, socket.MSG_PEEK):
                raise ConnectionError("it closed the connection")
        for _ in range(MOST_STALE_REPLIES):
            reply = session.read().strip()
            if not pattern or re.search(pattern, reply):
                return reply
        raise ConnectionError(f"it keeps sending other things, such as {reply!r}")

    def _has_unasked_input(self) -> bool:
        if self._socket is None:
            return False
        buffered = getattr(self._backend, "_pending_buffer", None)
        return bool(buffered or select.select([self._socket], [], [], 0)[0])

    def _open(self) -> MessageBasedResource:
        with _opening:
            manager = pyvisa.ResourceManager("@py")
        line: dict[str, Any] = {"baud_rate": self._baud_rate} if self._baud_rate else {}
        session = self._session = cast(
            MessageBasedResource, manager.open_resource(self._resource, open_timeout=TIMEOUT_MS, **line)
        )
        session.timeout = TIMEOUT_MS
        session.encoding = "latin-1"
        session.write_termination, session.read_termination = self._dialect[:2]
        self._backend = getattr(manager.visalib, "sessions", {}).get(session.session)
        if isinstance(raw := getattr(self._backend, "interface", None), socket.socket):
            if code := raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise ConnectionError(f"no connection could be made (error {code})")
            self._socket = raw
            # The VISA attribute for this raises, and without it a query after a write takes 40 ms.
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        return session
