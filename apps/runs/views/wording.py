"""Tests, results and entries as the short texts that pages show."""

from django.urls import reverse

from apps.runs import history, manual
from apps.runs.models import Entry, Run
from apps.runs.statements import STATEMENTS
from apps.standards.describe import format_value, hazard_label, value_label
from apps.standards.plan import AbortLimits, Test
from apps.standards.uncertainty import format_uncertainty
from apps.standards.verdict import Judgement

_SET_POINTS = (
    "current_a",
    "i1_a",
    "i2_a",
    "frequency_hz",
    "temperature_c",
    "duration_s",
    "supply_voltage_v",
    "target_voltage_v",
    "drop_height_mm",
    "force_n",
)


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
    uncertainty = judgement.uncertainty if judgement else {}
    margins = {
        name: f" ± {format_uncertainty(name, uncertainty[name])}" for name in bounded & uncertainty.keys()
    }
    return [
        (value_label(name), format_value(name, values[name]) + margins.get(name, ""))
        for name in names
        if name != "severe" or values[name]
    ]


def abort_limits(limits: AbortLimits) -> list[tuple[str, str]]:
    labels = {
        "lowest_v": "Lowest voltage",
        "highest_v": "Highest voltage",
        "charge_a": "Charge current",
        "discharge_a": "Discharge current",
        "highest_surface_c": "Surface temperature",
        "highest_ambient_c": "Ambient temperature",
    }
    return [(label, format_value(name, getattr(limits, name))) for name, label in labels.items()]


def stages(run: Run) -> list[dict[str, str]]:
    """The pages of the guided form, with where each stands."""
    test, finished, due = run.planned_test.test, history.finished_steps(run), manual.due_step(run)
    found = [
        {
            "title": step.title,
            "url": reverse("runs:step", args=[run.pk, step.id]),
            "state": "▶ To do now" if step == due else "✓ Finished" if step.id in finished else "Later",
        }
        for step in history.manual_steps(test)
    ]
    left = len(set(test.forbidden_hazards) - history.observations(run).keys())
    state = f"{left} to answer" if left else "✓ Nothing to answer"
    return [*found, {"title": "Observations", "url": reverse("runs:observe", args=[run.pk]), "state": state}]


def entry_text(entry: Entry) -> str:
    if entry.kind == Entry.Kind.RIG_LOG:
        return str(entry.value)
    for step in history.manual_steps(entry.run.planned_test.test):
        labels = {each.name: each.label for each in step.measures}
        labels |= {each.name: each.label for each in step.questions}
        if entry.name in labels and entry.kind in (Entry.Kind.MEASUREMENT, Entry.Kind.ANSWER):
            return f"{labels[entry.name].rstrip('?')}: {format_value(entry.name, entry.value)}"
    if entry.kind == Entry.Kind.OBSERVATION:
        return f"{hazard_label(entry.name)}: {'seen' if entry.value else 'not seen'}"
    title = STATEMENTS[entry.name].title if entry.name in STATEMENTS else value_label(entry.name)
    return f"{title}: {format_value(entry.name, entry.value)}"
