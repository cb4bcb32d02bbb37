"""Steps on open circuit."""

from typing import TYPE_CHECKING

from apps.bench.errors import RefusedError, Shelved
from apps.bench.handlers.relaxation import follow_relaxation
from apps.bench.session import RECORD_EVERY_S
from apps.standards.manual_steps import Manual
from apps.standards.step_base import Window
from apps.standards.steps import AcResistance, Rest

if TYPE_CHECKING:
    from apps.bench.procedure import Procedure

# The judge remarks on a stated length that is overrun by more than this.
OVERRUN_SHARE = 0.05
# What is left of a storage's window for mounting the sample and for the chamber's ramp.
MOUNTING_S = 2 * 3600


def aim_s(window: Window) -> float:
    """A little past the minimum, by more than the time tolerance where there is no maximum."""
    if window.max_s is None:
        return window.min_s * 1.002
    return window.min_s + min((window.max_s - window.min_s) / 4, 600)


def rest(procedure: "Procedure", step: Rest) -> None:
    session, notes = procedure.session, procedure.position.notes
    if procedure.order.shelve and step.is_storage and "shelved" not in notes:
        raise _shelve(procedure, step)
    if step.ambient and not ("shelved" in notes and session.time_s >= notes["until_s"]):
        procedure.reach(step.ambient)
    if "until_s" not in notes:
        _set_times(procedure, step, session.start_rest().time_s)
        if "pulses" in procedure.order.test.analyses:
            follow_relaxation(session, notes["until_s"])
    procedure.stay(lambda: notes["until_s"] - session.time_s)


def manual(procedure: "Procedure", step: Manual) -> None:
    session, position = procedure.session, procedure.position
    if "announced" not in position.notes:
        procedure.before_operator = session.start_rest()
        position.notes["announced"] = 1
        position.awaited.append(step.id)
        message = f"{step.clause}: waiting for an operator: {step.title}"
        session.event("awaiting", step_id=step.id, message=message, progress=procedure.progress)
    session.obey()
    while session.control.steps_done.count(step.id) < position.awaited.count(step.id):
        session.await_operator(RECORD_EVERY_S)
        session.obey()
    procedure.announce(f"{step.clause}: done by an operator: {step.title}")


def ac_resistance(procedure: "Procedure", step: AcResistance) -> None:
    session = procedure.session
    if (meter := session.rig.ac_meter) is None:
        raise RefusedError("this channel has no a.c. meter")
    terminal_v = session.start_rest().voltage_v
    with meter.link.turn():
        if procedure.hands:
            procedure.hands.connect_meter(procedure.place)
        resistance_ohm = meter.resistance_ohm(terminal_v)
    message = f"a.c. resistance {resistance_ohm * 1000:.4g} mΩ"
    session.event("measured", message=message, values={step.measure: resistance_ohm})
    session.rearm_after_silence()
    session.read_at(session.time_s)


def _set_times(procedure: "Procedure", step: Rest, now_s: float) -> None:
    position, window = procedure.position, step.window
    until_s = now_s + aim_s(window)
    if window.max_s and not step.advisory:
        # Unless it is a soak, a rest counts from the last current, so a slow ramp has used some of it up.
        position.open_until_s = (now_s if step.soak else position.open_since_s) + window.max_s
        until_s = min(until_s, position.open_until_s - (aim_s(window) - window.min_s))
    else:
        position.open_until_s = None
    position.notes["until_s"] = until_s


def _shelve(procedure: "Procedure", step: Rest) -> Shelved:
    position, now_s = procedure.position, procedure.session.time_s
    _set_times(procedure, step, now_s)
    position.notes["shelved"] = 1
    latest_s = position.open_until_s or now_s + step.window.min_s * (1 + OVERRUN_SHARE)
    earliest_s = position.notes["until_s"]
    return Shelved(earliest_s, max(latest_s - MOUNTING_S, earliest_s), step.ambient)
