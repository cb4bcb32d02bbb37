"""What our copy of the standard does not show: defaults that a lab checks against its own copy."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from apps.traces.errors import InputError

UNITS = ("cell", "battery")
GROUPS = {
    "discharge": "7.3.2 and 7.3.3",
    "retention": "7.4",
    "storage": "7.5",
    "endurance": "7.6",
    "resistance": "7.7 and 7.8",
}


@dataclass(frozen=True)
class OpenValue:
    """One with no `unit` is a rule: it can be confirmed, but there is no number to correct."""

    key: str
    clause: str
    label: str
    default: float = 1
    unit: str = ""
    least: float = 1
    most: float = 1

    @property
    def is_count(self) -> bool:
        return self.unit in ("cycles", "samples", "attempts")

    def shown(self, value: float) -> str:
        return f"{value:g} {self.unit}" if self.unit else ""

    def described(self, value: float) -> str:
        return f"{self.clause} {self.label}" + (f": {self.shown(value)}" if self.unit else "")


def _percents(key: str, clause: str, label: str, *defaults: float) -> Iterator[OpenValue]:
    for unit, default in zip(UNITS, defaults, strict=True):
        yield OpenValue(f"{key}_{unit}", clause, f"{label} of a {unit}", default, "% of rated", 1, 100)


_ALL = (
    *_percents("cold", "7.3.2", "Least capacity at −20 °C", 30, 30),
    *_percents("high_rate", "7.3.3", "Least capacity at 1 It", 70, 60),
    *_percents("retention", "7.4", "Least retained capacity", 70, 60),
    *_percents("recovery", "7.4", "Least recovered capacity", 85, 85),
    *_percents("storage", "7.5", "Least capacity after storage", 50, 50),
    OpenValue("cycle_rest", "7.6", "Longest rest within a cycle", 1, "h", 0.1, 24),
    OpenValue("cycles_cell", "7.6", "Cycles of a cell", 400, "cycles", 1, 5000),
    OpenValue("cycles_battery", "7.6", "Cycles of a battery", 300, "cycles", 1, 5000),
    OpenValue("end_of_life", "7.6.2", "Capacity under which cycling ends", 60, "% of rated", 1, 100),
    OpenValue("accelerated_rate", "7.6.3", "Discharge current in the cycles", 0.5, "It", 0.1, 5),
    OpenValue("accelerated_rule", "7.6.3", "The cycles are followed by the capacity at 0.2 It"),
    OpenValue("accelerated_attempts", "7.6.3", "Tries at that capacity", 5, "attempts", 1, 5),
    *_percents("accelerated", "7.6.3", "Least capacity after the cycles", 60, 60),
    OpenValue("resistance_rest_least", "7.7", "Shortest rest after the charge", 1, "h", 0.1, 24),
    OpenValue("resistance_rest_most", "7.7", "Longest rest after the charge", 4, "h", 0.1, 48),
    OpenValue("resistance_rule", "7.7", "A full battery's resistance may not exceed the declared one"),
    OpenValue("ac_frequency", "7.7.2", "Frequency", 1000, "Hz", 100, 10_000),
    OpenValue("ac_frequency_tolerance", "7.7.2", "Tolerance of the frequency", 100, "Hz", 1, 1000),
    OpenValue("ac_least", "7.7.2", "Shortest measurement", 1, "s", 0.1, 60),
    OpenValue("ac_most", "7.7.2", "Longest measurement", 5, "s", 0.1, 60),
    OpenValue("ac_peak", "7.7.2", "Peak voltage stays under", 20, "mV", 1, 100),
    OpenValue("dc_i1", "7.7.3", "Current I1", 0.2, "It", 0.05, 5),
    OpenValue("dc_t1", "7.7.3", "Time at I1", 10, "s", 1, 60),
    OpenValue("dc_i2", "7.7.3", "Current I2", 1, "It", 0.05, 5),
    OpenValue("dc_t2", "7.7.3", "Time at I2", 1, "s", 1, 60),
    OpenValue("esd_contact", "7.8", "Contact discharge", 4, "kV", 1, 30),
    OpenValue("esd_air", "7.8", "Air discharge", 8, "kV", 1, 30),
    OpenValue("esd_rule", "7.8", "A battery with electronics must still work afterwards"),
    OpenValue("split_rule", "8.2", "Every sample takes 7.3.1, then the tests of one group"),
    *(
        OpenValue(
            f"samples_{group}_{unit}", "8.2", f"{name} in the group for {clauses}", count, "samples", 1, 50
        )
        for unit, name, count in (("cell", "Cells", 5), ("battery", "Batteries", 3))
        for group, clauses in GROUPS.items()
    ),
    OpenValue("conditional_share", "8.2.3", "Conditional approval after", 20, "% of the cycles", 1, 100),
    OpenValue("conditional_capacity", "8.2.3", "Capacity by then is above", 85, "% of rated", 1, 100),
    OpenValue("conditional_rule", "8.2.3", "By then every test but 7.5 and 7.6 has passed"),
)
OPEN_VALUES = {value.key: value for value in _ALL}
DEFAULTS = {value.key: float(value.default) for value in _ALL}

_ASCENDING = (
    ("resistance_rest_least", "resistance_rest_most"),
    ("ac_frequency_tolerance", "ac_frequency"),
    ("ac_least", "ac_most"),
    ("dc_i1", "dc_i2"),
)


def problems(values: Mapping[str, float]) -> dict[str, str]:
    """By key, what keeps these from being a whole and usable set."""
    found = dict.fromkeys(values.keys() - OPEN_VALUES.keys(), "This is no open value of the standard.")
    for key, each in OPEN_VALUES.items():
        value = values.get(key, math.nan)
        if not each.least <= value <= each.most:
            found[key] = (
                f"Give {each.least:g} to {each.shown(each.most)}." if each.unit else "Confirm this rule."
            )
        elif each.is_count and value != int(value):
            found[key] = "Give a whole number."
    for lower, upper in _ASCENDING:
        if not {lower, upper} & found.keys() and values[lower] >= values[upper]:
            found[upper] = f"It must be above “{OPEN_VALUES[lower].label}”."
    return found


class Lookup:
    """Hands out values, and remembers which ones a test or a plan came to rest on."""

    def __init__(self, confirmed: Mapping[str, float] | None, is_battery: bool) -> None:
        if confirmed is not None and (found := problems(confirmed)):
            raise InputError("; ".join(f"{key}: {problem}" for key, problem in found.items()))
        self._confirmed, self._unit = confirmed, UNITS[is_battery]
        self.used: dict[str, float] = {}

    def __getitem__(self, key: str) -> float:
        key = key if key in OPEN_VALUES else f"{key}_{self._unit}"
        self.used[key] = (self._confirmed or DEFAULTS)[key]
        return self.used[key]

    def rest_on(self, *keys: str) -> None:
        self.used |= {key: self[key] for key in keys}

    @property
    def unconfirmed(self) -> tuple[str, ...]:
        if self._confirmed is not None:
            return ()
        return tuple(each.described(self.used[key]) for key, each in OPEN_VALUES.items() if key in self.used)
