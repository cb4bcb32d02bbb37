"""Curves as plain data, for whatever draws them."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from apps.standards.base import Frozen

MOST_POINTS = 400
Style = Literal["line", "points", "both", "dashed"]


class Series(Frozen):
    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    style: Style = "line"
    # The edges of an interval around `y`.
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()


class Chart(Frozen):
    key: str
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    caption: str = ""
    # The same in figures, ready to print. The first row is the heading.
    table: tuple[tuple[str, ...], ...] = ()


def series(label: str, x: Iterable[float], y: Iterable[float], style: Style = "line") -> Series:
    xs, ys = np.fromiter(x, float), np.fromiter(y, float)
    kept = spread_evenly(len(xs), MOST_POINTS)
    return Series(label=label, x=tuple(xs[kept].tolist()), y=tuple(ys[kept].tolist()), style=style)


def spread_evenly(count: int, most: int) -> list[int]:
    """At most `most` of `count` positions, the first and the last among them."""
    return [round(each) for each in np.linspace(0, count - 1, min(count, most))]
