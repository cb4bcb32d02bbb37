"""Who is in a chamber. Its set point changes only when no run in it needs the present one any longer."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from apps.bench.temperatures import may_share_chamber
from apps.standards.plan import Test


@dataclass
class _Seat:
    # None while the station does not know it, and then nobody may join.
    test: Test | None
    wants_c: float | None


class SharedChamber:
    """It only keeps the books, by channel. No instrument is spoken to under its lock."""

    def __init__(self) -> None:
        self.target_c: float | None = None
        self._seats: dict[str, _Seat] = {}
        self._lock = threading.Lock()

    def keep_seat(self, channel: str, held_c: float | None) -> None:
        """For an interrupted run, whose sample is still inside."""
        with self._lock:
            self._seats.setdefault(channel, _Seat(None, held_c))
            self.target_c = held_c if self.target_c is None else self.target_c

    def join(self, channel: str, test: Test, first_c: float) -> bool:
        with self._lock:
            if seat := self._seats.get(channel):
                seat.test = test
                return True
            for other in self._seats.values():
                agrees = other.test and may_share_chamber(test, other.test)
                if not (agrees and other.wants_c == self.target_c == first_c):
                    return False
            self._seats[channel], self.target_c = _Seat(test, first_c), first_c
            return True

    def ask(self, channel: str, temperature_c: float) -> bool:
        """Whether the chamber may be set to this now. If not, wait on open circuit and ask again."""
        with self._lock:
            self._seats[channel].wants_c = temperature_c
            if self.target_c is None or all(seat.wants_c != self.target_c for seat in self._seats.values()):
                self.target_c = temperature_c
            return self.target_c == temperature_c

    def leave(self, channel: str, as_last: Callable[[], None] = lambda: None) -> None:
        with self._lock:
            if list(self._seats) != [channel]:
                self._seats.pop(channel, None)
                return
            self._seats[channel].test = None
        try:
            as_last()
        finally:
            with self._lock:
                del self._seats[channel]
                self.target_c = None
