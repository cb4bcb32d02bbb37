"""One stretch of a run on its channel. However it ends, the output is switched off first."""

import logging
import sqlite3
from contextlib import suppress

from apps.bench.abuse import require_sensors
from apps.bench.chambers import SharedChamber
from apps.bench.clock import Clock
from apps.bench.drivers import Role
from apps.bench.errors import (
    AbortError,
    BenchError,
    InterruptionError,
    LinkError,
    RefusedError,
    Shelved,
    TripError,
)
from apps.bench.handlers import handler_of
from apps.bench.hands import SimulatorHands
from apps.bench.procedure import Procedure
from apps.bench.rig import Rig
from apps.bench.run_log import RunLog
from apps.bench.safety import Guard
from apps.bench.session import Control, Session
from apps.bench.temperatures import ROOM_C
from apps.bench.wire import Order
from apps.standards.describe import format_band, format_duration
from apps.standards.procedure import bands, channel_steps, plain_steps
from apps.standards.steps import AcResistance, Attempts

logger = logging.getLogger(__name__)

UNCONFIRMED = "The output could not be confirmed off. Check the channel now: {cause}."
NEVER_RESUMED = "An abuse test is never resumed."
# A run that has been interrupted this often is not taken up after another failure of an instrument.
MOST_INTERRUPTIONS = 20


def return_to_room(rig: Rig) -> None:
    if rig.chamber:
        try:
            rig.chamber.hold(ROOM_C)
        except Exception as error:  # noqa: BLE001 - the run's ending must still go on record
            logger.warning("The chamber of channel %r keeps its set point: %s", rig.config.name, error)


class Execution:
    def __init__(
        self,
        order: Order,
        rig: Rig,
        clock: Clock,
        log: RunLog,
        chamber: SharedChamber,
        hands: SimulatorHands | None = None,
    ) -> None:
        self.order = order
        self.control = Control()
        self.simulated = hands is not None
        self.log = log
        # Whether the instruments answered and the sample was read.
        self.got_going = False
        self._rig = rig
        self._clock = clock
        self._chamber = chamber
        self._hands = hands
        self._had_begun = log.position.step > 0
        self._session: Session | None = None
        self._procedure: Procedure | None = None

    def run(self) -> None:
        failure = None
        try:
            self._carry_out()
        except Exception as error:  # noqa: BLE001 - it is reported below, once the output is off
            failure = error
        finally:
            unconfirmed = self._rig.make_safe() if self._session else None
        try:
            self._finish(failure, unconfirmed)
        finally:
            self.log.close()
            if self._session:
                self._session.sensors.stop()
            self._rig.close()

    def _carry_out(self) -> None:
        order, rig, position = self.order, self._rig, self.log.position
        guard = Guard(order.product, order.test)
        identities = rig.verify(self._roles_needed(), order.instruments)
        self.simulated |= any(identity.simulated for identity in identities.values())
        if self._hands:
            self._hands.mount(rig.config.place or rig.config.name, order.sample_serial, order.product)
        try:
            self.log.journal.mark_live(self.log.channel)
        except sqlite3.OperationalError as error:
            raise InterruptionError(f"The station cannot write to its disk: {error}.") from error
        session = self._session = Session(rig, self._clock, self.log, guard, self.control)
        procedure = self._procedure = Procedure(session, order, self._chamber, self._hands)
        recorded_s = position.recorded_s
        hole_s = procedure.open().time_s - recorded_s
        self.got_going = True
        names = [" ".join(filter(None, (each.model, each.serial))) for each in identities.values()]
        where = "On " + ", ".join(names) + " (simulated)" * self.simulated
        if self._had_begun:
            after = f"{where}, after {format_duration(hole_s)} without readings."
            session.event("resumed", message=f"{after} {procedure.take_up(hole_s)}")
        else:
            session.event(
                "started", message=where + (f". Armed by {order.armed_by}." if guard.is_abuse else "")
            )
        procedure.run()

    def _roles_needed(self) -> list[Role]:
        """Refuses now what would otherwise stop the run hours in."""
        order, rig = self.order, self._rig
        steps = list(plain_steps(channel_steps(order.test.steps)))
        if order.test.abuse and not order.armed_by:
            raise RefusedError("this is an abuse test, and nobody has armed it")
        for step in steps:
            handler_of(step)
        require_sensors(rig, order.test, order.product)
        needs_meter = any(isinstance(step, AcResistance) for step in steps)
        if needs_meter and not rig.ac_meter:
            raise RefusedError("the test needs an a.c. meter, and this channel has none")
        for band in (band for step in steps for band in bands(step) if not rig.chamber):
            if not band.low_c <= ROOM_C <= band.high_c:
                raise RefusedError(f"the test needs {band.nominal_c:g} °C, and this channel has no chamber")
        if any(
            isinstance(step, Attempts) and step.limit <= order.earlier_attempts for step in order.test.steps
        ):
            raise RefusedError("this sample has used up its attempts")
        return [role for role in rig.instruments if role != "ac_meter" or needs_meter]

    def _finish(self, failure: Exception | None, unconfirmed: str | None) -> None:
        if self._session:
            self._leave_cycler(
                self._session, unconfirmed is None, in_chamber=not isinstance(failure, Shelved)
            )
        outcome, message = _outcome_of(failure, self._had_begun or self.got_going)
        if failure and not isinstance(failure, BenchError | Shelved):
            logger.error("Run %s failed", self.order.run_id, exc_info=failure)
        if unconfirmed:
            outcome, message = "error", f"{UNCONFIRMED.format(cause=unconfirmed)} {message}".strip()
        if self._may_resume_after(failure):
            self._interrupt(message)
            return
        self._chamber.leave(self.log.channel, self._reset_chamber)
        if isinstance(failure, Shelved) and not unconfirmed:
            self._store(failure)
            return
        if isinstance(failure, InterruptionError):
            self._interrupt(message)
            message = f"{message} {NEVER_RESUMED}"
        elif outcome in ("tripped", "error"):
            self._event("alarm", message=message)
        level = logging.WARNING if message else logging.INFO
        logger.log(level, "Run %s %s. %s", self.log.run_id, outcome, message)
        self._event("ended", outcome=outcome, message=message)

    def _reset_chamber(self) -> None:
        if self.log.position.chamber_c not in (None, ROOM_C):
            return_to_room(self._rig)

    def _may_resume_after(self, failure: Exception | None) -> bool:
        if isinstance(failure, LinkError):
            is_under_way = self._had_begun or self.got_going
            return (
                self.log.resumable and is_under_way and self.log.position.interruptions < MOST_INTERRUPTIONS
            )
        return self.log.resumable and isinstance(failure, InterruptionError)

    def _interrupt(self, message: str) -> None:
        """The chamber stays as it is, so that a soak or a storage goes on."""
        logger.warning("Run %s is interrupted. %s", self.log.run_id, message)
        if self.log.state != "interrupted":
            self.log.position.interruptions += 1
            self._event("alarm", message=message)
            self._event("interrupted", message=message)

    def _store(self, shelved: Shelved) -> None:
        position = self.log.position
        epoch_s = position.unix_s - position.time_s
        where = f" at {format_band(shelved.ambient)}" if shelved.ambient else ""
        self._event(
            "stored",
            message=f"Take the sample off the channel, and store it{where}.",
            position=position.model_dump(mode="json"),
            return_unix_s=(epoch_s + shelved.earliest_s, epoch_s + shelved.latest_s),
            progress=self._procedure.progress if self._procedure else None,
        )
        if self._hands and self._procedure:
            with suppress(BenchError):
                self._hands.shelve(
                    self._procedure.place, shelved.ambient.nominal_c if shelved.ambient else None
                )

    def _leave_cycler(self, session: Session, is_off: bool, in_chamber: bool) -> None:
        """Each part is tried even if another has failed."""
        session.record()
        if is_off:
            with suppress(sqlite3.OperationalError):
                self.log.journal.mark_safe(self.log.channel)
            # Whatever ended the run may strike again, and must not keep its ending off the record.
            with suppress(Exception):
                if self.got_going:
                    session.record_ending(in_chamber)
            with suppress(Exception):
                self._rig.cycler.release()
        session.mark_time()

    def _event(self, kind: str, **details: object) -> None:
        time_s = self._session.time_s if self._session else self.log.position.time_s
        self.log.add_event(kind, self._clock.unix_s(), time_s, **details)


def _outcome_of(failure: Exception | None, has_begun: bool) -> tuple[str, str]:
    match failure:
        case None | Shelved():
            return "completed", ""
        case AbortError():
            return "aborted", str(failure)
        case InterruptionError():
            return "error", str(failure)
        case TripError():
            return "tripped", f"Safety trip: {failure}"
        case BenchError():
            return "error", f"{'Stopped' if has_begun else 'Not started'}: {failure}"
    return "error", f"Stopped by a fault in the station: {failure!r}"
