"""A record made ready for one test: its usable readings, cut into charges and discharges."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from apps.standards.plan import Test
from apps.standards.procedure import currents_a, plain_steps
from apps.standards.product import Product
from apps.standards.steps import Charge, Discharge
from apps.standards.verdict import Evidence
from apps.traces import segments
from apps.traces.record import Record
from apps.traces.segments import Segment

# A current counts as open circuit below both of these shares.
REST_SHARE_OF_IT = 0.005
REST_SHARE_OF_LEAST_CURRENT = 0.4
# Only so that binary rounding cannot push a value that is on its limit over it.
ROUNDING = 1e-9


class Trace:
    def __init__(self, test: Test, product: Product, evidence: Evidence, record: Record) -> None:
        self.test, self.product, self.evidence = test, product, evidence
        self.record = _usable(record)
        self.time_s, self.voltage_v = self.record.time_s, self.record.voltage_v
        self.current_a = self.record.current_a
        self.rows = len(self.record)
        self.dropped_rows = len(record) - self.rows
        self.voltage_tolerance = test.tolerances.voltage + ROUNDING
        self.current_tolerance = test.tolerances.current + ROUNDING
        self.time_tolerance = test.tolerances.time + ROUNDING
        self.hazards = tuple(name for name in test.forbidden_hazards if evidence.observed.get(name))

        steps = list(plain_steps(test.steps))
        final_v = max((step.final_voltage_v for step in steps if isinstance(step, Discharge)), default=0)
        self.direction = segments.directions(
            self.record, _rest_below_a(test, product), final_v * (1 + self.voltage_tolerance)
        )
        self.segments = segments.find_segments(self.direction)
        # A block is everything between two changes of direction, pauses included.
        groups = [list(group) for _, group in groupby(self.segments, lambda each: each.direction)]
        self.blocks = [Segment(group[0].direction, group[0].start, group[-1].stop) for group in groups]
        self._segment_stops = [each.stop for each in self.segments]
        self._block_stops = [each.stop for each in self.blocks]

    def segments_in(self, start: int, stop: int) -> Iterator[Segment]:
        for index in range(bisect_right(self._segment_stops, start), len(self.segments)):
            segment = self.segments[index]
            if segment.start >= stop:
                return
            yield Segment(segment.direction, max(segment.start, start), min(segment.stop, stop))

    def next_segment(self, row: int) -> Segment | None:
        return next(self.segments_in(row, self.rows), None)

    def next_block(self, row: int, direction: int) -> Segment | None:
        """What is left from `row` on of the next block in that direction."""
        index = bisect_right(self._block_stops, row)
        for block in self.blocks[index : index + 2]:
            if block.direction == direction:
                return next(self.segments_in(max(row, block.start), block.stop))._replace(stop=block.stop)
        return None

    def start_s(self, row: int) -> float:
        return segments.start_s(self.record, row)

    def end_s(self, stop: int) -> float:
        """When the step ended whose last reading is the one before `stop`."""
        if stop == 0:
            return self.start_s(0)
        placed_s = segments.placed_start_s(self.record, stop)
        # A step that starts after a long silence says nothing about when the current before it stopped.
        is_rest = placed_s is not None and self.direction[stop] == segments.RESTING
        last_s = float(self.time_s[stop - 1])
        interval_s = last_s - float(self.time_s[max(stop - 2, 0)])
        return placed_s if placed_s is not None and is_rest and placed_s - last_s <= interval_s else last_s

    def step_changes(self, start: int, stop: int) -> list[int]:
        return segments.step_changes(self.record, start, stop).tolist()

    def entered(self, name: str) -> float | None:
        value = self.evidence.entered.get(name)
        return value if value is not None and math.isfinite(value) else None


def _usable(record: Record) -> Record:
    usable = np.isfinite(record.time_s) & np.isfinite(record.voltage_v) & np.isfinite(record.current_a)
    if usable.all():
        return record
    kept = Record.from_columns({name: column[usable] for name, column in record.columns().items()})
    return replace(kept, name=record.name, warnings=record.warnings)


def _rest_below_a(test: Test, product: Product) -> float:
    currents = [math.inf]
    for step in plain_steps(test.steps):
        currents += currents_a(step)
        if isinstance(step, Charge):
            currents += [stage.end_current_a for stage in step.stages if stage.end_current_a]
    return min(REST_SHARE_OF_IT * product.rated_capacity_ah, REST_SHARE_OF_LEAST_CURRENT * min(currents))
