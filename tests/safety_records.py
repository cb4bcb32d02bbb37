"""Evidence for every clause of the two safety standards, written in closed form from the standards' figures.

`passing(standard, test_id, name)` gives evidence that passes for the example product of that name.
Each builder's keywords bend one thing, so that a test can make it fail or void it.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import labsys
from apps.standards.product_file import load_product
from apps.standards.verdict import Evidence
from apps.traces.record import Record
from tests.records import DAY, HOUR, Log

PORTABLE, INDUSTRIAL = "iec62133-2", "iec62619"
HAZARDS = ("fire", "explosion", "rupture", "leakage", "venting", "deformation", "malfunction")


class Figures(NamedTuple):
    room_c: float
    rated_ah: float
    empty_v: float
    charge_a: float
    charge_v: float
    end_a: float
    full_v: float


CELL = Figures(20, 2.5, 2.75, 1.25, 4.2, 0.05, 4.17)
PACK = Figures(20, 2.5, 5.5, 1.25, 8.4, 0.05, 8.34)
LFP = Figures(25, 50, 2.5, 25, 3.65, 2.5, 3.4)
RACK = Figures(25, 100, 44.8, 50, 56.8, 5, 54)
FIGURES = {"portable-cell": CELL, "portable-pack": PACK, "lfp-50": LFP, "rack-48v": RACK}


@cache
def example(name):
    return load_product(Path(labsys.__file__).parent / "examples" / f"{name}.toml")


class SafetyLog(Log):
    """Also logs the surface, and the rack's highest cell. `prepared=False` starts at the test."""

    def __init__(self, figures, prepared=True, row_at_start=True):
        super().__init__(row_at_start)
        self.of, self.shows_preparation = figures, prepared

    def step(self, duration_s, current_a, voltage_v, ambient_c=None, surface_c=None, cell_v=3.3, every_s=60):
        ambient_c = self.of.room_c if ambient_c is None else ambient_c
        self.line(duration_s, current_a, voltage_v, ambient_c, every_s)
        share = self.last["step_time_s"] / duration_s
        more = {"surface_c": ambient_c if surface_c is None else surface_c}
        for name, value in (more | ({"highest_cell_v": cell_v} if self.of is RACK else {})).items():
            self.last[name] = np.interp(share, (0, 1), value if isinstance(value, tuple) else (value, value))
        return self

    def emptied(self, to_v=None):
        if not self.shows_preparation:
            return self
        to_v = to_v or self.of.empty_v
        return self.step(HOUR, -0.2 * self.of.rated_ah, (self.of.empty_v * 1.15, to_v))

    def charged(self, current_a=None, to_v=None, end_a=None, ambient_c=None):
        if not self.shows_preparation:
            return self
        current_a, to_v = current_a or self.of.charge_a, to_v or self.of.charge_v
        self.step(
            0.9 * self.of.rated_ah / current_a * HOUR, current_a, (self.of.empty_v * 1.1, to_v), ambient_c
        )
        return self.step(1800, (current_a, end_a or self.of.end_a), to_v, ambient_c)

    def full(self):
        return self.emptied().charged()

    def wait(self, duration_s, ambient_c=None, voltage_v=None):
        return self.step(duration_s, 0, voltage_v or self.of.full_v, ambient_c)

    def second_procedure(self, end, settle_s=None):
        """For the portable cell: 2.5 A to 4.25 V and down to 0.125 A, at 45 or 10 °C."""
        if not self.shows_preparation:
            return self
        at_c, least_s = (45, HOUR) if end == "high" else (10, 4 * HOUR)
        self.wait(600, (20, at_c), 3.6).wait(settle_s or least_s, at_c, 3.6)
        return self.charged(2.5, 4.25, 0.125, at_c)

    def record(self, without=()):
        return Record.from_columns(self.columns(without)) if self.steps else None


def continuous_charge(days=7, hold_v=4.2, **how):
    return SafetyLog(CELL, **how).full().step(days * DAY, 0.001, hold_v, every_s=1800)


def case_stress(hold_s=7 * HOUR, oven_c=70, **how):
    log = SafetyLog(PACK, **how).full()
    return log.wait(600, (20, oven_c)).wait(hold_s, oven_c).wait(1800, (oven_c, 20)).wait(HOUR)


def shorted(log, around_c, rise_c, lost_share, ohm=None, cooling_s=HOUR):
    """Ten minutes of heating, then cooling. With `ohm` the record holds the current too."""
    loaded_v, peak_c = 0.6 * log.of.full_v, around_c + rise_c
    log.step(600, (-loaded_v / ohm, -0.1 / ohm) if ohm else 0, (loaded_v, 0.1), around_c, (around_c, peak_c))
    return log.step(cooling_s, 0, (0.1, 0.05), around_c, (peak_c, peak_c - lost_share * rise_c))


def short_of_a_cell(end="high", settle_s=2 * HOUR, lost_share=0.2, ohm=None, **how):
    log = SafetyLog(CELL, **how).second_procedure(end)
    if log.shows_preparation:
        log.wait(900, (45 if end == "high" else 10, 55)).wait(settle_s, 55)
    return shorted(log, 55, 50, lost_share, ohm)


def short_of_a_battery(watch_s=HOUR + 60, **how):
    """Its protection opens at once, so the case never warms."""
    return SafetyLog(PACK, **how).full().wait(300).step(watch_s, 0, 0.01)


def short_of_an_industrial_cell(lost_share=0.8, ohm=None, **how):
    log = SafetyLog(LFP, **how).full()
    return shorted(log.wait(300) if log.shows_preparation else log, 25, 40, lost_share, ohm)


def heated(log, to_c, c_per_min, hold_s):
    from_c = log.of.room_c
    return log.wait((to_c - from_c) / c_per_min * 60, (from_c, to_c)).wait(hold_s, to_c)


def thermal_abuse(end="high", c_per_min=5, hold_s=1800, oven_c=130, settle_s=HOUR, **how):
    log = SafetyLog(CELL, **how).second_procedure(end)
    if log.shows_preparation:
        log.wait(600, (45 if end == "high" else 10, 20)).wait(settle_s)
    return heated(log, oven_c, c_per_min, hold_s)


def industrial_thermal_abuse(c_per_min=5, hold_s=3 * HOUR, **how):
    return heated(SafetyLog(LFP, **how).full().wait(600), 85, c_per_min, hold_s)


def overcharge_of_a_battery(current_a=5, after_v=10.2, watch_s=1860, case_c=(35, 30), **how):
    """The battery cuts the charge off at 8.6 V, and the supply rises to its 10.2 V."""
    log = SafetyLog(PACK, **how).emptied().step(1800, current_a, (6.5, 8.6), surface_c=(20, case_c[0]))
    return log.step(watch_s, 0, after_v, surface_c=case_c)


def overcharge_of_a_cell(to_v=4.4, watch_s=1800, case_c=(50, 41), **how):
    log = SafetyLog(LFP, **how).emptied().step(1.1 * HOUR, 50, (3.0, to_v), surface_c=(25, case_c[0]))
    return log.step(watch_s, 0, (3.7, 3.5), surface_c=case_c)


def forced_discharge(figures=CELL, total_s=5400, lowest_v=None, **how):
    """An hour at 1 It down to the target, which is then held."""
    target_v = lowest_v or (-4.25 if figures is CELL else -3.8)
    log = SafetyLog(figures, **how).emptied(2.5).step(HOUR, -figures.rated_ah, (2.4, target_v))
    return log.step(total_s - HOUR, (-figures.rated_ah, 0), target_v)


def full(name, **how):
    return SafetyLog(FIGURES[name], **how).full()


def half_full(taken_ah=25, **how):
    return SafetyLog(LFP, **how).full().step(taken_ah / 10 * HOUR, -10, (3.35, 3.25))


def before_internal_short(end="high", store_s=2 * HOUR):
    at_c = 45 if end == "high" else 10
    log = SafetyLog(CELL).charged().emptied().wait(600, (20, at_c), 3.1).wait(store_s, at_c, 3.1)
    return log.charged(1.25, 4.25, 0.125, at_c)


def bms_overvoltage(cell_v=3.7, after_v=66.88, watch_s=HOUR, **how):
    log = SafetyLog(RACK, **how).emptied().step(2 * HOUR, 50, (48, cell_v * 15.8), cell_v=(3.0, cell_v))
    return log.step(watch_s, 0, after_v, cell_v=3.45) if watch_s else log


def bms_overcurrent(current_a=120, after_a=0, after_v=56.8, watch_s=HOUR, **how):
    log = SafetyLog(RACK, **how).emptied().step(5, current_a, (50, 50.1), every_s=1)
    return log.step(watch_s, after_a, after_v)


def overcurrent_until_full():
    log = SafetyLog(RACK).emptied().step(2400, 120, (50, 56.8), cell_v=(3.1, 3.55))
    return log.step(1200, (120, 5), 56.8, cell_v=3.55).wait(HOUR)


def warmed_rack(put_ah=50, to_c=60, **how):
    log = SafetyLog(RACK, **how)
    if log.shows_preparation:
        log.emptied().step(put_ah / 50 * HOUR, 50, (48, 53.5)).wait(1200, (25, to_c), 52.8).wait(
            HOUR, to_c, 52.8
        )
    return log


def bms_overheating(charging_s=120, after_v=56.8, to_c=60, **how):
    log = warmed_rack(to_c=to_c, **how)
    if charging_s:
        log.step(charging_s, 50, (53.5, 53.6), to_c, every_s=10)
    return log.step(HOUR, 0, after_v, to_c)


def overheating_until_full(surface_c=60):
    log = warmed_rack().step(3300, 50, (53.5, 56.8), 60, surface_c, cell_v=(3.35, 3.55))
    return log.step(HOUR, 0, 56.8, 60, surface_c)


_DROP = {"drop_height_mm": 1000, "drops": 3, "rest_s": 3600}
_PARTICLE = {"dew_point_c": -35, "insertion_s": 1200, "bagged_s": 7200}
_PRESS = {
    "speed_mm_per_s": 0.1,
    "readings_per_s": 200,
    "start_voltage_v": 4.2,
    "release_voltage_v": 4.1,
    "hold_s": 30,
}
_CONDITIONING = {
    "high": {"conditioning_c": 50, "conditioning_s": 2700, "mounting_s": 300, "core_c": 45},
    "low": {"conditioning_c": 5, "conditioning_s": 2700, "mounting_s": 300, "core_c": 10},
}
_CORE = {"particle_position": "coating", "core_intact": "yes"}
_VIBRATION = {
    "lowest_frequency_hz": 7,
    "highest_frequency_hz": 200,
    "low_acceleration_g": 1,
    "amplitude_mm": 0.8,
    "peak_acceleration_g": 8,
    "sweep_s": 900,
    "sweeps_per_axis": 12,
    "axes": 3,
}


def entries(standard, test_id, name):
    """The numbers and the answers that an operator gives in a passing test."""
    clause, _, end = test_id.partition("@")
    room = {"ambient_c": FIGURES[name].room_c}
    numbers = {
        (PORTABLE, "D.2"): {"ac_resistance_ohm": 0.5},
        (PORTABLE, "5.2"): room | {"test_voltage_v": 500, "duration_s": 60, "insulation_resistance_ohm": 2e8},
        (PORTABLE, "7.3.1"): {"circuit_resistance_ohm": 0.08},
        (PORTABLE, "7.3.2"): {"circuit_resistance_ohm": 0.08},
        (PORTABLE, "7.3.3"): room | _DROP,
        (PORTABLE, "7.3.5"): room | {"force_n": 13000, "start_voltage_v": 4.2, "release_voltage_v": 4.19},
        (PORTABLE, "7.3.8.1"): room | _VIBRATION,
        (PORTABLE, "7.3.8.2"): room | {"peak_acceleration_g": 150, "pulse_ms": 6, "shocks": 18},
        (PORTABLE, "7.3.9"): room | _PARTICLE | _CONDITIONING.get(end, {}) | _PRESS | {"force_n": 310},
        (INDUSTRIAL, "7.2.1"): {"circuit_resistance_ohm": 0.03},
        (INDUSTRIAL, "7.2.2"): room
        | {"bar_diameter_mm": 15.8, "bar_length_mm": 200, "drop_mass_kg": 9.1, "drop_height_mm": 610},
        (INDUSTRIAL, "7.2.3"): room
        | _DROP
        | ({"drop_height_mm": 100, "drops": 4} if name == "rack-48v" else {}),
        (INDUSTRIAL, "7.3.2"): room
        | _PARTICLE
        | _PRESS
        | {"force_n": 250, "start_voltage_v": 3.4, "release_voltage_v": 3.3},
        (INDUSTRIAL, "7.3.3"): room | {"observation_s": 8 * HOUR},
    }
    answers = {
        (PORTABLE, "7.3.9"): _CORE,
        (INDUSTRIAL, "7.3.2"): _CORE,
        (INDUSTRIAL, "7.3.3"): {"trigger": "heater", "method": "Cell 8 of 16, 400 W", "runaway": "yes"},
    }
    return dict(numbers.get((standard, clause), {})), dict(answers.get((standard, clause), {}))


def passing_log(standard, test_id, name):
    clause, _, end = test_id.partition("@")
    builders = {
        (PORTABLE, "D.2"): lambda: full(name).wait(2 * HOUR),
        (PORTABLE, "5.2"): lambda: SafetyLog(PACK),
        (PORTABLE, "7.2.1"): continuous_charge,
        (PORTABLE, "7.2.2"): case_stress,
        (PORTABLE, "7.3.1"): lambda: short_of_a_cell(end),
        (PORTABLE, "7.3.2"): short_of_a_battery,
        (PORTABLE, "7.3.4"): lambda: thermal_abuse(end),
        (PORTABLE, "7.3.5"): lambda: SafetyLog(CELL).second_procedure(end),
        (PORTABLE, "7.3.6"): overcharge_of_a_battery,
        (PORTABLE, "7.3.7"): forced_discharge,
        (PORTABLE, "7.3.9"): lambda: before_internal_short(end),
        (INDUSTRIAL, "7.2.1"): short_of_an_industrial_cell,
        (INDUSTRIAL, "7.2.2"): half_full,
        (INDUSTRIAL, "7.2.4"): industrial_thermal_abuse,
        (INDUSTRIAL, "7.2.5"): overcharge_of_a_cell,
        (INDUSTRIAL, "7.2.6"): lambda: forced_discharge(LFP),
        (INDUSTRIAL, "7.3.2"): lambda: SafetyLog(LFP).emptied().charged(25, 3.8, 2.5),
        (INDUSTRIAL, "8.2.2"): bms_overvoltage,
        (INDUSTRIAL, "8.2.3"): bms_overcurrent,
        (INDUSTRIAL, "8.2.4"): bms_overheating,
    }
    return builders.get((standard, clause), lambda: full(name))()


def seen(*hazards):
    return {name: name in hazards for name in HAZARDS}


def passing(standard, test_id, name, **changes):
    numbers, answers = entries(standard, test_id, name)
    evidence = Evidence(
        record=passing_log(standard, test_id, name).record(),
        observed=seen(),
        entered=numbers,
        answered=answers,
        photographs=frozenset({"short"} if (standard, test_id) == (INDUSTRIAL, "7.3.2") else ()),
    )
    return replace(evidence, **changes)
