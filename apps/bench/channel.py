"""One channel of a station, and the thread that uses its instruments: for a run, or to make them safe."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from apps.bench.chambers import SharedChamber
from apps.bench.clock import Clock
from apps.bench.config import ChannelConfig
from apps.bench.drivers import driver_class
from apps.bench.errors import BenchError
from apps.bench.executor import UNCONFIRMED, Execution, return_to_room
from apps.bench.journal import Journal
from apps.bench.rig import Rig
from apps.bench.run_log import RunLog

logger = logging.getLogger(__name__)

# After a failure, the next try comes this soon, and then half as often each time.
FIRST_RETRY_S, LONGEST_RETRY_S = 1, 30


def end_log(log: RunLog, unix_s: float, outcome: str, message: str) -> None:
    log.add_event("ended", unix_s, log.position.time_s, outcome=outcome, message=message)
    log.close()


@dataclass
class Channel:
    config: ChannelConfig
    clock: Clock
    journal: Journal
    # Its own, if it shares none.
    chamber: SharedChamber
    on_idle: Callable[[], None]
    execution: Execution | None = None
    busy: bool = False
    simulated: bool = False
    _thread: threading.Thread | None = None
    _failures: int = 0
    _retry_at_s: float = -math.inf

    @property
    def name(self) -> str:
        return self.config.name

    @property
    def has_watchdog(self) -> bool:
        return getattr(driver_class("cycler", self.config.cycler.driver), "has_watchdog", False)

    @property
    def is_ready(self) -> bool:
        return not self.busy and time.monotonic() >= self._retry_at_s

    def join(self) -> None:
        if self._thread:
            self._thread.join()

    def execute(self, execution: Execution) -> None:
        def work() -> bool:
            execution.run()
            self.simulated |= execution.simulated
            if execution.got_going:
                self._failures = 0
            return execution.log.state != "interrupted"

        self._occupy(work, execution)

    def inspect(self) -> None:
        """Switch off an output that may be on, and find out whether any instrument is simulated."""

        def work() -> bool:
            with closing(Rig.of(self.config, self.clock)) as rig:
                is_off = self.name not in self.journal.live_channels() or self._switch_off(rig)
                for role, instrument in rig.instruments.items():
                    try:
                        self.simulated |= instrument.identify().simulated
                    except BenchError as error:
                        logger.warning("Channel %r, %s: %s", self.name, role, error)
            return is_off

        self._occupy(work)

    def clear(
        self, log: RunLog | None, outcome: str, message: str, then: Callable[[], None] | None = None
    ) -> None:
        """Switch off, and end an interrupted run. `then` follows if the output is confirmed off."""

        def work() -> bool:
            with closing(Rig.of(self.config, self.clock)) as rig:
                is_off = self._switch_off(rig)
                if log:
                    self.chamber.leave(self.name, lambda: return_to_room(rig))
                    if not is_off:
                        alarm = UNCONFIRMED.format(cause="the cycler does not obey")
                        log.add_event("alarm", self.clock.unix_s(), log.position.time_s, message=alarm)
                    end_log(log, self.clock.unix_s(), outcome, message)
            if is_off and then:
                then()
            return is_off

        self._occupy(work)

    def _switch_off(self, rig: Rig) -> bool:
        if cause := switch_off(rig):
            logger.warning("Channel %r: %s", self.name, UNCONFIRMED.format(cause=cause))
            return False
        with suppress(sqlite3.OperationalError):
            self.journal.mark_safe(self.name)
        return self.name not in self.journal.live_channels()

    def _occupy(self, work: Callable[[], bool], execution: Execution | None = None) -> None:
        attending = threading.Event()

        def occupy() -> None:
            succeeded = False
            try:
                with self.clock.attended():
                    attending.set()
                    succeeded = work()
            except Exception:
                logger.exception("Channel %r failed", self.name)
            finally:
                self._failures = 0 if succeeded else min(self._failures + 1, 10)
                wait_s = min(FIRST_RETRY_S * 2 ** (self._failures - 1), LONGEST_RETRY_S)
                self._retry_at_s = -math.inf if succeeded else time.monotonic() + wait_s
                self.execution, self.busy = None, False
                self.on_idle()

        self.execution, self.busy = execution, True
        self._thread = threading.Thread(target=occupy, name=self.name)
        self._thread.start()
        attending.wait()


def switch_off(rig: Rig) -> str | None:
    """Outside a run. Returns the cause if the output is not confirmed off."""
    try:
        # An address may have gone to another instrument, which must not be sent these commands.
        rig.cycler.identify()
    except BenchError as error:
        return str(error)
    if cause := rig.make_safe():
        return cause
    with suppress(BenchError):
        rig.cycler.release()
    return None
