"""The demo's benches and the jobs that it starts on them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from labsys.demo.benches import Bench, Wiring
from labsys.demo.makes import AC_METER, CHAMBER, CYCLER, LOGGER, REVERSING_CYCLER

_FAST = "Simulated, on a fast clock"
_LOGGED = (CYCLER, CHAMBER, AC_METER, LOGGER)

TIME_LAPSE = Bench(
    "time-lapse",
    _FAST,
    "virtual",
    letter="A",
    size=6,
    cells={"LFP50B-001": {"capacity_factor": 0.91, "resistance_factor": 1.3}},
    # Its clock runs on between two runs, so at worst the type test takes as long as all its runs in a row.
    days_back=210,
    never_ahead=True,
)
REAL_TIME = Bench(
    "real-time",
    "Simulated, on the real clock",
    "real",
    letter="B",
    size=5,
    special={"B3": Wiring(in_chamber_of="B2"), "B4": Wiring(in_chamber_of="B2")},
)
SAFETY = Bench(
    "safety-lab",
    _FAST,
    "virtual",
    letter="C",
    size=7,
    cells={f"R5B-{number:03d}": {"failed_protections": ["overvoltage"]} for number in range(1, 8)},
    special={
        "C1": Wiring(_LOGGED, cell_count=16, fit_for_abuse=True),
        "C2": Wiring((REVERSING_CYCLER, CHAMBER, LOGGER), fit_for_abuse=True),
        **{place: Wiring(_LOGGED, fit_for_abuse=True) for place in ("C3", "C4", "C5")},
        "C7": Wiring(_LOGGED),
    },
    has_rig=True,
    days_back=90,
    never_ahead=True,
)


class Left(NamedTuple):
    """A test's last sample, whose run the stand-in operator leaves alone."""

    test_id: str
    place: str
    is_armed: bool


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
    # Whether one sample starts on each place, or the stand-in operator puts all through them in turn.
    at_once: bool = True
    left_to_visitor: tuple[Left, ...] = ()
    is_booked: bool = False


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
    Scenario(
        "Portable cell performance",
        "Example Cells",
        "portable-cell",
        "EC1865",
        {"iec61960-3": None},
        REAL_TIME,
        ["B2", "B3", "B4"],
        is_booked=True,
    ),
    Scenario(
        "Portable cell safety",
        "Example Cells",
        "portable-cell",
        "EC1865S",
        {"iec62133-2": None},
        REAL_TIME,
        [],
        changes={"model": "EC-1865S"},
    ),
    Scenario(
        "Pack safety",
        "Example Packs",
        "portable-pack",
        "EP2S",
        {"iec62133-2": None},
        SAFETY,
        ["C3"],
        at_once=False,
        left_to_visitor=(Left("7.3.6", "C4", is_armed=False), Left("7.3.3", "C5", is_armed=True)),
    ),
    Scenario(
        "Rack with a new BMS",
        "Example Storage",
        "rack-48v",
        "R5B",
        {"iec62619": None},
        SAFETY,
        ["C1"],
        changes={"model": "ES-R5B"},
        at_once=False,
    ),
    Scenario(
        "Industrial cell safety",
        "Example Cells",
        "lfp-50",
        "LFP50S",
        {"iec62619": None},
        SAFETY,
        ["C2"],
        changes={"model": "EC-LFP50S"},
        at_once=False,
    ),
    Scenario(
        "Pack performance",
        "Example Packs",
        "portable-pack",
        "EP2SP",
        {"iec61960-3": ["7.3.2", "7.3.3", "7.7.2", "7.7.3", "7.8"]},
        SAFETY,
        ["C6"],
        changes={"model": "EP-2SP"},
        at_once=False,
    ),
    Scenario(
        "Cell characterisation",
        "Example Cells",
        "lfp-50",
        "LFP50C",
        {"characterisation": ["fixture", "capacity", "rate", "temperature", "pulses", "ac-resistance"]},
        SAFETY,
        ["C7"],
        changes={"model": "EC-LFP50C"},
        at_once=False,
    ),
]
