"""Checks that hold for any step in which a current flows."""

from typing import NamedTuple

import numpy as np

from apps.standards.describe import format_duration
from apps.standards.judge.match import Match
from apps.standards.judge.trace import ROUNDING, Trace
from apps.traces.integrals import time_weighted_mean
from apps.traces.record import Column

HOLE_S = 600
HOLE_INTERVALS = 5
# A step's edge is its first or last reading, and any other within this time and this share of its length.
EDGE_S = 2
EDGE_SHARE = 0.04
# A current that moves by this share between two readings has changed its level.
LEVEL_CHANGE = 0.2
SEVERE_CONDITION = "at a severe current"


class Flow(NamedTuple):
    mean_a: float
    # How far the mean lies outside what is allowed, as a share of the set point.
    error: float
    is_steady: bool


def check_constant_current(
    match: Match,
    clause: str,
    what: str,
    rows: tuple[int, int],
    set_a: float,
    severe_up_to: float | None = None,
    is_minimum: bool = False,
) -> Flow:
    tolerance = match.trace.current_tolerance
    time_s, current_a = _inner_readings(match.trace, *rows)
    low_a, high_a = set_a * (1 - tolerance), set_a * (1 + tolerance)
    if low_a <= current_a.min() and current_a.max() <= high_a:
        return Flow(time_weighted_mean(time_s, current_a), 0, True)

    if len(current_a) > 2:
        stray = int(np.abs(current_a - np.median(current_a)).argmax())
        time_s, current_a = np.delete(time_s, stray), np.delete(current_a, stray)
    mean_a = time_weighted_mean(time_s, current_a)
    most_a = np.inf if is_minimum else set_a * (severe_up_to + ROUNDING) if severe_up_to else high_a
    if not low_a <= mean_a <= most_a:
        allowed = f"at least {set_a:g} A" if is_minimum else f"{set_a:g} A ± {tolerance * 100:.2g} %"
        if severe_up_to and not is_minimum:
            allowed += f", or up to {most_a:.4g} A as a severe condition"
        message = f"The {what} ran at {mean_a:.4g} A; it must be {allowed}."
        match.report("deviation", clause, message, time_s[0])
        return Flow(mean_a, max(low_a - mean_a, mean_a - most_a) / set_a, False)

    if mean_a > high_a and not is_minimum:
        match.severe = True
        match.harder(SEVERE_CONDITION)
    off = (current_a < low_a) | (current_a > high_a)
    if off.any() and most_a > high_a:
        off = (current_a < low_a) | (np.abs(current_a - mean_a) > mean_a * tolerance)
    if off.any():
        message = (
            f"The current of the {what} was not constant: it lay between {current_a.min():.4g} and "
            f"{current_a.max():.4g} A, and may stray by {tolerance * 100:.2g} %."
        )
        match.report("deviation", clause, message, time_s[off.argmax()])
    return Flow(mean_a, 0, not off.any())


def _inner_readings(trace: Trace, start: int, stop: int) -> tuple[Column, Column]:
    """Times and currents, positive in the step's direction, without edges and pauses."""
    direction = trace.direction[start:stop]
    time_s, current_a = trace.time_s[start:stop], trace.current_a[start:stop] * direction[0]
    edge_s = min(EDGE_S, EDGE_SHARE * (time_s[-1] - time_s[0]))
    flowing = direction != 0
    inner = (time_s > time_s[0] + edge_s) & (time_s < time_s[-1] - edge_s) & flowing
    inner[1:-1] &= flowing[:-2] & flowing[2:]
    kept = inner if inner.any() else flowing
    return time_s[kept], current_a[kept]


def check_holes(match: Match, clause: str, what: str, start: int, stop: int, floor_s: float = HOLE_S) -> None:
    trace = match.trace
    time_s = trace.time_s[start:stop]
    gaps_s = np.diff(time_s, prepend=trace.start_s(start))
    if gaps_s.max() <= floor_s:
        return
    longest = int(gaps_s.argmax())
    others_s = np.delete(gaps_s, longest)
    usual_s = float(np.median(others_s[others_s > 0])) if others_s.any() else 0
    allowed_s = max(floor_s, HOLE_INTERVALS * usual_s)
    if gaps_s[longest] > allowed_s * (1 + ROUNDING):
        message = (
            f"The log of the {what} has a hole of {format_duration(gaps_s[longest])}; "
            f"the longest allowed here is {format_duration(allowed_s)}."
        )
        match.report("deviation", clause, message, time_s[longest] - gaps_s[longest])


def level_changes(trace: Trace, start: int, stop: int) -> list[int]:
    """The rows at which the current moves to another level and stays there."""
    current_a = np.abs(trace.current_a[start:stop])

    def differ(before: Column, after: Column) -> np.ndarray:
        return np.abs(after - before) > LEVEL_CHANGE * np.maximum(before, after)

    changed = differ(current_a[:-1], current_a[1:])
    stray = changed[:-1] & changed[1:] & ~differ(current_a[:-2], current_a[2:])
    changed[:-1] &= ~stray
    changed[1:] &= ~stray
    return (np.flatnonzero(changed) + start + 1).tolist()
