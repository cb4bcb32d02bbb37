"""Where a running endurance test is heading. The judge never imports this."""

from collections.abc import Sequence

import numpy as np

from apps.standards.base import Frozen
from apps.standards.judge.trace import Trace
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.programme.analyses import fade
from apps.standards.programme.analyses.charts import Chart, series
from apps.standards.verdict import Evidence
from apps.traces.record import Column, Record

FEWEST_CYCLES = 10
# Fade goes as a power of the cycle number: a half for a growing film, above one toward a knee.
_POWERS = np.linspace(0.3, 3, 55)
# About 95 %: in standard deviations, and as the rise in misfit that still leaves a power plausible.
_COVERAGE, _PLAUSIBLE = 2.2, 6
# No capacity is known better than this, in percent of rated, however smooth the readings are.
_LEAST_SCATTER = 0.01


class Forecast(Frozen):
    """Percentages are of the rated capacity, at the cycling current."""

    cycles_done: int
    at_cycle: int
    percent: float
    low_percent: float
    high_percent: float
    limit_percent: float | None
    # The cycle at which the likeliest course falls under the limit, if it does before the test's end.
    crossing_cycle: int | None
    # The test ends at the limit, and asks for no number of cycles.
    runs_to_limit: bool
    chart: Chart

    @property
    def outlook(self) -> str | None:
        if self.limit_percent is None or self.runs_to_limit:
            return None
        if self.high_percent < self.limit_percent:
            return "likely to miss"
        return "likely to meet" if self.low_percent >= self.limit_percent else "too early to say"


def forecast(test: Test, product: Product, record: Record) -> Forecast | None:
    """None before the tenth cycle and after the last."""
    if (cycling := fade.cycling_of(test)) is None:
        return None
    trace = Trace(test, product, Evidence(), record)
    percents, limit = fade.percents_of_rated(trace, (0, trace.rows)), fade.least_percent(trace)
    if not FEWEST_CYCLES <= len(percents) < cycling.cycles:
        return None
    asked = [each.at_least for each in test.criteria if each.value == "cycles" and each.at_least]
    end = min(int(asked[0]) * cycling.each, cycling.cycles) if asked else cycling.cycles
    end = end if end > len(percents) else cycling.cycles
    cycles = np.arange(len(percents), end + 1.0)
    likeliest, low, high = project(percents, cycles)
    under = np.flatnonzero(likeliest < (limit or -1))
    runs_to_limit = cycling.repeat.until_below_ah is not None and not asked
    last = int(under[0]) if runs_to_limit and len(under) else len(cycles) - 1
    chart = fade.fade_chart(percents, limit)
    courses = (("Forecast", likeliest), ("Its interval", low), ("Its interval", high))
    projected = tuple(series(label, cycles[: last + 1], course[: last + 1]) for label, course in courses)
    return Forecast(
        cycles_done=len(percents),
        at_cycle=int(cycles[last]),
        percent=likeliest[last],
        low_percent=low[last],
        high_percent=high[last],
        limit_percent=limit,
        crossing_cycle=int(cycles[under[0]]) if len(under) else None,
        runs_to_limit=runs_to_limit,
        chart=chart.model_copy(update={"title": "Forecast of the fade", "series": chart.series + projected}),
    )


def project(percents: Sequence[float], cycles: Column) -> tuple[Column, Column, Column]:
    """The likeliest capacity at each of `cycles`, and an interval.

    The interval spans every power law that the cycles so far allow, and the straight line through the
    latest third of them, which is the first to show a knee.
    """
    measured, done = np.asarray(percents), np.arange(1.0, len(percents) + 1)
    fits = [_fit((done / done[-1]) ** power, measured, (cycles / done[-1]) ** power) for power in _POWERS]
    best_square, likeliest, _, independent = min(fits, key=lambda fit: fit[0])
    plausible = [fit for fit in fits if independent * np.log(fit[0] / best_square) <= _PLAUSIBLE]
    recent = slice(-max(len(done) // 3, FEWEST_CYCLES), None)
    plausible.append(_fit(done[recent], measured[recent], cycles))
    low = np.min([course - _COVERAGE * spread for _, course, spread, _ in plausible], axis=0)
    high = np.max([course + _COVERAGE * spread for _, course, spread, _ in plausible], axis=0)
    return np.maximum(likeliest, 0), np.maximum(low, 0), np.maximum(high, 0)


def _fit(x: Column, y: Column, at: Column) -> tuple[float, Column, Column, float]:
    """A line's mean square misfit, its course at `at`, that course's spread, and how many readings count.

    Neighbouring cycles err alike, so they count for less than their number.
    """
    centred = x - x.mean()
    slope = centred @ y / (centred @ centred)
    misfit = y - y.mean() - slope * centred
    square = max(float(misfit @ misfit) / (len(x) - 2), _LEAST_SCATTER**2)
    alike = float(np.clip(misfit[1:] @ misfit[:-1] / (square * (len(x) - 2)), 0, 0.99))
    independent = max(len(x) * (1 - alike) / (1 + alike), 3)
    leverage = (1 + (at - x.mean()) ** 2 / centred.var()) / independent
    return square, y.mean() + slope * (at - x.mean()), np.sqrt(square * (1 + leverage)), independent
