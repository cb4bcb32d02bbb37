"""How closely an abused sample is read."""

from apps.bench.errors import TripError
from apps.bench.safety import Reading
from apps.bench.session import Session

LONGEST_STRIDE_S = 120


def stride_s(elapsed_s: float) -> float:
    """Most happens just after a switch."""
    return min(max(elapsed_s / 4, 1), LONGEST_STRIDE_S)


def watch_for(session: Session, length_s: float) -> None:
    until_s = session.time_s + length_s
    while (left_s := until_s - session.time_s) > 1e-3:
        session.read_after(min(left_s, LONGEST_STRIDE_S))
    session.record()


def surface_c(reading: Reading) -> float:
    if reading.surface_c is None:
        raise TripError("the surface temperature is not being read")
    return reading.surface_c
