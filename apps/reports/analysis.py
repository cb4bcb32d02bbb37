"""A programme's analyses as a report's charts and tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from apps.reports.charts import Chart, Limit, Series
from apps.runs.assessment import CellState
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.programme import analyses
from apps.standards.programme.analyses import charts as plain
from apps.standards.programme.spread import across_samples
from apps.traces.record import Record

# A report draws these for every test, from all of its samples together.
_DRAWN_ANYWAY = ("discharge", "fade")


def as_chart(chart: plain.Chart, title: str | None = None) -> Chart:
    return Chart(
        title or chart.title,
        chart.x_label,
        chart.y_label,
        tuple(Series(each.label, np.array(each.x), np.array(each.y)) for each in chart.series),
        y_limit=None if chart.y_limit is None else Limit(chart.y_limit, f"limit {chart.y_limit:.4g}"),
    )


def analysis_charts(sample: str, test: Test, product: Product, record: Record) -> Iterator[Chart]:
    """`record` is cut to the occurrence that was judged."""
    for chart in analyses.curves(test, product, record) if test.analyses else ():
        if chart.key not in _DRAWN_ANYWAY:
            yield as_chart(chart, f"{sample}: {chart.title}")


def spread_tables(cells: Sequence[CellState]) -> list[dict[str, Any]]:
    """One table, or none while no value has come from two samples."""
    judgements = [
        cell.deciding.judgement
        for cell in cells
        if cell.deciding and cell.deciding.judgement and not cell.planned_test.is_replaced
    ]
    rows = [
        [each.label, str(each.samples), *each.shown]
        for each in across_samples(judgements)
        if each.samples > 1
    ]
    columns = ["Value", "Samples", "Mean", "Standard deviation", "Lowest", "Highest"]
    return [{"title": "Across the samples", "columns": columns, "rows": rows}] if rows else []
