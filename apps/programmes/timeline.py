"""A test as a strip of bars: charges above the line, discharges below, each repeat drawn once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from apps.accounts.templatetags.ui import duration
from apps.standards.describe import describe_steps, expected_duration_s
from apps.standards.plan import Test
from apps.standards.procedure import PlainStep, currents_a, is_charging, plain_steps
from apps.standards.product import Product
from apps.standards.programme.keys import STEP_NAMES
from apps.standards.steps import Attempts, Repeat, Rest, Step

WIDTH = 1000
AXIS_Y = 62
_TALLEST, _LOWEST, _NARROWEST = 34, 6, 58


@dataclass(frozen=True)
class Bar:
    kind: str
    x: float
    y: float
    width: float
    height: float
    # Under the bar, a line each: what it is, for how long, and at what current or temperature.
    lines: tuple[str, ...]
    title: str

    @property
    def middle(self) -> float:
        return self.x + self.width / 2


@dataclass(frozen=True)
class Loop:
    x: float
    end_x: float
    y: float
    label: str


@dataclass(frozen=True)
class Timeline:
    width: float
    bars: list[Bar]
    loops: list[Loop]
    axis_y: float = AXIS_Y


def timeline(test: Test, product: Product) -> Timeline:
    """Widths grow with the root of the time, so that a pulse and a month of storage both show."""
    steps = list(plain_steps(test.steps))
    ends_s = [
        expected_duration_s(test.model_copy(update={"steps": tuple(steps[:count])}), product)
        for count in range(len(steps) + 1)
    ]
    lengths_s = [max(ends_s[index + 1] - ends_s[index], 0) for index in range(len(steps))]
    roots = [length_s**0.5 for length_s in lengths_s]
    spare = max(WIDTH - _NARROWEST * len(steps), 0)
    widths = [_NARROWEST + spare * root / (sum(roots) or 1) for root in roots]
    edges = list(accumulate(widths, initial=0.0))
    peak_a = max((current_a for step in steps for current_a in currents_a(step)), default=1)
    bars = [_bar(*each, peak_a) for each in zip(steps, lengths_s, edges, widths, strict=False)]
    return Timeline(max(edges[-1], WIDTH), bars, list(_loops(test.steps, edges, 0, 0)))


def _bar(step: PlainStep, length_s: float, x: float, width: float, peak_a: float) -> Bar:
    current_a = max(currents_a(step), default=0)
    kind = "idle" if not current_a else "charge" if is_charging(step) else "discharge"
    height = _LOWEST + (_TALLEST - _LOWEST) * current_a / peak_a
    y = AXIS_Y - {"charge": height, "idle": height / 2, "discharge": 0}[kind]
    name = {"manual": "Operator", "ac_resistance": "A.c."}.get(step.kind) or STEP_NAMES[step.kind]
    lines = (
        "Soak" if isinstance(step, Rest) and step.soak else name,
        duration(round(length_s, 1)),
        f"{current_a:.3g} A" if current_a else "",
        f"{step.ambient.nominal_c:g} °C" if step.ambient else "",
    )
    return Bar(kind, x + 1, y, width - 2, height, lines, describe_steps([step])[0])


def _loops(steps: Sequence[Step], edges: list[float], first: int, depth: int) -> Iterator[Loop]:
    for step in steps:
        count = len(list(plain_steps([step])))
        if isinstance(step, Repeat | Attempts):
            times = step.limit if isinstance(step, Attempts) else step.times
            may_end_sooner = isinstance(step, Attempts) or step.until_below_ah
            label = f"{'up to ' if may_end_sooner else ''}{times} times"
            yield Loop(edges[first] + 2, edges[first + count] - 2, 11 + 11 * depth, label)
            yield from _loops(step.steps, edges, first, depth + 1)
        first += count
