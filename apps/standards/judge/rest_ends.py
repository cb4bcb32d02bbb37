"""Where a rest ends when the next charge or discharge, taken alone, does not say."""

from collections.abc import Sequence

import numpy as np

from apps.standards.judge.ambient import within
from apps.standards.judge.match import Match
from apps.standards.procedure import plain_steps
from apps.standards.steps import Discharge, Pulse, Rest, Step


def rest_end(match: Match, step: Rest, before: Sequence[Step], after: Sequence[Step]) -> int | None:
    """The row at which the next step begins, or None to leave that to `check_rest`."""
    trace, start = match.trace, match.row
    previous, following = before[-1] if before else None, next(plain_steps(after), None)
    current = trace.next_segment(start)
    stop = current.start if current else trace.rows
    band, next_band = step.ambient, following.ambient if following else None
    if band and next_band and band.nominal_c != next_band.nominal_c and trace.record.ambient_c is not None:
        # The ramp to the next step's temperature is free.
        inside = np.flatnonzero(within(band, trace.record.ambient_c[start:stop]))
        read = np.flatnonzero(np.isfinite(trace.record.ambient_c[start:stop]))
        if len(inside) and inside[-1] != read[-1]:
            return start + int(read[read > inside[-1]][0])
        # A sample that was stored on a shelf has no ambient on record until it is back on a channel.
        if step.is_storage and len(read) and not len(inside):
            back = start + int(read[0])
            if trace.time_s[back] - trace.end_s(start) >= step.window.min_s:
                return back
    if isinstance(following, Rest) and not following.advisory:
        return min(int(trace.time_s.searchsorted(trace.end_s(start) + step.window.min_s)), stop)
    is_partial = isinstance(previous, Discharge) and previous.take_ah is not None
    if is_partial or isinstance(previous, Pulse) or isinstance(following, Discharge | Pulse):
        # A discharge that comes next is a step of its own, and not what is left of the one before.
        return stop if start else None
    return None
