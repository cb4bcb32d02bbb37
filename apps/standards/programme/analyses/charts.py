"""Curves as plain data, for whatever draws them."""

from collections.abc import Iterable

import numpy as np

from apps.standards.base import Frozen

MOST_POINTS = 400


class Series(Frozen):
    """Several with one label belong together, such as the two edges of an interval."""

    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]


class Chart(Frozen):
    key: str
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    y_limit: float | None = None
    # The same in figures, ready to print. The first row is the heading.
    table: tuple[tuple[str, ...], ...] = ()


def series(label: str, x: Iterable[float], y: Iterable[float]) -> Series:
    xs, ys = np.fromiter(x, float), np.fromiter(y, float)
    kept = spread_evenly(len(xs), MOST_POINTS)
    return Series(label=label, x=tuple(xs[kept].tolist()), y=tuple(ys[kept].tolist()))


def spread_evenly(count: int, most: int) -> list[int]:
    """At most `most` of `count` positions, the first and the last among them."""
    return [round(each) for each in np.linspace(0, count - 1, min(count, most))]
