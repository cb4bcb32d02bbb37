"""One run from its order to its `ended` event. However it ends, the output is switched off first."""

import logging
from contextlib import suppress

from apps.bench.clock import Clock
from apps.bench.drivers import Role
from apps.bench.errors import AbortError, BenchError, RefusedError, ShutdownError, TripError
from apps.bench.hands import SimulatorHands
from apps.bench.journal import RunLog
from apps.bench.procedure import Procedure
from apps.bench.rig import Rig
from apps.bench.safety import Guard, leaf_steps
from apps.bench.session import Control, Session
from apps.bench.wire import Order
from apps.standards.steps import AcResistance, Attempts

logger = logging.getLogger(__name__)

ROOM_C = 25
UNCONFIRMED = "The output could not be confirmed off. Check the channel now: {cause}"


class Execution:
    def __init__(
        self, order: Order, rig: Rig, clock: Clock, log: RunLog, hands: SimulatorHands | None = None
    ) -> None:
        self.order = order
        self.control = Control()
        self.simulated = hands is not None
        self.log = log
        self._rig = rig
        self._clock = clock
        self._hands = hands
        self._session: Session | None = None
        self._procedure: Procedure | None = None

    def run(self) -> None:
        with self._clock.attended():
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
                self._rig.close()

    def _carry_out(self) -> None:
        order, rig = self.order, self._rig
        guard = Guard(order.product, order.test)
        identities = rig.verify(self._roles_needed(), order.instruments)
        self.simulated |= any(identity.simulated for identity in identities.values())
        if self._hands:
            self._hands.mount(rig.config.place or rig.config.name, order.sample_serial, order.product)
        self.log.journal.mark_live(self.log.channel)
        session = self._session = Session(rig, self._clock, self.log, guard, self.control)
        self._procedure = Procedure(session, order)
        session.arm()
        names = [" ".join(filter(None, (each.model, each.serial))) for each in identities.values()]
        session.event("started", message="On " + ", ".join(names) + " (simulated)" * self.simulated)
        # This first reading shows a missing or reversed sample before any current flows.
        session.start_rest()
        self._procedure.run(order.test.steps)

    def _roles_needed(self) -> list[Role]:
        """Refuses now what would otherwise stop the run hours in."""
        order, steps = self.order, list(leaf_steps(self.order.test.steps))
        needs_meter = any(isinstance(step, AcResistance) for step in steps)
        if needs_meter and not self._rig.ac_meter:
            raise RefusedError("the test needs an a.c. meter, and this channel has none")
        for band in (step.ambient for step in steps if step.ambient and not self._rig.chamber):
            if not band.low_c <= ROOM_C <= band.high_c:
                raise RefusedError(f"the test needs {band.nominal_c:g} °C, and this channel has no chamber")
        if any(
            isinstance(step, Attempts) and step.limit <= order.earlier_attempts for step in order.test.steps
        ):
            raise RefusedError("this sample has used up its attempts")
        return [role for role in self._rig.instruments if role != "ac_meter" or needs_meter]

    def _finish(self, failure: Exception | None, unconfirmed: str | None) -> None:
        if self._session:
            self._leave_bench(self._session, is_off=unconfirmed is None)
        outcome, message = _outcome_of(failure)
        if isinstance(failure, ShutdownError):
            self._event("interrupted", message=message)
        elif isinstance(failure, TripError):
            self._event("alarm", message=message)
        elif failure and not isinstance(failure, BenchError):
            logger.error("Run %s failed", self.order.run_id, exc_info=failure)
        if unconfirmed:
            outcome, message = "error", f"{UNCONFIRMED.format(cause=unconfirmed)} {message}".strip()
            self._event("alarm", message=message)
        logger.log(
            logging.WARNING if message else logging.INFO, "Run %s %s. %s", self.log.run_id, outcome, message
        )
        self._event("ended", outcome=outcome, message=message)

    def _leave_bench(self, session: Session, is_off: bool) -> None:
        """Each part is tried even if the instrument of another has failed."""
        if (
            (chamber := self._rig.chamber)
            and self._procedure
            and self._procedure.chamber_c not in (None, ROOM_C)
        ):
            with suppress(BenchError):
                chamber.hold(ROOM_C)
        session.record()
        if is_off:
            self.log.journal.mark_safe(self.log.channel)
            with suppress(BenchError):
                if self.log.readings:
                    session.record_ending()
                self._rig.cycler.release()

    def _event(self, kind: str, **details: object) -> None:
        self.log.add_event(
            kind, self._clock.unix_s(), self._session.time_s if self._session else 0, **details
        )


def _outcome_of(failure: Exception | None) -> tuple[str, str]:
    match failure:
        case None:
            return "completed", ""
        case AbortError():
            return "aborted", str(failure)
        case ShutdownError():
            return "error", str(failure)
        case TripError():
            return "tripped", f"Safety trip: {failure}"
        case RefusedError():
            return "error", f"Not started: {failure}"
        case BenchError():
            return "error", f"Stopped: {failure}"
    return "error", f"Stopped by a fault in the station: {failure!r}"
