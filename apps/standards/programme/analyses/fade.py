"""Capacity against cycle number."""

from typing import NamedTuple

from apps.standards.judge.match import Match
from apps.standards.judge.trace import Trace
from apps.standards.plan import Test
from apps.standards.procedure import plain_steps
from apps.standards.programme.analyses.charts import Chart, series
from apps.standards.programme.analyses.discharges import Curve, Rows, after_charges
from apps.standards.steps import Charge, Discharge, Repeat, Step


class Cycling(NamedTuple):
    """A test's repeat of full cycles. `lead` charges come before it, and `each` in one turn of it."""

    repeat: Repeat
    final_voltage_v: float
    lead: int
    each: int

    @property
    def cycles(self) -> int:
        return self.repeat.times * self.each


def cycling_of(test: Test) -> Cycling | None:
    for index, step in enumerate(test.steps):
        full = [each for each in plain_steps([step]) if isinstance(each, Discharge) and each.take_ah is None]
        if isinstance(step, Repeat) and full and (each := _charges(step.steps)):
            return Cycling(step, full[-1].final_voltage_v, _charges(test.steps[:index]), each)
    return None


def cycle_curves(trace: Trace, rows: Rows) -> list[Curve]:
    """The discharge of each cycle, without one that is still running."""
    if (cycling := cycling_of(trace.test)) is None:
        return []
    curves = after_charges(trace, rows, cycling.final_voltage_v)[cycling.lead :]
    if curves and not curves[-1].reached_final:
        curves.pop()
    return curves if cycling.repeat is trace.test.steps[-1] else curves[: cycling.cycles]


def add_values(match: Match, rows: Rows) -> None:
    curves = cycle_curves(match.trace, rows)
    if curves and curves[0].capacity_ah:
        match.measure("first_cycle_ah", curves[0].capacity_ah, None)
        if not match.ended:
            match.measure("kept_percent", curves[-1].capacity_ah / curves[0].capacity_ah * 100, None)


def percents_of_rated(trace: Trace, rows: Rows) -> list[float]:
    return [each.capacity_ah / trace.product.rated_capacity_ah * 100 for each in cycle_curves(trace, rows)]


def charts(trace: Trace, rows: Rows) -> list[Chart]:
    percents = percents_of_rated(trace, rows)
    return [fade_chart(percents, least_percent(trace))] if percents else []


def least_percent(trace: Trace) -> float | None:
    """Where cycling ends or, for a set number of cycles, the capacity that must be left."""
    cycling = cycling_of(trace.test)
    least_ah = (cycling and cycling.repeat.until_below_ah) or trace.test.parameters.get("minimum_ah")
    limits = (
        each.at_least
        for each in trace.test.criteria
        if each.value in ("percent_of_rated", "last_cycle_percent")
    )
    return least_ah / trace.product.rated_capacity_ah * 100 if least_ah else next(limits, None)


def fade_chart(percents: list[float], limit_percent: float | None) -> Chart:
    return Chart(
        key="fade",
        title="Capacity fade",
        x_label="Cycle",
        y_label="Capacity / % of rated",
        series=(series("Measured", range(1, len(percents) + 1), percents),),
        y_limit=limit_percent,
    )


def _charges(steps: tuple[Step, ...]) -> int:
    return sum(
        step.times * _charges(step.steps) if isinstance(step, Repeat) else isinstance(step, Charge)
        for step in steps
    )
