"""A station: it asks the server what each channel should do, has it done, and delivers the data."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable
from functools import partial
from uuid import UUID

from apps.bench.channel import Channel
from apps.bench.clock import Clock, RealClock, VirtualClock
from apps.bench.config import StationConfig
from apps.bench.errors import SimulatorError
from apps.bench.hands import SimulatorHands
from apps.bench.journal import Journal
from apps.bench.keeper import SHUT_DOWN, Keeper
from apps.bench.run_log import RunLog
from apps.bench.uplink import ServerError, UnreadableReplyError, Uplink
from apps.bench.wire import Assignment, ChannelStatus, Heartbeat, HeartbeatReply
from apps.traces.errors import InputError

logger = logging.getLogger(__name__)

# The server's work goes with the number of batches. This is three to a heartbeat, and shows a reading in 3 s.
UPLOAD_EVERY_S = 1.7
TIDY_EVERY_S = 0.25
AUDIT_EVERY_S = 3600
UNLISTED = "Stopped: the server no longer lists this run."


def clock_for(config: StationConfig, hands: SimulatorHands | None) -> Clock:
    if hands is None or config.simulator is None:
        return RealClock()
    try:
        start_s = hands.time_s()
    except SimulatorError as error:
        raise InputError(str(error)) from None
    if config.simulator.clock == "real":
        return RealClock()
    return VirtualClock(start_s, hands.advance_to, config.simulator.never_ahead)


def pause_after_batch_s(heartbeat_due_s: float) -> float:
    """A heartbeat may carry an abort, so it does not wait for the next batch."""
    return min(UPLOAD_EVERY_S, max(heartbeat_due_s - time.monotonic(), 0))


class Station:
    """One thread talks to the server, another tidies up, and each busy channel has one of its own."""

    def __init__(self, config: StationConfig, read_token: Callable[[], str] | None = None) -> None:
        self.config = config
        self._hands = SimulatorHands(config.simulator) if config.simulator else None
        self.clock = clock_for(config, self._hands)
        self.journal = Journal(config.journal, survive_power_cuts=isinstance(self.clock, RealClock))
        self._uplink = Uplink(config.server_url, config.token, self.journal, read_token)
        self._keeper = Keeper(config, self.clock, self.journal, self._hands, self.prompt)
        self._channels = self._keeper.channels
        self._wake = threading.Event()
        self._prompted = threading.Event()
        self._stopping = threading.Event()
        # When the server is next told what the journal holds, so that it can say what it lacks.
        self._audit_due_s = -math.inf
        self._complaint = ""
        self._threads = [
            threading.Thread(target=self._supervise, name="supervisor"),
            threading.Thread(target=self._keep_tidy, name="keeper"),
        ]

    def start(self) -> None:
        """Returns once every output that an earlier process may have left on has been dealt with."""
        self._keeper.recover()
        self._attempt(self._keeper.tidy)
        for thread in self._threads:
            thread.start()

    def prompt(self) -> None:
        """Ask the server now, and not at the next heartbeat."""
        self._prompted.set()
        self._wake.set()

    def request_stop(self) -> None:
        """Every run switches off. Does not wait, so a signal handler may call it."""
        if not self._keeper.stopping:
            self._keeper.stopping = True
            self._keeper.interrupt_all(SHUT_DOWN)

    def stop(self) -> None:
        self.request_stop()
        self._stopping.set()
        self._wake.set()
        for thread in self._threads:
            if thread.is_alive():
                thread.join()
        self._keeper.interrupt_all(SHUT_DOWN)
        self._keeper.join()
        if not self.journal.catch_up():
            logger.error("The disk is full, so the last readings and events of some runs are lost.")
        self._attempt(self._deliver)
        self._uplink.close()
        self.journal.close()
        if self._hands:
            self._hands.close()

    def _keep_tidy(self) -> None:
        while not self._stopping.wait(TIDY_EVERY_S):
            self._attempt(self._keeper.tidy)

    def _supervise(self) -> None:
        heartbeat_due_s = -math.inf
        while not self._stopping.is_set():
            self._wake.clear()
            self._attempt(self._deliver)
            if self._prompted.is_set() or time.monotonic() >= heartbeat_due_s:
                self._prompted.clear()
                heartbeat_due_s = time.monotonic() + self.config.heartbeat_s
                self._attempt(self._heartbeat)
            self._wake.wait(pause_after_batch_s(heartbeat_due_s))

    def _attempt(self, action: Callable[[], None]) -> None:
        """Runs go on whatever happens here, and everything is tried again."""
        try:
            action()
        except (ServerError, sqlite3.Error) as error:
            # A server that was away may come back from a backup.
            self._audit_due_s = -math.inf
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
            if not self._stopping.is_set():
                # Come straight back, but let a due heartbeat through: it may carry an abort.
                self._wake.set()
                return

    def _heartbeat(self) -> None:
        is_audit = time.monotonic() >= self._audit_due_s
        reply = self._uplink.heartbeat(self._report(is_audit))
        self._complaint = ""
        if reply.server_unix_s is not None:
            self.clock.set_unix(reply.server_unix_s)
        assigned = {each.run_id: each for each in reply.assignments}
        # Before anything that needs the disk, which may be full.
        for execution in filter(None, [channel.execution for channel in self._channels.values()]):
            if assignment := assigned.get(execution.order.run_id):
                execution.control.want(assignment.wanted, assignment.reason)
                execution.control.note_done(assignment.steps_done)
        unended = {log.run_id: log for log in self.journal.unended()}
        unlisted = [log for run_id, log in unended.items() if run_id not in assigned]
        if is_audit:
            self._follow_audit(reply, unlisted)
        elif unlisted or any(map(self._is_forgotten, reply.assignments)):
            self._audit_due_s = -math.inf
            self.prompt()
        # Runs that are assigned together start at the same virtual time.
        with self.clock.attended():
            for assignment in reply.assignments:
                self._attempt(partial(self._take_up, assignment, unended.get(assignment.run_id)))

    def _report(self, is_audit: bool) -> Heartbeat:
        channels = self._channels.values()
        executions = [channel.execution for channel in channels]
        live, interrupted = self.journal.live_channels(), {log.channel for log in self.journal.unended()}
        # To the server a run goes on until it has the run's last event.
        due = {name: run_id for run_id, name in self._undelivered().items()}
        statuses = []
        for channel, execution in zip(channels, executions, strict=True):
            run_id = execution.order.run_id if execution else due.get(channel.name)
            if execution:
                state = "paused" if execution.control.paused else "running"
            elif channel.name in live or not self._keeper.has_room:
                state = "fault"
            elif channel.name in interrupted:
                state = "paused"
            else:
                state = "running" if run_id else "free"
            status = {
                "name": channel.name,
                "state": state,
                "run_id": run_id,
                "has_watchdog": channel.has_watchdog,
            }
            statuses.append(ChannelStatus.model_validate(status))
        return Heartbeat(
            clock_unix_s=self.clock.unix_s(),
            simulated=bool(self._hands) or any(each.simulated for each in (*channels, *executions) if each),
            channels=statuses,
            journal=self.journal.contents() if is_audit else [],
            disk_room_mb=self.journal.free_bytes() / 1e6 - self.config.least_free_mb,
        )

    def _undelivered(self) -> dict[UUID, str]:
        due = self.journal.undelivered().items()
        return {run_id: name for run_id, name in due if not self._uplink.is_refused(run_id)}

    def _is_forgotten(self, assignment: Assignment) -> bool:
        """The server asks for a run that it once had in full."""
        return self.journal.knows(assignment) and assignment.run_id not in self.journal.undelivered()

    def _follow_audit(self, reply: HeartbeatReply, unlisted: list[RunLog]) -> None:
        behind = {held.run_id for held in reply.behind}
        assigned = {each.run_id for each in reply.assignments}
        for log in unlisted:
            if log.run_id in behind or not (channel := self._channels.get(log.channel)):
                continue
            if (execution := channel.execution) and execution.order.run_id == log.run_id:
                execution.control.want("abort", UNLISTED)
            else:
                self._keeper.end(
                    Assignment(run_id=log.run_id, channel=log.channel, wanted="abort"), "aborted", UNLISTED
                )
        for held in reply.behind:
            self.journal.send_again(held)
            if held.run_id in assigned:
                self._uplink.forget_refusal(held.run_id)
                self._wake.set()
        # The server takes the runs that it lacks one after the other, each when it is told of it again.
        if behind <= assigned:
            self._audit_due_s = time.monotonic() + AUDIT_EVERY_S
        if reply.server_unix_s is not None:
            self.journal.expire(reply.server_unix_s, self.config.keep_days * 86400)

    def _take_up(self, assignment: Assignment, log: RunLog | None) -> None:
        channel = self._channels.get(assignment.channel)
        is_executing = (
            channel and (execution := channel.execution) and execution.order.run_id == assignment.run_id
        )
        if self._keeper.stopping or is_executing or (log is None and self.journal.knows(assignment)):
            return
        if assignment.wanted == "abort":
            usual = "Stopped while it was interrupted." if log else "Stopped before it started."
            self._keeper.end(assignment, "aborted", assignment.reason or usual)
        elif channel is None:
            self._keeper.end(assignment, "error", "Not started: the station has no such channel.")
        elif log and (assignment.readings > log.readings or assignment.events > log.events):
            self._keeper.end(assignment, "error", "Not resumed: the journal is older than the server's copy.")
        elif assignment.cleared and self._keeper.can_take(channel) and self._is_due(assignment, log, channel):
            self._start(assignment)

    def _is_due(self, assignment: Assignment, log: RunLog | None, channel: Channel) -> bool:
        if log:
            return bool(log.resumable)
        is_taken = any(each.channel == channel.name for each in self.journal.unended())
        return (
            assignment.wanted == "run" and not is_taken and channel.name not in self._undelivered().values()
        )

    def _start(self, assignment: Assignment) -> None:
        try:
            order = self._uplink.order(assignment.run_id)
        except UnreadableReplyError as error:
            self._keeper.end(assignment, "error", f"Not started: {error}")
            return
        if (order.run_id, order.channel) != (assignment.run_id, assignment.channel):
            raise ServerError(f"the order of run {assignment.run_id} is for another run or channel")
        self._keeper.start(assignment, order)
