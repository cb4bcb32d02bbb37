"""Carries out a procedure, step by step. `handlers` has what each kind of step does."""

import math
from collections.abc import Callable

from apps.bench.abuse import Guards
from apps.bench.chambers import SharedChamber
from apps.bench.course import Course
from apps.bench.errors import InstrumentError, SpoiltError
from apps.bench.handlers import handler_of
from apps.bench.hands import SimulatorHands
from apps.bench.polling import Memory
from apps.bench.safety import Reading
from apps.bench.session import Session
from apps.bench.wire import Order
from apps.standards.describe import expected_duration_s, format_duration
from apps.standards.procedure import PlainStep
from apps.standards.step_base import Band
from apps.standards.steps import Charge, Discharge, Pulse, Rest

LONGEST_RAMP_S = 6 * 3600
# After a change of temperature, the sample gets this long to follow the air before current flows.
FOLLOW_AIR_S = 3600
# The judge allows no longer hole in the log of a charge.
LONGEST_HOLE_S = 600


class Procedure:
    def __init__(
        self, session: Session, order: Order, chamber: SharedChamber, hands: SimulatorHands | None
    ) -> None:
        self.session = session
        self.order = order
        self.position = session.position
        self.hands = hands
        self.place = session.rig.config.place or session.rig.config.name
        self.memory = Memory()
        # The reading with which the latest wait for an operator began.
        self.before_operator: Reading | None = None
        self._guards = Guards(session.guard, order.product, order.test)
        self._chamber = chamber
        self._set_c: float | None = None
        self._course = Course(order, self.position)
        self._expected_s = max(expected_duration_s(order.test, order.product), 1)

    def open(self) -> Reading:
        """The first reading, under the first step's limits."""
        session = self.session
        if self.order.test.abuse and (step := self._course.step()):
            # A cycler that cannot do the abuse refuses now, and not after the preparation.
            session.arm()
            session.guard = self._guards.of(step)
        return session.open()

    def run(self) -> None:
        while step := self._course.step():
            try:
                self._carry_out(step)
            except SpoiltError as error:
                self.session.switch_off()
                if not self._course.go_back():
                    raise
                self.memory = Memory()
                self.session.start_rest()
                self.announce(f"{step.clause} is repeated from its charge: {error}")
            else:
                self.session.record()
                self._course.advance()

    def take_up(self, hole_s: float) -> str:
        """Decides how to go on after `hole_s` without readings, and says so for the record."""
        step = self._course.step()
        if step is None or not (spoilt := self._spoilt(step, hole_s)):
            return "It goes on where it was."
        if self._course.go_back():
            return f"{spoilt}, so it is repeated from its charge."
        if isinstance(step, Pulse):
            return f"{spoilt}."
        return f"{spoilt}, and cannot be repeated within this run. It goes on for the judge to see."

    def announce(self, message: str) -> None:
        cycle = f", cycle {self.position.cycle}" if self.position.cycle > 1 else ""
        self.session.event("step", message=message + cycle, progress=self.progress)

    @property
    def progress(self) -> float:
        return min(self.session.time_s / self._expected_s, 0.99)

    def set_chamber(self, temperature_c: float, rate_c_per_min: float | None = None) -> None:
        """Waits until no other run in the chamber needs the temperature that it has."""
        session = self.session
        if (chamber := session.rig.chamber) is None or self._set_c == temperature_c:
            return
        if not self._chamber.ask(session.rig.config.name, temperature_c):
            self.announce(f"waiting until the other runs in the chamber are ready for {temperature_c:g} °C")
            session.start_rest()
            while not self._chamber.ask(session.rig.config.name, temperature_c):
                self.position.chamber_c = self._chamber.target_c
                session.read_after(120, quiet=True)
        self.position.chamber_c = self._set_c = temperature_c
        chamber.hold(temperature_c, rate_c_per_min)
        session.rearm_after_silence()

    def reach(self, band: Band) -> bool:
        """Bring the ambient well inside its band. True if that took a wait."""
        session = self.session
        self.set_chamber(band.nominal_c)

        def is_inside() -> bool:
            ambient_c = session.last.ambient_c
            return ambient_c is None or abs(ambient_c - band.nominal_c) <= band.tolerance_c / 2

        if is_inside():
            return False
        self.announce(f"waiting for {band.nominal_c:g} °C")
        deadline_s = session.start_rest().time_s + LONGEST_RAMP_S
        while not is_inside():
            if session.time_s > deadline_s:
                raise InstrumentError(
                    f"the chamber is at {session.last.ambient_c:.1f} °C, {LONGEST_RAMP_S / 3600:g} h after "
                    f"it was set to {band.nominal_c:g} °C"
                )
            session.read_after(120, quiet=True)
        return True

    def stay(self, time_left_s: Callable[[], float]) -> None:
        """Read on quietly until no time is left."""
        session = self.session
        report_s = session.time_s + self._expected_s / 100
        while (left_s := time_left_s()) > 1e-3:
            if session.read_after(left_s, quiet=True).time_s > report_s and left_s > 86400:
                report_s = session.time_s + self._expected_s / 100
                self.announce(f"{left_s / 86400:.0f} days of this step to go")
        session.record()

    def _carry_out(self, step: PlainStep) -> None:
        self.session.use_guard(self._guards.of(step))
        # A rest sees to its own ambient, since its sample may be on a shelf.
        if step.ambient and not isinstance(step, Rest):
            self._acclimatise(step.ambient)
        # To the server, the start of a step is the end of the wait for an operator.
        if step.kind != "manual":
            self.announce(f"{step.clause}: {step.kind.replace('ac_', 'a.c. ').replace('_', ' ')}")
        handler_of(step)(self, step)

    def _acclimatise(self, band: Band) -> None:
        session, notes = self.session, self.position.notes
        if self.reach(band):
            # The rest before may have a maximum, which a wait of the station's own must not overrun.
            latest_s = (self.position.open_until_s or math.inf) - 60
            notes["acclimatised_s"] = min(session.time_s + FOLLOW_AIR_S, latest_s)
        if "acclimatised_s" in notes:
            self.stay(lambda: notes["acclimatised_s"] - session.time_s)

    def _spoilt(self, step: PlainStep, hole_s: float) -> str | None:
        position, ambient_c = self.position, self.session.last.ambient_c
        if position.open_until_s is not None and self.session.time_s > position.open_until_s - 60:
            return "The rest has lasted too long"
        match step:
            case Pulse() if position.flowing:
                return "The pulse was broken"
            case Discharge() if position.flowing and (step.measure or step.take_ah):
                return "The discharge was broken"
            case Charge() if position.flowing and (step.put_ah or hole_s > LONGEST_HOLE_S):
                return f"The charge was broken for {format_duration(hole_s)}"
            case Rest(ambient=Band() as band) if "until_s" in position.notes and ambient_c is not None:
                is_outside = not (step.advisory or band.low_c <= ambient_c <= band.high_c)
                if is_outside and "shelved" not in position.notes:
                    return f"The ambient went to {ambient_c:.1f} °C in the rest"
        return None
