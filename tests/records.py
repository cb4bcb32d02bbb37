"""Records written down in closed form: straight lines, with no cell model, executor or judge behind them.

The defaults suit a 10 Ah cell that is charged at 5 A to 4 V, down to 0.5 A, and is empty at 3 V.
"""

import numpy as np

from apps.standards.product import Product
from apps.traces.record import Record

HOUR = 3600
DAY = 24 * HOUR


def cell(rate_type="M", declaration=(), **changes):
    return Product.model_validate(
        {
            "manufacturer": "Example",
            "model": "T10",
            "unit": "cell",
            "shape": "cylindrical",
            "negative": "carbon",
            "positive": "nickel",
            "diameter_mm": 32,
            "height_mm": 90,
            "rated_capacity_ah": 10,
            "final_voltage_v": 3,
            "ac_resistance_ohm": 0.005,
            "dc_resistance_ohm": 0.01,
            "charge": {"stages": [{"current_a": 5, "voltage_v": 4, "end_current_a": 0.5}]},
            "iec62620": {
                "rate_type": rate_type,
                "application": "both",
                "low_temperature_c": -27,
                "high_temperature_c": 57,
                **dict(declaration),
            },
        }
        | changes
    )


def battery(rate_type="E", declaration=(), **changes):
    return cell(rate_type, declaration, **{"unit": "battery", "structure": "2P"} | changes)


class Log:
    """Each method appends a step and returns the log. `last` holds the newest step's columns."""

    def __init__(self, row_at_start=True):
        self.row_at_start = row_at_start
        self.now_s = 0.0
        self.steps = []

    @property
    def last(self):
        return self.steps[-1]

    def line(self, duration_s, current_a, voltage_v, ambient_c=25, every_s=60):
        """Each quantity is a number, or a pair that it moves between."""
        share = np.linspace(0, 1, max(int(np.ceil(duration_s / every_s - 1e-9)), 1) + 1)
        share = share if self.row_at_start else share[1:]

        def along(value):
            first, last = value if isinstance(value, tuple) else (value, value)
            return first * (1 - share) + last * share if first != last else np.full(len(share), float(first))

        self.steps.append(
            {
                "time_s": self.now_s + share * duration_s,
                "step_time_s": share * duration_s,
                "step": along(len(self.steps) + 1),
                "current_a": along(current_a),
                "voltage_v": along(voltage_v),
                "ambient_c": along(ambient_c),
            }
        )
        self.now_s += duration_s
        return self

    def rest(self, duration_s=2 * HOUR, voltage_v=3.95, ambient_c=25, current_a=0, every_s=600):
        return self.line(duration_s, current_a, voltage_v, ambient_c, every_s)

    def discharge(self, delivered_ah, current_a=2, to_v=3, ambient_c=25, every_s=60, from_v=3.9):
        return self.line(delivered_ah / current_a * HOUR, -current_a, (from_v, to_v), ambient_c, every_s)

    def charge(self, current_a=5, to_v=4, end_a=0.5, ambient_c=25, every_s=60):
        self.line(1.8 * HOUR, current_a, (3.2, to_v), ambient_c, every_s)
        return self.line(0.5 * HOUR, (current_a, end_a), to_v, ambient_c, every_s) if end_a else self

    def empty(self, current_a=2):
        return self.discharge(1, current_a).rest(600, 3.2)

    def prepare(self, current_a=2):
        return self.empty(current_a).charge()

    def capacity(self, delivered_ah, current_a=2, prepare_a=2):
        return self.prepare(prepare_a).rest().discharge(delivered_ah, current_a).rest(600, 3.2)

    def pulse(self, current_a, duration_s=5, voltage_v=(3.6, 3.5), every_s=0.1):
        return self.line(duration_s, -current_a, voltage_v, every_s=every_s)

    def cycles(self, count, current_a=2, every_s=500):
        for _ in range(count):
            self.charge(every_s=every_s).discharge(8, current_a, every_s=every_s)
        return self

    def columns(self, without=()):
        return {
            name: np.concatenate([step[name] for step in self.steps])
            for name in self.steps[0]
            if name not in without
        }

    def record(self, without=(), **more):
        return Record(**self.columns(without), **more)
