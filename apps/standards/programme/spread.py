"""Mean and standard deviation of each value across a test's samples."""

import statistics
from collections.abc import Iterable
from typing import NamedTuple

from apps.standards.describe import format_value, value_label
from apps.standards.verdict import Judgement

# These say how a run went, and nothing about the sample.
_NOT_OF_THE_SAMPLE = ("attempts", "grade")


class Spread(NamedTuple):
    name: str
    samples: int
    mean: float
    # With n − 1, so one sample has none.
    deviation: float | None
    lowest: float
    highest: float

    @property
    def label(self) -> str:
        return value_label(self.name)

    @property
    def shown(self) -> tuple[str, ...]:
        """Mean, standard deviation, lowest and highest, with their unit."""
        # Binary rounding leaves equal values a deviation in the sixteenth digit.
        deviation = self.deviation and (self.deviation if self.deviation > abs(self.mean) * 1e-9 else 0)
        figures = (self.mean, deviation, self.lowest, self.highest)
        return tuple("–" if figure is None else format_value(self.name, figure) for figure in figures)


def across_samples(judgements: Iterable[Judgement]) -> list[Spread]:
    """Takes each sample's deciding judgement. A run that did not follow the procedure is left out."""
    by_name: dict[str, list[float]] = {}
    for judgement in judgements:
        for name, value in judgement.values.items() if judgement.verdict in ("pass", "fail") else ():
            if not isinstance(value, bool | str) and name not in _NOT_OF_THE_SAMPLE:
                by_name.setdefault(name, []).append(value)
    return [
        Spread(
            name,
            len(values),
            statistics.fmean(values),
            statistics.stdev(values) if len(values) > 1 else None,
            min(values),
            max(values),
        )
        for name, values in by_name.items()
    ]
