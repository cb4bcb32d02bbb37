"""Tests, results and entries as the short texts that pages show."""

from apps.runs.models import Entry
from apps.standards.describe import format_value, hazard_label, value_label
from apps.standards.plan import Test
from apps.standards.verdict import Judgement

_SET_POINTS = ("current_a", "i1_a", "i2_a", "frequency_hz", "temperature_c", "duration_s")
_STATEMENTS = {"ambient_c": "Ambient temperature", "prepared": "Prepared before the record"}


def set_points(test: Test) -> str:
    return " · ".join(
        format_value(name, test.parameters[name]) for name in _SET_POINTS if name in test.parameters
    )


def key_value(test: Test, judgement: Judgement | None) -> str:
    """The values that the criteria bound."""
    values = judgement.values if judgement else {}
    names = [criterion.value for criterion in test.criteria if criterion.value in values]
    return " · ".join(format_value(name, values[name]) for name in names)


def labelled_values(test: Test, judgement: Judgement | None) -> list[tuple[str, str]]:
    """Those that the criteria bound come first. The severe condition is named only where it applies."""
    values = judgement.values if judgement else {}
    bounded = {criterion.value for criterion in test.criteria}
    names = sorted(values, key=lambda name: name not in bounded)
    return [
        (value_label(name), format_value(name, values[name]))
        for name in names
        if name != "severe" or values[name]
    ]


def entry_text(entry: Entry) -> str:
    if entry.kind == Entry.Kind.OBSERVATION:
        return f"{hazard_label(entry.name)}: {'seen' if entry.value else 'not seen'}"
    return (
        f"{_STATEMENTS.get(entry.name) or value_label(entry.name)}: {format_value(entry.name, entry.value)}"
    )
