"""Every key of a programme file. The reader checks against this table and the editor is drawn from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal[
    "text", "name", "number", "count", "rate", "duration", "flag", "choice", "choices", "lines", "tables"
]

USUAL = {
    "ambient_c": 25,
    "ambient_tolerance_c": 2,
    "voltage_tolerance_percent": 0.5,
    "current_tolerance_percent": 1,
    "time_tolerance_percent": 0.1,
}
HAZARDS = ("fire", "explosion", "rupture", "leakage", "venting", "deformation")
ANALYSES = {
    "energy": "Energy, and energy per kilogram and litre",
    "ratios": "Each capacity as a share of the first",
    "warming": "How much the case warms in each discharge",
    "pulses": "Pulse resistances, power and a two-RC circuit",
    "fade": "Capacity against cycle number",
    "dqdv": "dQ/dV of the discharge",
}


@dataclass(frozen=True)
class Key:
    """A `tables` key holds a list of `of` or, with no `of`, of steps."""

    name: str
    kind: Kind
    label: str
    help: str = ""
    required: bool = False
    least: float = -1e9
    most: float = 1e9
    choices: Mapping[str, str] = field(default_factory=dict)
    of: tuple["Key", ...] = ()


def _positive(name: str, label: str, help: str = "", most: float = 1e5, required: bool = False) -> Key:
    return Key(name, "number", label, help, required, least=1e-6, most=most)


_AMBIENT = (
    Key("ambient_c", "number", "Ambient (°C)", least=-80, most=100),
    _positive("ambient_tolerance_c", "± (°C)", most=30),
)
_CURRENT = (Key("rate", "rate", "Rate", "Such as C/3 or 2C"), _positive("current_a", "or current (A)"))
_MEASURE = Key("measure", "name", "Report as", "Such as capacity")
_WINDOW = (
    Key("duration", "duration", "Duration", "Such as 30 min", required=True),
    Key("longest", "duration", "At most"),
)
_NAME = Key("name", "name", "Name", "Ends in its unit: mass_g", required=True)
_LABEL = Key("label", "text", "Label", required=True)
_OPTIONAL = Key("optional", "flag", "May be left empty")
_STEPS = Key("steps", "tables", "Steps", required=True)
_OPERATOR_MEASURE = (
    _NAME,
    _LABEL,
    Key("low", "number", "Lowest valid"),
    Key("high", "number", "Highest valid"),
    _OPTIONAL,
)
_QUESTION = (
    Key("name", "name", "Name", required=True),
    _LABEL,
    Key("choices", "lines", "Choices", "One a line; none for free text"),
    Key("failing", "lines", "Choices that fail the sample"),
    Key("voiding", "lines", "Choices that void the test"),
    _OPTIONAL,
)

STEPS: dict[str, tuple[Key, ...]] = {
    "charge": (
        Key("rate", "rate", "Rate", "Empty: as declared"),
        _CURRENT[1],
        _positive("voltage_v", "Up to (V)", "Empty: as declared"),
        Key("end_rate", "rate", "End rate", "Empty: as declared"),
        Key("no_taper", "flag", "Stop at the voltage"),
        *_AMBIENT,
    ),
    "discharge": (
        *_CURRENT,
        _positive("final_voltage_v", "Down to (V)", "Empty: as declared"),
        Key("any_current", "flag", "Accept a record at any current"),
        _MEASURE,
        _positive("take_percent", "Only take", "% of rated", most=100),
        _positive("take_tolerance_percent", "± of that", "% of rated", most=50),
        *_AMBIENT,
    ),
    "rest": (*_WINDOW, *_AMBIENT),
    "soak": (*_WINDOW, *_AMBIENT),
    "float": (*_WINDOW, _positive("voltage_v", "Hold at (V)", "Empty: open circuit"), *_AMBIENT),
    "pulse": (
        Key("direction", "choice", "Direction", choices={"discharge": "Discharge", "charge": "Charge"}),
        *_CURRENT,
        Key("duration", "duration", "Duration", "Such as 10 s", required=True, least=0.5, most=100),
        Key("second_rate", "rate", "Then at once", "For a d.c. resistance"),
        Key("second_duration", "duration", "For", least=0.5, most=100),
        *_AMBIENT,
    ),
    "ac_resistance": (_positive("peak_below_v", "Peak under (V)", "Empty: 0.02", most=1), *_AMBIENT),
    "operator": (
        Key("title", "text", "Title", required=True),
        Key("instructions", "lines", "Instructions", "One a line"),
        Key("photographs", "lines", "Photographs to take", "One a line"),
        Key("needs_equipment", "flag", "Name the equipment"),
        Key("off_channel", "flag", "The sample has left the channel"),
        Key("measures", "tables", "Measured values", of=_OPERATOR_MEASURE),
        Key("questions", "tables", "Questions", of=_QUESTION),
    ),
    "repeat": (
        Key("times", "count", "Times", required=True, least=1, most=20_000),
        _positive("until_below_percent", "or until under", "% of rated", most=150),
        _STEPS,
    ),
    "attempts": (
        Key("times", "count", "At most (times)", required=True, least=1, most=20),
        _positive("minimum_percent", "Until it delivers", "% of rated", most=150, required=True),
        _STEPS,
    ),
}
STEP_NAMES = {kind: kind.capitalize() for kind in STEPS} | {
    "ac_resistance": "A.c. resistance",
    "operator": "Operator step",
}

LIMIT = (
    Key("value", "name", "Value", required=True),
    Key("at_least", "number", "At least"),
    Key("at_most", "number", "At most"),
)
TEST = (
    Key("id", "name", "Id", "Such as capacity or 4.1", required=True),
    Key("title", "text", "Title", required=True),
    Key("samples", "count", "Samples", "Empty: 1", least=1, most=100),
    Key("group", "text", "Sample group", "Tests of one group share samples"),
    Key("on_every_sample", "flag", "First, on every sample"),
    Key("analyses", "choices", "Analyses", choices=ANALYSES),
    Key("dqdv_every_cycles", "count", "dQ/dV every (cycles)", "Empty: 100", least=1, most=20_000),
    Key("forbidden_hazards", "choices", "Fails on", choices={name: name.capitalize() for name in HAZARDS}),
    _STEPS,
    Key("limits", "tables", "Limits", of=LIMIT),
)
PROGRAMME = (
    Key("name", "text", "Name", required=True, most=80),
    Key("title", "text", "What it is for"),
    Key("version", "count", "Version", least=1, most=100_000),
    Key("ambient_c", "number", "Usual ambient (°C)", "Empty: 25", least=-80, most=100),
    _positive("ambient_tolerance_c", "± (°C)", "Empty: 2", most=30),
    _positive("voltage_tolerance_percent", "Voltage tolerance (%)", "Empty: 0.5", most=5),
    _positive("current_tolerance_percent", "Current tolerance (%)", "Empty: 1", most=5),
    _positive("time_tolerance_percent", "Time tolerance (%)", "Empty: 0.1", most=5),
    Key("tests", "tables", "Tests", required=True, of=TEST),
)
