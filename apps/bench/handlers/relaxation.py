"""The voltage's way back after a pulse, in enough readings to fit a circuit to."""

from apps.bench.session import Session

FIRST_INTERVAL_S, LAST_INTERVAL_S, GROWTH = 0.2, 30, 1.2


def follow_relaxation(session: Session, until_s: float) -> None:
    """A rest is otherwise recorded only as its voltage moves, and a large cell's moves by millivolts."""
    interval_s = FIRST_INTERVAL_S
    while interval_s < LAST_INTERVAL_S and (due_s := session.time_s + interval_s) < until_s:
        while (left_s := due_s - session.time_s) > 1e-3:
            session.read_after(left_s, quiet=True)
        session.record()
        interval_s *= GROWTH
