"""The time that a station runs on: the real one, or a virtual one shared with the simulator."""

import heapq
import itertools
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Clock(ABC):
    # The longest that a channel goes without looking at its sample, and its cycler's watchdog.
    longest_poll_s: float
    watchdog_s: int

    @abstractmethod
    def now(self) -> float:
        """Seconds that never run backwards."""

    @abstractmethod
    def unix_s(self) -> float: ...

    @abstractmethod
    def set_unix(self, server_unix_s: float) -> None: ...

    @abstractmethod
    def sleep(self, duration_s: float, wake: threading.Event | None = None) -> None: ...

    @abstractmethod
    def await_operator(self, wake: threading.Event) -> None:
        """Wait a moment for a person, who lives in real time whatever the clock."""

    @contextmanager
    def attended(self) -> Iterator[None]:
        """Surrounds all of a thread's use of the clock."""
        yield


class RealClock(Clock):
    """It takes the date from the server, so setting the PC's own clock changes nothing."""

    longest_poll_s = 1
    watchdog_s = 15
    # A heartbeat's reply takes time to arrive, so a smaller difference from the server's clock is left alone.
    slack_s = 2

    def __init__(self) -> None:
        self._epoch_s = time.time() - self.now()

    def now(self) -> float:
        if sys.platform == "linux":
            # The only one there that counts the time for which the PC was suspended.
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        # Before Python 3.13, `monotonic` ticks only every 16 ms on Windows.
        return time.perf_counter()

    def unix_s(self) -> float:
        return self._epoch_s + self.now()

    def set_unix(self, server_unix_s: float) -> None:
        if abs(server_unix_s - self.unix_s()) > self.slack_s:
            self._epoch_s = server_unix_s - self.now()

    def sleep(self, duration_s: float, wake: threading.Event | None = None) -> None:
        if wake and duration_s > 0.1:
            wake.wait(duration_s)
        elif duration_s > 0:
            time.sleep(duration_s)

    def await_operator(self, wake: threading.Event) -> None:
        wake.wait(self.longest_poll_s)


class VirtualClock(Clock):
    """Stands still while any attending thread works. Once all sleep, it jumps to the first one due.

    With `never_ahead`, it goes at the real clock's pace once it has caught up with that.
    """

    longest_poll_s = 570
    watchdog_s = 1200

    def __init__(self, start_s: float, announce: Callable[[float], None], never_ahead: bool = False) -> None:
        self._never_ahead = never_ahead
        self._now_s = start_s
        self._announce = announce
        self._lock = threading.Lock()
        self._working = 0
        self._sleepers: list[tuple[float, int, threading.Lock]] = []
        self._arrivals = itertools.count()

    def now(self) -> float:
        return self._now_s

    def unix_s(self) -> float:
        return self._now_s

    def set_unix(self, server_unix_s: float) -> None:
        """The simulator's date is its own."""

    def sleep(self, duration_s: float, wake: threading.Event | None = None) -> None:
        if duration_s <= 0 or (wake and wake.is_set()):
            return
        due_s = self._now_s + duration_s
        if self._never_ahead and (ahead_s := due_s - time.time()) > 0:
            self._stand_aside(ahead_s, wake or threading.Event())
            due_s = max(min(due_s, time.time()), self._now_s)
        turn = threading.Lock()
        turn.acquire()
        with self._lock:
            heapq.heappush(self._sleepers, (due_s, next(self._arrivals), turn))
            self._hand_over()
        turn.acquire()
        self._announce(self._now_s)

    def await_operator(self, wake: threading.Event) -> None:
        self._stand_aside(1, wake)

    def _stand_aside(self, real_s: float, wake: threading.Event) -> None:
        with self._lock:
            self._hand_over()
        wake.wait(real_s)
        self._join()

    @contextmanager
    def attended(self) -> Iterator[None]:
        self._join()
        try:
            yield
        finally:
            with self._lock:
                self._hand_over()

    def _join(self) -> None:
        with self._lock:
            self._working += 1

    def _hand_over(self) -> None:
        self._working -= 1
        if self._working == 0 and self._sleepers:
            self._now_s, _, turn = heapq.heappop(self._sleepers)
            self._working = 1
            turn.release()
