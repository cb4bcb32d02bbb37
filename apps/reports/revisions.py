"""What a report changes against the one that it replaces, in sentences."""

from collections.abc import Iterator
from typing import Any

from apps.reports.layout import code_ranges

Json = dict[str, Any]

_SECTIONS = {
    "lab": "the lab's particulars",
    "places": "the place of test",
    "customer": "the applicant's name or address",
    "job": "the job's reference",
    "item": "the declaration",
    "dates": "the dates",
    "tested_by": "who tested",
    "decision_rule": "the decision rule",
    "notes": "the notes",
    "deviations": "the deviations",
    "samples": "the samples' particulars",
    "components": "the critical components",
    "photographs": "the photographs",
    "instruments": "the instruments or their calibration",
}


def changes(old: Json, new: Json) -> list[str]:
    found = []
    if old["result"] != new["result"]:
        found.append(f"The result was “{old['result']}” and is now “{new['result']}”.")
    before = {part["standard"]: part for part in old["parts"]}
    for part in new["parts"]:
        found += _part_changes(before.get(part["standard"], {}), part)
    if changed := [label for key, label in _SECTIONS.items() if old.get(key) != new[key]]:
        found.append(f"Changed: {'; '.join(changed)}.")
    return found or ["No result and no particular has changed."]


def _part_changes(old: Json, new: Json) -> Iterator[str]:
    rows = {(test["id"], row["sample"]): row for test in old.get("tests", ()) for row in test["rows"]}
    changed = [
        f"{test['id']} on {code_ranges(samples)}"
        for test in new["tests"]
        if (
            samples := [row["sample"] for row in test["rows"] if rows.get((test["id"], row["sample"])) != row]
        )
    ]
    if changed:
        yield f"New or changed results of {new['edition']}: {'; '.join(changed)}."
    clauses = [each["clause"] for each in new["inspections"] if each not in old.get("inspections", ())]
    if clauses:
        yield f"New or changed checklist answers of {new['edition']}: {', '.join(dict.fromkeys(clauses))}."
