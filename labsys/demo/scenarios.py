"""The demo's benches and the jobs that it starts on them."""

from dataclasses import dataclass, field
from typing import Any

from labsys.demo.benches import Bench

TIME_LAPSE = Bench(
    "time-lapse",
    "Simulated, on a fast clock",
    "virtual",
    letter="A",
    size=6,
    cells={"LFP50B-001": {"capacity_factor": 0.91, "resistance_factor": 1.3}},
)
REAL_TIME = Bench("real-time", "Simulated, on the real clock", "real", letter="B", size=4)


@dataclass(frozen=True)
class Scenario:
    # The job's reference, by which a later start finds it.
    reference: str
    customer: str
    example: str
    serial_prefix: str
    # A standard's key to the tests ordered, or to None for all of them.
    standards: dict[str, list[str] | None]
    bench: Bench
    places: list[str]
    changes: dict[str, Any] = field(default_factory=dict)


TYPE_TEST = Scenario(
    "Type test", "Example Cells", "lfp-50", "LFP50", {"iec62620": None}, TIME_LAPSE, ["A1", "A2", "A3"]
)

SCENARIOS = [
    TYPE_TEST,
    Scenario(
        "Second source",
        "Example Storage",
        "lfp-50",
        "LFP50B",
        {"iec62620": ["6.3.1@0.2", "6.3.1@1", "6.5.2", "6.5.3"]},
        TIME_LAPSE,
        ["A4"],
        changes={"model": "EC-LFP50B"},
    ),
    Scenario(
        "Rack qualification", "Example Storage", "rack-48v", "R5", {"iec62620": None}, REAL_TIME, ["B1"]
    ),
]
