"""What a station does without its server: it starts runs, makes channels safe, and watches its disk."""

import logging
import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from apps.bench.chambers import SharedChamber
from apps.bench.channel import Channel, end_log
from apps.bench.clock import Clock
from apps.bench.config import StationConfig
from apps.bench.executor import NEVER_RESUMED, UNCONFIRMED, Execution
from apps.bench.hands import SimulatorHands
from apps.bench.journal import Journal
from apps.bench.position import Position
from apps.bench.rig import Rig
from apps.bench.run_log import RunLog
from apps.bench.session import columns_of
from apps.bench.stop import STOPPED_HERE, StopRequests
from apps.bench.temperatures import temperatures_c
from apps.bench.wire import Assignment, Order

logger = logging.getLogger(__name__)

DIED = "The station stopped without warning during this run."
SHUT_DOWN = "The station was shut down."
DISK_LOW = "The station's disk is nearly full."


class Keeper:
    """Its lock is never held while the server or an instrument is waited for."""

    def __init__(
        self,
        config: StationConfig,
        clock: Clock,
        journal: Journal,
        hands: SimulatorHands | None,
        on_change: Callable[[], None],
    ) -> None:
        chambers: dict[object, SharedChamber] = defaultdict(SharedChamber)
        self.channels = {
            each.name: Channel(each, clock, journal, chambers[each.resource_of("chamber") or each], on_change)
            for each in config.channels
        }
        self.has_room = True
        self.stopping = False
        self._clock = clock
        self._journal = journal
        self._hands = hands
        self._on_change = on_change
        self._least_free_bytes = config.least_free_mb * 1e6
        self._requests = StopRequests(config.journal)
        self._lock = threading.Lock()

    def recover(self) -> None:
        """Returns once every output that an earlier process may have left on has been dealt with."""
        for log in self._journal.unended():
            if channel := self.channels.get(log.channel):
                channel.chamber.keep_seat(log.channel, log.position.chamber_c)
        for channel in self.channels.values():
            channel.inspect()
        self.join()

    def join(self) -> None:
        for channel in self.channels.values():
            channel.join()

    def interrupt_all(self, reason: str) -> None:
        for channel in self.channels.values():
            if execution := channel.execution:
                execution.control.want("interrupt", reason)

    def tidy(self) -> None:
        """Called several times a second."""
        to_stop = {name for name in self.channels if self._requests.is_pending(name)}
        for name in to_stop:
            if execution := self.channels[name].execution:
                execution.control.want("abort", STOPPED_HERE)
        with self._lock:
            idle = {name: channel for name, channel in self.channels.items() if not channel.busy}
            self._watch_disk()
            live, logs = self._journal.live_channels(), {}
            for log in self._journal.unended():
                if log.channel not in self.channels:
                    end_log(log, self._clock.unix_s(), "error", "The station no longer has this channel.")
                elif log.channel in idle:
                    logs[log.channel] = log
                    self._note_death(log, is_off=log.channel not in live)
            for name, channel in idle.items():
                if channel.is_ready and not self.stopping:
                    self._tidy_channel(channel, logs.get(name), name in to_stop, name in live)

    def can_take(self, channel: Channel) -> bool:
        is_safe = channel.name not in self._journal.live_channels()
        return channel.is_ready and is_safe and self.has_room and not self._requests.is_pending(channel.name)

    def start(self, assignment: Assignment, order: Order) -> None:
        """Starts a run, or takes up an interrupted one, unless its chamber is not free for it yet."""
        channel = self.channels[assignment.channel]
        with self._lock:
            log = self._unended(assignment)
            if self.stopping or not self.can_take(channel) or (self._journal.knows(assignment) and not log):
                return
            position = (
                log.position if log and log.position.step else Position.model_validate(order.position or {})
            )
            first_c = temperatures_c(order.test)[0] if position.chamber_c is None else position.chamber_c
            if not channel.chamber.join(channel.name, order.test, first_c):
                return
            rig = Rig.of(channel.config, self._clock)
            try:
                columns = order.columns or columns_of(rig)
                log = log or self._journal.begin(assignment, columns, resumable=order.test.abuse is None)
            except sqlite3.Error:
                rig.close()
                channel.chamber.leave(channel.name)
                raise
            log.position = position
            execution = Execution(order, rig, self._clock, log, channel.chamber, self._hands)
            execution.control.want(assignment.wanted)
            execution.control.note_done(assignment.steps_done)
            logger.info(
                "Run %s: %r of %r on %r", log.run_id, order.test.id, order.sample_serial, order.channel
            )
            channel.execute(execution)
            if self.stopping:
                self.interrupt_all(SHUT_DOWN)

    def end(self, assignment: Assignment, outcome: str, message: str) -> None:
        """Ends a run that is not being executed, whether it had begun or not."""
        with self._lock:
            if not self._journal.knows(assignment):
                log = self._journal.begin(assignment, [], resumable=False)
                end_log(log, self._clock.unix_s(), outcome, message)
                self._on_change()
                return
            channel, interrupted = self.channels.get(assignment.channel), self._unended(assignment)
            if channel and interrupted and not (channel.busy or self.stopping):
                channel.clear(interrupted, outcome, message)

    def _unended(self, assignment: Assignment) -> RunLog | None:
        return next((log for log in self._journal.unended() if log.run_id == assignment.run_id), None)

    def _tidy_channel(self, channel: Channel, log: RunLog | None, is_to_stop: bool, is_live: bool) -> None:
        if not self._journal.catch_up():
            # Nothing more can go on record. A request to stop stays until it can.
            log, is_to_stop = None, False
        if is_to_stop:
            channel.clear(log, "aborted", STOPPED_HERE, partial(self._requests.settle, channel.name))
        elif log and not log.resumable:
            channel.clear(log, "error", f"{DIED} {NEVER_RESUMED}")
        elif is_live:
            channel.inspect()

    def _note_death(self, log: RunLog, is_off: bool) -> None:
        if log.state != "interrupted":
            unix_s, time_s = log.position.unix_s or self._clock.unix_s(), log.position.time_s
            warning = "" if is_off else " " + UNCONFIRMED.format(cause="the cycler does not obey")
            log.add_event("alarm", unix_s, time_s, message=DIED + warning)
            log.add_event("interrupted", unix_s, time_s, message=DIED)
            log.close()

    def _watch_disk(self) -> None:
        """Runs stop while their last events still fit, and go on once twice that room is free."""
        needed = self._least_free_bytes * (1 if self.has_room else 2)
        is_short = self._journal.free_bytes() < needed
        try:
            if self._journal.shed(even_kept=is_short) and is_short and self.has_room:
                return
        except sqlite3.OperationalError as error:
            logger.debug("Old data cannot be deleted: %s", error)
        if is_short:
            self.interrupt_all(DISK_LOW)
        has_room = self._journal.catch_up() and not is_short
        if has_room != self.has_room:
            logger.warning("The disk has room again." if has_room else "The disk is full. No run goes on.")
            self.has_room = has_room
            self._on_change()
