"""Which charts show what a test measured. Each function in `_FIGURES` adds those that it has for a run."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apps.reports.analysis import analysis_charts
from apps.reports.charts import Chart, Limit, Series
from apps.standards.describe import DAY_S, HOUR_S, ambient_bands, format_value, value_label
from apps.standards.manual_steps import Manual
from apps.standards.plan import Test
from apps.standards.procedure import SafetyStep, plain_steps
from apps.standards.product import Product
from apps.standards.programme.analyses.fade import cycling_of
from apps.standards.safety_steps import ProtectedCharge
from apps.standards.steps import Attempts, Discharge, Pulse, Repeat
from apps.standards.verdict import Evidence, Judgement
from apps.traces.integrals import interval_charges_ah
from apps.traces.record import Column, Record
from apps.traces.thinning import thin

# From this many cycles on, the fade says more than the voltage does.
MANY_CYCLES = 10
# Below this share of It, a current is a sensor's offset.
_IDLE_IT = 0.005


@dataclass(frozen=True)
class Measured:
    """A sample's deciding run, with its record cut to the occurrence that was judged."""

    sample: str
    test: Test
    product: Product
    judgement: Judgement
    evidence: Evidence
    record: Record

    @cached_property
    def drawn_ah(self) -> Column:
        """The charge taken out up to each reading."""
        drawn_a = np.maximum(-np.nan_to_num(self.record.current_a), 0)
        return np.r_[0, np.cumsum(interval_charges_ah(self.record.time_s, drawn_a))]

    @cached_property
    def discharges(self) -> list[slice]:
        is_drawing = self.record.current_a < -_IDLE_IT * self.product.rated_capacity_ah
        edges = np.flatnonzero(np.diff(is_drawing, prepend=False, append=False)).tolist()
        return [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]

    def delivered_ah(self, rows: slice) -> float:
        return float(self.drawn_ah[rows.stop - 1] - self.drawn_ah[rows.start])

    @property
    def is_cycled(self) -> bool:
        cycling = cycling_of(self.test)
        return cycling is not None and (cycling.cycles >= MANY_CYCLES or "fade" in self.test.analyses)


def run_charts(
    sample: str, test: Test, product: Product, judgement: Judgement, evidence: Evidence
) -> list[Chart]:
    charts = list(_rig_log(sample, evidence))
    if (record := evidence.record) is not None and judgement.span_s:
        start_s, end_s = judgement.span_s
        rows = slice(np.searchsorted(record.time_s, start_s), np.searchsorted(record.time_s, end_s, "right"))
        record = Record.from_columns({name: column[rows] for name, column in record.columns().items()})
        if len(record) > 1:
            measured = Measured(sample, test, product, judgement, evidence, record)
            charts += [chart for figure in _FIGURES for chart in figure(measured)]
            charts += analysis_charts(sample, test, product, record)
            charts += _course(measured, room=len(charts) % 2 if charts else 2)
    return charts


def merged(charts: Iterable[Chart]) -> list[Chart]:
    """The samples' charts of one title as one, with times in a unit that suits the longest."""
    by_title: dict[str, Chart] = {}
    for chart in charts:
        before = by_title.get(chart.title)
        by_title[chart.title] = replace(before, series=before.series + chart.series) if before else chart
    return [_in_handy_time(chart) if chart.x_label == "Time / s" else chart for chart in by_title.values()]


def _in_handy_time(chart: Chart) -> Chart:
    longest_s = max(float(np.nanmax(each.x, initial=0)) for each in chart.series)
    units = ((4 * DAY_S, DAY_S, "days"), (3 * HOUR_S, HOUR_S, "h"), (300, 60, "min"), (0, 1, "s"))
    unit_s, unit = next((unit_s, unit) for from_s, unit_s, unit in units if longest_s >= from_s)
    series = tuple(replace(each, x=each.x / unit_s) for each in chart.series)
    return replace(chart, x_label=f"Time / {unit}", series=series)


def _measured_discharges(run: Measured) -> Iterator[Chart]:
    """The judge names no rows, so a measured discharge is the last one that comes nearest to its value."""
    steps = [step for step in plain_steps(run.test.steps) if isinstance(step, Discharge) and step.measure]
    for name in dict.fromkeys(step.measure for step in steps):
        value = run.judgement.values.get(f"{name}_ah")
        if not isinstance(value, float | int) or not run.discharges:
            continue
        rows = min(reversed(run.discharges), key=lambda each: abs(run.delivered_ah(each) - value))
        series = Series(run.sample, run.drawn_ah[rows] - run.drawn_ah[rows.start], run.record.voltage_v[rows])
        title = f"{value_label(f'{name}_ah')}: the measured discharge"
        yield Chart(title, "Charge delivered / Ah", "Voltage / V", (series,), _least(run, str(name)))


def _least(run: Measured, measure: str) -> Limit | None:
    percent = "percent_of_rated" if measure == "capacity" else f"{measure}_percent"
    for criterion in run.test.criteria:
        if criterion.at_least and criterion.value in (percent, f"{measure}_ah"):
            per_unit_ah = run.product.rated_capacity_ah / 100 if criterion.value == percent else 1
            least_ah = criterion.at_least * per_unit_ah
            return Limit(least_ah, f"at least {format_value('_ah', least_ah)}")
    return None


def _fade(run: Measured) -> Iterator[Chart]:
    if not run.is_cycled:
        return
    # A discharge before the first charge is the preparation, not a cycle.
    first_charge = int(np.argmax(run.record.current_a > _IDLE_IT * run.product.rated_capacity_ah))
    delivered = np.array([run.delivered_ah(rows) for rows in run.discharges if rows.start > first_charge])
    cycles = run.judgement.values.get("cycles")
    if isinstance(cycles, int) and isinstance(run.test.steps[-1], Discharge | Attempts):
        # The closing measurement of capacity, at its own current, has a chart to itself.
        delivered = delivered[:cycles]
    ends_ah = [step.until_below_ah for step in run.test.steps if isinstance(step, Repeat)]
    end_ah = next(filter(None, ends_ah), None)
    yield Chart(
        "Capacity against cycle",
        "Cycle",
        "Capacity / Ah",
        (Series(run.sample, np.arange(1.0, len(delivered) + 1), delivered),),
        y_limit=Limit(end_ah, f"ends below {format_value('_ah', end_ah)}") if end_ah else None,
        least_y_span=run.product.rated_capacity_ah / 10,
    )


def _pulse(run: Measured) -> Iterator[Chart]:
    pulses = [step for step in plain_steps(run.test.steps) if isinstance(step, Pulse)]
    if len(pulses) != 1:
        return
    levels, time_s = pulses[0].levels, run.record.time_s
    length_s = sum(level.duration_s for level in levels)
    drawn_a = run.record.current_a * (1 if pulses[0].charge_up_to_v else -1)
    at_last_level = np.flatnonzero(drawn_a >= 0.9 * levels[-1].current_a)
    if not len(at_last_level):
        return
    start_s = time_s[at_last_level[-1]] - length_s
    rows = (time_s >= start_s - length_s / 8) & (time_s <= start_s + length_s * 9 / 8)
    wanted = [("Voltage in the pulse", "Voltage / V", run.record.voltage_v)]
    if len(levels) > 1:
        wanted.append(("Current in the pulse", "Current / A", run.record.current_a))
    for title, label, column in wanted:
        yield Chart(title, "Time / s", label, (Series(run.sample, time_s[rows] - start_s, column[rows]),))


def _abuse(run: Measured) -> Iterator[Chart]:
    is_abused = any(isinstance(step, SafetyStep) for step in plain_steps(run.test.steps))
    if is_abused and run.record.surface_c is not None:
        yield _over_time(run, "Surface temperature", "Temperature / °C", "surface_c", 10)


def _protection(run: Measured) -> Iterator[Chart]:
    """What a management system had to stop: the current, and the highest cell's voltage."""
    step = next((each for each in plain_steps(run.test.steps) if isinstance(each, ProtectedCharge)), None)
    if step is None:
        return
    yield _over_time(run, "Current through the test", "Current / A", "current_a", 0)
    named = run.record.extra.items()
    if cells := [column for name, column in named if re.fullmatch(r"cell_\d+_v|highest_cell_v", name)]:
        series = Series(run.sample, run.record.time_s - run.record.time_s[0], np.fmax.reduce(cells))
        limit = Limit(step.cell_limit_v, f"at most {step.cell_limit_v:g} V")
        yield Chart("Highest cell voltage", "Time / s", "Voltage / V", (series,), y_limit=limit)


def _course(run: Measured, room: int) -> list[Chart]:
    """The whole test, in as many charts as fill the last row. Hundreds of cycles would be one blot."""
    leaves = any(isinstance(step, Manual) and step.off_channel for step in plain_steps(run.test.steps))
    when = "before the steps by hand" if leaves else "through the test"
    wanted = [
        (f"Voltage {when}", "Voltage / V", "voltage_v", 0.1),
        (f"Current {when}", "Current / A", "current_a", 0),
    ]
    wanted *= not run.is_cycled
    if run.record.ambient_c is not None:
        # Where a performance test leaves the room's temperature, that is its point.
        is_first = len(ambient_bands(run.test)) > 1 and not run.test.safety
        wanted.insert(0 if is_first else 1, (f"Ambient {when}", "Temperature / °C", "ambient_c", 10))
    return [_over_time(run, *each) for each in wanted[:room]]


def _over_time(run: Measured, title: str, label: str, name: str, least_span: float) -> Chart:
    record = thin(run.record, buckets=200)
    series = Series(run.sample, record.time_s - record.time_s[0], record.columns()[name])
    return Chart(title, "Time / s", label, (series,), least_y_span=least_span)


def _rig_log(sample: str, evidence: Evidence) -> Iterator[Chart]:
    if (time_s := evidence.rig_log.get("time_s")) is None or not len(time_s):
        return
    for name, column in evidence.rig_log.items():
        if name != "time_s":
            unit = {"v": "V", "n": "N", "c": "°C", "hz": "Hz", "a": "A"}.get(
                suffix := name.split("_")[-1], suffix
            )
            quantity = name.rpartition("_")[0].replace("_", " ").capitalize()
            series = Series(sample, time_s - time_s[0], column)
            yield Chart(f"{quantity} in the rig's log", "Time / s", f"{quantity} / {unit}", (series,))


_FIGURES: tuple[Callable[[Measured], Iterable[Chart]], ...] = (
    _fade,
    _measured_discharges,
    _pulse,
    _protection,
    _abuse,
)
