"""Where a run stands: all that a station needs to take it up again, after a restart or on another bench."""

from pydantic import BaseModel


class Position(BaseModel):
    # The index of the step at each depth, and how many rounds each enclosing group has finished.
    path: list[int] = [0]
    rounds: list[int] = []
    # What the step's handler must remember. Emptied when the step ends.
    notes: dict[str, float] = {}
    # The sample is being emptied, so that a spoilt attempt can be made again.
    emptying: bool = False
    repeats: int = 0
    interruptions: int = 0
    # The manual steps that have been announced, once for each time.
    awaited: list[str] = []
    delivered_ah: float = 0
    chamber_c: float | None = None

    # One moment on both time scales, and the time of the last reading on record.
    time_s: float = 0
    unix_s: float = 0
    recorded_s: float = 0
    # The record's columns of these names.
    step: int = 0
    cycle: int = 0

    # A current has been switched on and is not finished, though a pause may have broken it.
    flowing: bool = False
    # Of that current. The charge is negative in a discharge.
    passed_ah: float = 0
    on_s: float = 0
    open_since_s: float = 0
    # When the next current must start, if the rest before it has a maximum.
    open_until_s: float | None = None
