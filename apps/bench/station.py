"""A station: it asks the server what each channel should do, runs it, and delivers the data."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from apps.bench.clock import Clock, RealClock, VirtualClock
from apps.bench.config import ChannelConfig, StationConfig
from apps.bench.errors import BenchError, SimulatorError
from apps.bench.executor import UNCONFIRMED, Execution
from apps.bench.hands import SimulatorHands
from apps.bench.journal import Journal, RunLog
from apps.bench.rig import Rig
from apps.bench.session import columns_of
from apps.bench.uplink import ServerError, UnreadableReplyError, Uplink
from apps.bench.wire import Assignment, ChannelStatus, Heartbeat
from apps.traces.errors import InputError

logger = logging.getLogger(__name__)

UPLOAD_EVERY_S = 1
RETRY_SWITCH_OFF_S = 30


def clock_for(config: StationConfig, hands: SimulatorHands | None) -> Clock:
    if hands is None or config.simulator is None:
        return RealClock()
    try:
        start_s = hands.time_s()
    except SimulatorError as error:
        raise InputError(str(error)) from None
    return VirtualClock(start_s, hands.advance_to) if config.simulator.clock == "virtual" else RealClock()


@dataclass
class Channel:
    config: ChannelConfig
    # Whatever is using the channel's instruments: a run, or a look at them between runs.
    thread: threading.Thread | None = None
    execution: Execution | None = None
    busy: bool = False
    secure_after_s: float = -math.inf


class Station:
    """One supervising thread talks to the server, and each busy channel has a thread of its own."""

    def __init__(self, config: StationConfig) -> None:
        self.config = config
        self._hands = SimulatorHands(config.simulator) if config.simulator else None
        self.clock = clock_for(config, self._hands)
        self.journal = Journal(config.journal, survive_power_cuts=isinstance(self.clock, RealClock))
        self._uplink = Uplink(config.server_url, config.token, self.journal)
        self._channels = {channel.name: Channel(channel) for channel in config.channels}
        self._simulated = self._hands is not None
        self._wake = threading.Event()
        self._prompted = threading.Event()
        self._stopping = False
        self._complaint = ""
        self._supervisor = threading.Thread(target=self._supervise, name="supervisor")

    def start(self) -> None:
        """Returns once every output that an earlier process may have left on has been dealt with."""
        for channel in self._channels.values():
            self._occupy(channel, self._inspect)
        self._join_channels()
        self._supervisor.start()

    def prompt(self) -> None:
        """Ask the server now, and not at the next heartbeat."""
        self._prompted.set()
        self._wake.set()

    def request_stop(self) -> None:
        """Every run switches off. Does not wait, so a signal handler may call it."""
        self._stopping = True
        for channel in self._channels.values():
            if execution := channel.execution:
                execution.control.want("shut down")
        self._wake.set()

    def stop(self) -> None:
        self.request_stop()
        if self._supervisor.is_alive():
            self._supervisor.join()
        self._join_channels()
        self._attempt(self._deliver)
        self._uplink.close()
        self.journal.close()
        if self._hands:
            self._hands.close()

    def _join_channels(self) -> None:
        for channel in self._channels.values():
            if channel.thread:
                channel.thread.join()

    def _supervise(self) -> None:
        heartbeat_due_s = -math.inf
        while not self._stopping:
            self._wake.clear()
            self._attempt(self._tidy_idle_channels)
            self._attempt(self._deliver)
            if self._prompted.is_set() or time.monotonic() >= heartbeat_due_s:
                self._prompted.clear()
                heartbeat_due_s = time.monotonic() + self.config.heartbeat_s
                self._attempt(self._heartbeat)
            self._wake.wait(min(UPLOAD_EVERY_S, self.config.heartbeat_s))
        # A run may have started while the first request went round.
        self.request_stop()

    def _attempt(self, action: Callable[[], None]) -> None:
        """Runs go on whatever happens here, and everything is tried again."""
        try:
            action()
        except (ServerError, sqlite3.Error) as error:
            if str(error) != self._complaint:
                self._complaint = str(error)
                logger.warning("Will try again: %s", error)
        except Exception:
            logger.exception("The station's supervisor failed and will try again")

    def _deliver(self) -> None:
        while True:
            completed, more = self._uplink.send_batch()
            if completed:
                self._prompted.set()
            if not more:
                return
            if not self._stopping:
                # Come straight back, but let a due heartbeat through: it may carry an abort.
                self._wake.set()
                return

    def _heartbeat(self) -> None:
        statuses = [self._status(channel) for channel in self._channels.values()]
        self._simulated |= any(each.execution.simulated for each in self._channels.values() if each.execution)
        heartbeat = Heartbeat(clock_unix_s=self.clock.unix_s(), simulated=self._simulated, channels=statuses)
        assignments = self._uplink.heartbeat(heartbeat)
        self._complaint = ""
        wanted = {assignment.run_id: assignment.wanted for assignment in assignments}
        for channel in self._channels.values():
            if channel.execution:
                channel.execution.control.want(wanted.get(channel.execution.order.run_id, "abort"))
        # Runs that are assigned together start at the same virtual time.
        with self.clock.attended():
            for assignment in assignments:
                if not self._stopping and not self.journal.knows(assignment.run_id):
                    self._attempt(lambda: self._take_up(assignment))  # noqa: B023 - called at once

    def _status(self, channel: Channel) -> ChannelStatus:
        name, execution = channel.config.name, channel.execution
        if execution and channel.busy:
            state = "paused" if execution.control.paused else "running"
            return ChannelStatus.model_validate(
                {"name": name, "state": state, "run_id": execution.order.run_id}
            )
        if name in self.journal.live_channels():
            return ChannelStatus(name=name, state="fault")
        # To the server a run goes on until it has the run's last event.
        for run_id, run_channel in self.journal.undelivered().items():
            if run_channel == name and not self._uplink.is_refused(run_id):
                return ChannelStatus(name=name, state="running", run_id=run_id)
        return ChannelStatus(name=name, state="free")

    def _take_up(self, assignment: Assignment) -> None:
        run_id, channel = assignment.run_id, self._channels.get(assignment.channel)
        if assignment.wanted == "abort":
            self._decline(run_id, assignment.channel, "aborted", "Stopped before it started.")
        elif channel is None:
            self._decline(
                run_id, assignment.channel, "error", "Not started: the station has no such channel."
            )
        elif assignment.wanted == "run" and not channel.busy and self._status(channel).state == "free":
            try:
                order = self._uplink.order(run_id)
            except UnreadableReplyError as error:
                self._decline(run_id, assignment.channel, "error", f"Not started: {error}")
                return
            if (order.run_id, order.channel) != (run_id, assignment.channel):
                raise ServerError(f"the order of run {run_id} is for another run or channel")
            rig = Rig.of(channel.config, self.clock)
            log = self.journal.begin(run_id, assignment.channel, columns_of(rig))
            execution = channel.execution = Execution(order, rig, self.clock, log, self._hands)
            logger.info("Run %s: %r of %r on %r", run_id, order.test.id, order.sample_serial, order.channel)
            self._occupy(channel, lambda _: execution.run())

    def _decline(self, run_id: UUID, channel_name: str, outcome: str, message: str) -> None:
        log = self.journal.begin(run_id, channel_name, [])
        log.add_event("ended", self.clock.unix_s(), 0, outcome=outcome, message=message)
        self._wake.set()

    def _occupy(self, channel: Channel, work: Callable[[Channel], None]) -> None:
        def occupy() -> None:
            try:
                work(channel)
            except Exception:
                logger.exception("Channel %r failed", channel.config.name)
            finally:
                channel.busy = False
                self.prompt()

        channel.busy = True
        channel.thread = threading.Thread(target=occupy, name=channel.config.name)
        channel.thread.start()

    def _tidy_idle_channels(self) -> None:
        """Deal with what a dead process or a failed run left behind: outputs first, then open records."""
        busy = {name for name, channel in self._channels.items() if channel.busy}
        live = self.journal.live_channels()
        for name in live & self._channels.keys() - busy:
            if time.monotonic() >= self._channels[name].secure_after_s:
                self._channels[name].execution = None
                self._occupy(self._channels[name], self._inspect)
        for log in self.journal.unended():
            if log.channel not in busy:
                self._close_interrupted(log, is_off=log.channel not in live)

    def _inspect(self, channel: Channel) -> None:
        """Switch off an output that may be on, and find out whether any instrument is simulated."""
        name, rig = channel.config.name, Rig.of(channel.config, self.clock)
        with self.clock.attended():
            for role, instrument in rig.instruments.items():
                try:
                    self._simulated |= instrument.identify().simulated
                except BenchError as error:
                    logger.warning("Channel %r, %s: %s", name, role, error)
                    continue
                if role == "cycler" and name in self.journal.live_channels() and rig.make_safe() is None:
                    self.journal.mark_safe(name)
                    with suppress(BenchError):
                        rig.cycler.release()
            rig.close()
        channel.secure_after_s = time.monotonic() + RETRY_SWITCH_OFF_S

    def _close_interrupted(self, log: RunLog, is_off: bool) -> None:
        unix_s, time_s = self.clock.unix_s(), log.last_time_s()
        message = "The station stopped during this run."
        log.add_event("interrupted", unix_s, time_s, message=message)
        if not is_off:
            log.add_event(
                "alarm", unix_s, time_s, message=UNCONFIRMED.format(cause="the cycler does not obey")
            )
        log.add_event("ended", unix_s, time_s, outcome="error", message=message)
