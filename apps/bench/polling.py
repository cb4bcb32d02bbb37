"""When to read next: seldom far from a limit, often near it. The clock's longest poll caps all of this."""

import math
from dataclasses import dataclass, field

from apps.bench.safety import Reading

SHORTEST_POLL_S = 0.2
# Shares of the rated capacity between two readings.
FIRST_STRIDE, CAUTIOUS_STRIDE, LONGEST_STRIDE = 0.0003, 0.02, 0.15
# How much of what the same step passed last time may be covered in long strides.
FAMILIAR_SHARE = 0.92
SLOWEST_SWITCHING_S = 2


@dataclass
class Memory:
    """What a run has learnt of its sample and its cycler. A restart forgets it."""

    # How long each constant current lasted, by what it was and what came before it.
    _lasted_s: dict[tuple[int, int], float] = field(default_factory=dict)
    _history: tuple[int, int] = (0, 0)
    # So that no two sources ever have the same id.
    _sources: dict[int, object] = field(default_factory=dict)
    _switching_s: dict[bool, float] = field(default_factory=dict)

    def begin(self, source: object) -> float:
        """Returns how long this current lasted when it last followed the same one."""
        self._sources[id(source)] = source
        self._history = id(source), self._history[0]
        return self._lasted_s.get(self._history, 0)

    def end(self, lasted_s: float) -> None:
        self._lasted_s[self._history] = lasted_s

    def note_switching(self, current_a: float, took_s: float) -> None:
        self._switching_s[current_a > 0] = min(took_s, self.usual_switching_s(current_a))

    def usual_switching_s(self, current_a: float) -> float:
        return self._switching_s.get(current_a > 0, SLOWEST_SWITCHING_S)


@dataclass(frozen=True)
class Approach:
    """A constant current on its way to a voltage."""

    voltage_v: float
    # How long the current takes to pass the rated capacity.
    rated_s: float
    # The share of the rated capacity by which the voltage may be missed.
    finest_stride: float
    # How long the same step took last time. A flat curve gives no other warning of its knee.
    familiar_s: float = 0

    def interval_s(self, before: Reading, latest: Reading, elapsed_s: float) -> float:
        safe_s = self.familiar_s * FAMILIAR_SHARE - elapsed_s
        if safe_s > CAUTIOUS_STRIDE * self.rated_s:
            return min(safe_s, LONGEST_STRIDE * self.rated_s)
        span_s = latest.time_s - before.time_s
        if span_s <= 0:
            # The sample may be all but empty from the test before.
            return FIRST_STRIDE * self.rated_s
        moved_v = max(abs(latest.voltage_v - before.voltage_v), 1e-9)
        # The curve steepens towards its end, so only part of the straight-line time is safe.
        ahead_s = min(0.4 * span_s * abs(self.voltage_v - latest.voltage_v) / moved_v, 3 * span_s)
        finest_s = max(self.finest_stride * self.rated_s, SHORTEST_POLL_S)
        return max(min(ahead_s, CAUTIOUS_STRIDE * self.rated_s), finest_s)


def taper_interval_s(before: Reading, latest: Reading, end_current_a: float) -> float:
    """At constant voltage the current decays about exponentially. Aim just past the end current."""
    span_s = latest.time_s - before.time_s
    if span_s <= 0 or before.current_a <= latest.current_a:
        return max(2 * span_s, 5)
    time_constant_s = span_s / math.log(before.current_a / latest.current_a)
    to_go = min(math.log(latest.current_a / end_current_a) + 0.04, 0.8)
    return max(min(time_constant_s * to_go, 3 * span_s), 1)
