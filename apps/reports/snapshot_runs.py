"""What a report says about a run: its values, what was seen, and each thing that qualifies them."""

from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

from apps.runs import history
from apps.runs.assessment import JudgedRun
from apps.runs.models import Entry, Run
from apps.standards.describe import format_value, hazard_label, value_label
from apps.standards.plan import Test

Json = dict[str, Any]

_FINDINGS = {"deviation": "Deviation", "missing": "Missing", "criterion": "Not met", "note": "Note"}


def sentence(text: str) -> str:
    text = text.strip()
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!", "。")) or not text else ".")


def values_of(judged: JudgedRun | None) -> dict[str, str]:
    if judged is None or judged.judgement is None:
        return {}
    values = history.entered(judged.run, Entry.Kind.MEASUREMENT) | judged.judgement.values
    if values.get("ac_resistance_ohm") == values.get("resistance_ohm"):
        values.pop("ac_resistance_ohm", None)
    # These are remarks under the table.
    worded = {"severe", *history.entered(judged.run, Entry.Kind.ANSWER)}
    return {name: format_value(name, value) for name, value in values.items() if name not in worded}


def observation(judged: JudgedRun | None, test: Test) -> str:
    observed = history.observations(judged.run) if judged else {}
    if seen := [hazard_label(name).lower() for name, is_seen in observed.items() if is_seen]:
        return f"Seen: {', '.join(seen)}"
    return "None seen" if observed and observed.keys() >= set(test.forbidden_hazards) else ""


def run_facts(judged: JudgedRun, decides: bool, zone: ZoneInfo) -> Json:
    run = judged.run
    return {
        "number": run.number,
        "decides": decides,
        "day": str(history.start_day(run, zone)),
        "readings": run.reading_count,
        "judgement": judged.judgement.model_dump(mode="json") if judged.judgement else None,
        "entries": [
            {"kind": each.kind, "name": each.name, "value": each.value, "by": str(each.created_by)}
            for each in run.entries.all()
        ],
        "files": [{"name": each.name, "sha256": each.sha256} for each in run.uploads.all()],
    }


def other_run(judged: JudgedRun, test: Test, zone: ZoneInfo) -> Json:
    values = values_of(judged)
    deciding = [f"{value_label(c.value)}: {values[c.value]}." for c in test.criteria if c.value in values]
    return {
        "number": judged.run.number,
        "day": str(history.start_day(judged.run, zone)),
        "verdict": judged.judgement.verdict if judged.judgement else "",
        "remarks": [*dict.fromkeys(deciding), *remarks(judged, test)],
    }


def remarks(judged: JudgedRun | None, test: Test) -> list[str]:
    if judged is None or judged.judgement is None:
        return []
    run = judged.run
    found = [
        f"{_FINDINGS[each.kind]}{', accepted' * each.accepted} ({each.clause}): {each.message}"
        for each in judged.judgement.findings
    ]
    rulings = [
        f"{hazard_label(each.hazard)} was seen. {each.created_by} ruled that the faulty test caused it: "
        + sentence(each.reason)
        for each in run.hazard_rulings.all()
    ]
    files = [f"Read from the file {each.name} (SHA-256 {each.sha256[:16]}…)." for each in run.uploads.all()]
    return [*found, *_entries(run, test), *rulings, *files]


def _entries(run: Run, test: Test) -> Iterator[str]:
    """Statements are not among these: the judge notes each one that it relied on."""
    manual = history.manual_steps(test)
    labels = {each.name: each.label for step in manual for each in step.measures}
    labels |= {each.name: each.label for step in manual for each in step.questions}
    for each in history.current_entries(run):
        if each.kind == Entry.Kind.RIG_LOG:
            yield f"The rig's log: {each.value}."
        elif each.kind == Entry.Kind.ANSWER and each.value:
            label = labels.get(each.name) or value_label(each.name)
            yield sentence(f"{label}{'' if label.endswith('?') else ':'} {each.value}")
    before: dict[tuple[str, str], Entry] = {}
    for each in run.entries.all():
        if (old := before.get((each.kind, each.name))) and old.value != each.value:
            change = " to ".join(_shown(entry) for entry in (old, each))
            label = labels.get(each.name) or value_label(each.name)
            yield f"Corrected by {each.created_by}: {label}, from {change}. {sentence(each.reason)}".strip()
        before[each.kind, each.name] = each


def _shown(entry: Entry) -> str:
    return format_value(entry.name, entry.value) if isinstance(entry.value, str | int | float) else "nothing"
