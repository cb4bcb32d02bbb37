"""Values and curves that are worked out from a record, beyond what following its steps gives.

They look for their discharges and pulses in the readings, so they are shown whatever the verdict.
"""

from apps.standards.judge.match import Match
from apps.standards.judge.trace import Trace
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.programme.analyses import capacities, dqdv, fade, pulses
from apps.standards.programme.analyses.charts import Chart
from apps.standards.programme.analyses.discharges import Rows
from apps.standards.verdict import Evidence, Judgement
from apps.traces.record import Record

_VALUES = {
    "energy": capacities.add_energy,
    "ratios": capacities.add_ratios,
    "warming": capacities.add_warming,
    "pulses": pulses.add_values,
    "fade": fade.add_values,
    "dqdv": dqdv.add_values,
}


def add_analyses(match: Match) -> None:
    trace = match.trace
    followed = match.is_valid and match.first_row is not None
    rows = (match.first_row or 0, match.row) if followed else (0, trace.rows)
    for name in trace.test.analyses if trace.rows else ():
        _VALUES[name](match, rows)


def has_curves(test: Test) -> bool:
    return bool(test.analyses or fade.cycling_of(test))


def curves(test: Test, product: Product, record: Record, judgement: Judgement | None = None) -> list[Chart]:
    """Any test that cycles has a fade curve, a standard's too. With no judgement, all readings count."""
    trace = Trace(test, product, Evidence(), record)
    if not trace.rows:
        return []
    rows: Rows = (0, trace.rows)
    if judgement and judgement.span_s and judgement.verdict in ("pass", "fail"):
        first_s, last_s = judgement.span_s
        rows = (int(trace.time_s.searchsorted(first_s)), int(trace.time_s.searchsorted(last_s, "right")))
    charts = []
    if {"energy", "ratios"} & set(test.analyses):
        charts += capacities.charts(trace, rows)
    if "pulses" in test.analyses:
        charts += pulses.charts(trace, rows)
    charts += fade.charts(trace, rows)
    if "dqdv" in test.analyses:
        charts += dqdv.charts(trace, rows)
    return charts
