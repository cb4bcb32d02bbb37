"""Every key of the product file in the lab's words, in the sections that the form and the pages share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from apps.standards.product import Negative, Positive, Product

# Where a value sits in the file's nesting. A number is a place in a list.
Path = tuple[str | int, ...]

LOW_TEMPERATURE: Path = ("iec62620", "low_temperature_c")
RATES = ("0.2", "1", "5", "1/n")
_UNITS = {"a": "A", "ah": "Ah", "c": "°C", "kg": "kg", "mm": "mm", "ohm": "Ω", "v": "V"}


@dataclass(frozen=True)
class Entry:
    path: Path
    label: str
    kind: Literal["number", "text", "choice", "flag", "list"] = "number"
    choices: tuple[tuple[str, str], ...] = ()
    help: str = ""

    @property
    def key(self) -> str:
        return ".".join(map(str, self.path))

    @property
    def unit(self) -> str:
        suffixes = (str(part).rpartition("_")[2] for part in self.path)
        return next((_UNITS[suffix] for suffix in suffixes if suffix in _UNITS), "")

    def value_in(self, mapping: Mapping[str, Any]) -> Any:
        """The value as the form holds it, or None."""
        value: Any = mapping
        for part in self.path:
            try:
                value = value[part]
            except (LookupError, TypeError):
                return None
        if isinstance(value, dict):
            return None
        if isinstance(value, list):
            return ", ".join(value)
        return str(value).lower() if self.kind == "choice" and isinstance(value, bool) else value

    def in_words(self, value: Any) -> str:
        if self.kind == "choice":
            return dict(self.choices)[str(value)]
        if self.kind == "flag":
            return "Yes" if value else "No"
        if self.unit == "Ω" and value < 1:
            return f"{value * 1000:.9g} mΩ"
        return f"{value:.12g} {self.unit}".strip() if self.kind == "number" else value


@dataclass(frozen=True)
class Section:
    title: str
    note: str
    entries: tuple[Entry, ...]
    # Folded away in the form until something in it is declared.
    optional: bool = False


def _entry(key: str, label: str, kind: Any = "number", help: str = "") -> Entry:
    return Entry(
        tuple(int(part) if part.isdigit() else part for part in key.split(".")), label, kind, (), help
    )


def _choice(key: str, label: str, choices: Mapping[str, str] | tuple[str, ...], help: str = "") -> Entry:
    if isinstance(choices, tuple):
        choices = {value: value.replace("_", " ").capitalize() for value in choices}
    return Entry(tuple(key.split(".")), label, "choice", tuple(choices.items()), help)


_YES_OR_NO = {"true": "Yes", "false": "No"}

_IDENTITY = (
    _entry("manufacturer", "Manufacturer", "text"),
    _entry("model", "Model", "text"),
    _choice("unit", "Kind of unit", ("cell", "cell_block", "battery")),
    _entry("structure", "Structure", "text", "For a block or battery, such as 4P or 2P16S."),
    _entry("designation", "Marked designation", "text", "Exactly as it is on the product."),
    _entry("tested_unit", "Tested unit", "text", "Only if a smaller unit stands in for the product."),
)
_RATINGS = (
    _entry("rated_capacity_ah", "Rated capacity"),
    _entry("nominal_voltage_v", "Nominal voltage"),
    _entry("final_voltage_v", "Final voltage"),
    _entry("ac_resistance_ohm", "A.c. resistance", help="The maximum, in ohms: 0.9 mΩ is 0.0009."),
    _entry("dc_resistance_ohm", "D.c. resistance", help="The maximum, in ohms."),
    _entry("mass_kg", "Mass"),
)
_CONSTRUCTION = (
    _choice("shape", "Cell shape", ("cylindrical", "prismatic", "coin"), "A pouch is prismatic."),
    _choice("negative", "Negative electrode", get_args(Negative)),
    _choice("positive", "Positive electrode", get_args(Positive)),
    _choice("electrodes", "Electrode assembly", ("wound", "stacked", "folded")),
    _entry("laminate", "Laminate case", "flag"),
    _entry("polymer", "Polymer electrolyte", "flag"),
    _entry("swallowable", "Small enough to swallow", "flag"),
    _entry("user_replaceable", "Replaceable by the user", "flag"),
)
_SIZES = (
    *(_entry(f"{name}_mm", f"Cell {name}") for name in ("diameter", "thickness", "width", "height")),
    *(_entry(f"outer_size_mm.{index}", f"Outer size, side {index + 1}") for index in range(3)),
)
_LIMITS = (
    _entry("limits.upper_charge_voltage_v", "Upper charge voltage"),
    _entry("limits.lower_discharge_voltage_v", "Lower discharge voltage"),
    _entry("limits.max_charge_current_a", "Highest charge current"),
    _entry("limits.max_discharge_current_a", "Highest discharge current"),
    _entry("limits.charge_temperature_c.0", "Full-rate charge from"),
    _entry("limits.charge_temperature_c.1", "Full-rate charge up to"),
    _entry("limits.discharge_temperature_c.0", "Discharge from"),
    _entry("limits.discharge_temperature_c.1", "Discharge up to"),
    _entry("limits.max_pulse_current_a", "Highest pulse current", help="For up to 10 s."),
)
_IEC62620 = (
    _choice(
        "iec62620.rate_type",
        "Rate type",
        {"S": "S, up to 0.125 It", "E": "E, up to 0.5 It", "M": "M, up to 3.5 It", "H": "H, above 3.5 It"},
    ),
    _choice(
        "iec62620.hours",
        "Time base",
        {str(hours): f"{hours} h" for hours in (5, 8, 10, 20, 240)},
        "Only type S needs it.",
    ),
    _choice(
        "iec62620.application",
        "Application",
        {"cycle": "Cycle use", "standby": "Stand-by use", "both": "Cycle and stand-by use"},
    ),
    _entry("iec62620.high_temperature_c", "Float test temperature"),
    Entry(LOW_TEMPERATURE, "Cold test temperature", help="One for all rates, or one for each rate."),
    *(Entry((*LOW_TEMPERATURE, rate), f"Cold test at {rate} It") for rate in RATES),
    _entry("iec62620.fast_cycling", "Cycle at the faster rate", "flag"),
)
_IEC61960 = (
    _choice("iec61960-3.endurance", "Endurance test", ("standard", "accelerated")),
    _entry("iec61960-3.endurance_final_voltage_v", "Final voltage in endurance"),
    _entry("iec61960-3.high_rate", "Made for high rates", "flag"),
    _entry("iec61960-3.electronics", "Holds electronics", "flag"),
)
_IEC62133 = (
    _entry("iec62133-2.markets", "Markets", "list", "Country codes with commas: FR, JP."),
    _choice("iec62133-2.moulded_case", "Moulded case", _YES_OR_NO),
    _choice("iec62133-2.exposed_metal", "Exposed metal", _YES_OR_NO),
)
_IEC62619 = (
    _choice("iec62619.internal_short", "Internal short test", ("cell", "propagation")),
    _entry("iec62619.charge_voltage_protections", "Charge voltage protections", help="How many."),
    _entry("iec62619.discharge_voltage_protections", "Discharge voltage protections", help="How many."),
    _entry("iec62619.system_structure", "System structure", "text", "For a cell: the system it is made for."),
    _entry("iec62619.system_max_charge_current_a", "System's highest charge current"),
    _entry("iec62619.charger_max_current_a", "Charger's highest current"),
    _entry("iec62619.recommended_charger_current_a", "Recommended charger current"),
    _entry("iec62619.max_operating_temperature_c", "Highest operating temperature"),
    _entry("iec62619.fault_charge_voltage_v", "Cell voltage if charge control fails"),
    _entry("iec62619.discharge_current_a", "Discharge current", help="Only if 0.2 It is impossible."),
    _entry("iec62619.other_level_report", "Report on the other level", "text", "For clause 7.3."),
)


def _stages(count: int) -> Iterator[Entry]:
    for index in range(count):
        for name, label in (
            ("current_a", "current"),
            ("voltage_v", "voltage"),
            ("end_current_a", "end current"),
        ):
            label = f"Stage {index + 1} {label}" if count > 1 else label.capitalize()
            yield Entry(("charge", "stages", index, name), label)


def sections(stage_count: int) -> tuple[Section, ...]:
    return (
        Section("Identity", "", _IDENTITY),
        Section("Ratings", "Of the unit under test.", _RATINGS),
        Section("Construction", "", _CONSTRUCTION),
        Section("Size", "The maxima of one cell and, for a block or battery, of the whole.", _SIZES),
        Section(
            "Charge method",
            "Constant current to the voltage, then that voltage down to the end current if there is one. "
            "Most products have one stage.",
            tuple(_stages(stage_count)),
        ),
        Section("Operating limits", "Of one cell. A station keeps the sample inside them.", _LIMITS),
        Section("IEC 62620", "Performance, industrial use.", _IEC62620),
        Section("IEC 61960-3", "Performance, portable use.", _IEC61960, optional=True),
        Section("IEC 62133-2", "Safety, portable use.", _IEC62133, optional=True),
        Section("IEC 62619", "Safety, industrial use.", _IEC62619, optional=True),
    )


def stage_count(product: Product | None) -> int:
    return len(product.charge.stages) if product and product.charge else 0


def describe_declaration(product: Product) -> list[tuple[str, list[tuple[str, str]]]]:
    """Each section that declares something, with its labels and values."""
    mapping = product.model_dump(mode="json", exclude_defaults=True)
    described = []
    for section in sections(stage_count(product)):
        values = ((entry, entry.value_in(mapping)) for entry in section.entries)
        if facts := [(entry.label, entry.in_words(value)) for entry, value in values if value is not None]:
            described.append((section.title, facts))
    return described
