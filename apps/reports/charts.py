"""Line charts as SVG, written directly: they stay sharp in print and cost next to nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from apps.traces.record import Column

# Neighbours differ in lightness and in dash too, since reports get printed in grey.
COLOURS = ("#0f766e", "#d9731a", "#1c4fa8", "#b0388e", "#5d8a1c", "#7d4a00")
_DASHES = ("none", "4 1.5", "1 1.5")
_WIDTH, _HEIGHT = 246, 128
_LEFT, _RIGHT, _TOP, _BOTTOM = 32, 238, 12, 104
_BUCKETS = 200


@dataclass(frozen=True)
class Series:
    """`label` is a sample's code or a condition. Under one test, a label keeps its pen in every chart."""

    label: str
    x: Column
    y: Column


@dataclass(frozen=True)
class Limit:
    value: float
    label: str


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    x_limit: Limit | None = None
    y_limit: Limit | None = None
    # Keeps a steady value from looking like wild noise.
    least_y_span: float = 0


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    step: float
    start: float
    end: float

    def place(self, value: Column | float) -> Column | float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self) -> Iterator[tuple[Column | float, str]]:
        decimals = max(0, -math.floor(math.log10(self.step) + 1e-9))
        for index in range(
            math.ceil(self.low / self.step - 1e-9), math.floor(self.high / self.step + 1e-9) + 1
        ):
            yield self.place(index * self.step), f"{index * self.step:.{decimals}f}".replace("-", "−")


def pen(index: int) -> str:
    colour, dash = COLOURS[index % len(COLOURS)], _DASHES[index // len(COLOURS) % len(_DASHES)]
    return f'stroke="{colour}" stroke-dasharray="{dash}"'


def draw(chart: Chart, labels: list[str]) -> str | None:
    """None if there is nothing to show. `labels` gives each series its pen."""
    lines = [(each.label, *points) for each in chart.series if len((points := _points(each))[0])]
    if not lines:
        return None
    across = _axis([x for _, x, _ in lines], chart.x_limit, 0, _LEFT, _RIGHT)
    up = _axis([y for _, _, y in lines], chart.y_limit, chart.least_y_span, _BOTTOM, _TOP)
    grid = [f"M{x:.1f} {_TOP}V{_BOTTOM}" for x, _ in across.ticks()]
    grid += [f"M{_LEFT} {y:.1f}H{_RIGHT}" for y, _ in up.ticks()]
    marks = [
        f'<path d="{"".join(grid)}" stroke="#e3e8ec" stroke-width=".4"/>',
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#7b8893" stroke-width=".5"/>',
        *(_text(x, _BOTTOM + 9, label, "middle") for x, label in across.ticks()),
        *(_text(_LEFT - 3, y + 2.2, label, "end") for y, label in up.ticks()),
        _text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, chart.x_label, "middle"),
        _text(2, _TOP - 5.5, chart.y_label, "start"),
    ]
    for label, x, y in lines:
        placed = np.column_stack([across.place(x), up.place(y)]).round(1).tolist()
        # The first point twice, so that a lone reading shows as a dot.
        path = " ".join(f"{left},{top}" for left, top in [placed[0], *placed])
        marks.append(
            f'<path d="M{path}" fill="none" {pen(labels.index(label))} stroke-linejoin="round" '
            f'stroke-linecap="round" stroke-width="{0.8 if len(placed) > 1 else 3}"/>'
        )
    marks += _limits(chart, across, up)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'font-family="Noto Sans, sans-serif" font-size="6.3">{"".join(marks)}</svg>'
    )


def _limits(chart: Chart, across: _Axis, up: _Axis) -> Iterator[str]:
    style = 'stroke="#a81d1d" stroke-width=".6" stroke-dasharray="2.5 1.5"'
    if limit := chart.x_limit:
        x = across.place(limit.value)
        yield f'<path d="M{x:.1f} {_TOP}V{_BOTTOM}" {style}/>'
        yield _text(x, _TOP - 3, limit.label, "end" if x > _WIDTH / 2 else "start", "#a81d1d")
    if limit := chart.y_limit:
        y = up.place(limit.value)
        yield f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" {style}/>'
        yield _text(_LEFT + 3, y - 2.5, limit.label, "start", "#a81d1d")


def _text(x: Column | float, y: Column | float, text: str, anchor: str, colour: str = "#55636f") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'


def _points(series: Series) -> tuple[Column, Column]:
    """Few enough to print, with the extremes of each stretch of rows among them."""
    known = np.isfinite(series.x) & np.isfinite(series.y)
    x, y = series.x[known], series.y[known]
    if len(x) <= 2 * _BUCKETS:
        return x, y
    edges = np.linspace(0, len(x), _BUCKETS + 1).astype(int)
    if (x[1:] >= x[:-1]).all():
        edges = np.unique([*np.searchsorted(x, np.linspace(x[0], x[-1], _BUCKETS, endpoint=False)), len(x)])
    kept = {0, len(x) - 1}
    for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        stretch = y[start:end]
        kept.update((start + int(stretch.argmin()), start + int(stretch.argmax())))
    rows = sorted(kept)
    return x[rows], y[rows]


def _axis(columns: list[Column], limit: Limit | None, least_span: float, start: float, end: float) -> _Axis:
    values = [float(pick(column)) for column in columns for pick in (np.min, np.max)]
    values += [limit.value] if limit else []
    low, high = min(values), max(values)
    span = max(high - low, least_span, max(abs(low), abs(high)) / 500) or 1
    margin = (span - (high - low)) / 2 + span / 30
    low, high = low if low == 0 else low - margin, high + margin
    power = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 6.5)
    return _Axis(low, high, step, start, end)
