"""Arranges a snapshot for the page: what 53 samples have in common is said once."""

import base64
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from apps.reports.charts import Chart, draw, pen

Json = dict[str, Any]

# More samples than this do not fit side by side, so the matrix then lists each test's own.
WIDEST_MATRIX = 6
MOST_COLUMNS = 9
# Worst first: a test is marked by the worst of its samples.
_STATES = ("fail", "invalid", "incomplete", "unfinished", "planned", "waived", "pass")


def data_uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def arrange_part(part: Json, charts: Mapping[str, Sequence[Chart]]) -> Json:
    tests = [_arrange_test(test, charts.get(test["id"], ())) for test in part["tests"]]
    for test in tests:
        states = {row["sample"]: row["state"] for row in test["rows"]}
        test["matrix"] = [states.get(sample, "") for sample in part["samples"]]
    return part | {
        "tests": tests,
        "clauses": _clauses(part, tests),
        "is_grid": len(part["samples"]) <= WIDEST_MATRIX,
    }


def _clauses(part: Json, tests: Sequence[Json]) -> list[Json]:
    lines = [each | {"state": each["result"]} for each in part["inspections"]]
    for test in tests:
        passed = sum(row["state"] == "pass" for row in test["rows"])
        counted = sum(row["state"] == "pass" or _counts(row) for row in test["rows"])
        count_note = ", with a deviation" * any(row["deviates"] for row in test["rows"])
        measured = list(dict.fromkeys(row["summary"] for row in test["rows"] if row["summary"]))
        count = f"{passed} of {counted} sample{'s' * (counted > 1)}"
        lines.append(
            {
                "clause": test["id"],
                "title": test["title"],
                "text": " ".join(test["requirements"]),
                "remark": (f"{'; '.join(measured)}. " if 0 < len(measured) <= 3 else "")
                + (
                    f"Met by {count}{count_note}."
                    if test["requirements"]
                    else f"Measured on {count}{count_note}."
                ),
                "state": test["state"],
                "anchor": test["anchor"],
                "is_value": not test["requirements"],
            }
        )
    for key, state in (("not_applicable", "N/A"), ("not_ordered", "not ordered")):
        lines += [
            {"clause": each["id"], "title": each["title"], "remark": each["reason"], "state": state}
            for each in part[key]
        ]
    return sorted(lines, key=lambda line: _clause_order(line["clause"])) if part["claims"] else lines


def _clause_order(clause: str) -> tuple[bool, list[int]]:
    """By number, with the annexes last."""
    number = re.match(r"[\d.]*", clause)
    return not clause[:1].isdigit(), [int(each) for each in re.findall(r"\d+", number[0] if number else "")]


def _arrange_test(test: Json, charts: Sequence[Chart]) -> Json:
    rows = test["rows"]
    deciding = [run for row in rows for run in row["runs"] if run["decides"]]
    labels = list(dict.fromkeys(series.label for chart in charts for series in chart.series))
    drawn = [(chart.title, svg) for chart in charts if (svg := draw(chart, labels))]
    figures = [{"title": title, "uri": data_uri("image/svg+xml", svg.encode())} for title, svg in drawn]
    return test | {
        "state": min((row["state"] for row in rows if _counts(row)), key=_STATES.index, default="planned"),
        "blocks": _blocks(test),
        "has_run_column": len(test["columns"]) + bool(test["hazards"]) <= MOST_COLUMNS - 4,
        "runs": code_ranges(run["number"] for run in deciding),
        "begun": span(run["day"] for run in deciding),
        "remarks": _grouped((row["sample"], text) for row in rows for text in row["remarks"]),
        "other_runs": [run | {"sample": row["sample"]} for row in rows for run in row["other_runs"]],
        "figure_rows": in_rows(figures, 2),
        "legend": [{"label": label, "uri": _swatch(index)} for index, label in enumerate(labels)],
    }


def _counts(row: Json) -> bool:
    """A spare stands in for a replaced sample in all but a fail."""
    return bool(not row["is_replaced"] or row["state"] == "fail")


def _blocks(test: Json) -> list[Json]:
    """A table too wide for the page is split evenly. The first has the deciding values and the mark."""
    count, extra = len(test["columns"]), 1 + bool(test["hazards"])
    size = math.ceil((count + extra) / math.ceil((count + extra) / MOST_COLUMNS))
    first = size - extra
    parts = [slice(first), *(slice(start, start + size) for start in range(first, count, size))]
    return [
        {
            "columns": test["columns"][part],
            "uncertainties": test["uncertainties"][part] if any(test["uncertainties"][part]) else [],
            "rows": [row | {"values": row["values"][part]} for row in test["rows"]],
        }
        for part in parts
    ]


def _grouped(remarks: Iterable[tuple[str, str]]) -> list[Json]:
    samples_by_text: dict[str, list[str]] = {}
    for sample, text in dict.fromkeys(remarks):
        samples_by_text.setdefault(text, []).append(sample)
    texts_by_samples: dict[str, list[str]] = {}
    for text, samples in samples_by_text.items():
        texts_by_samples.setdefault(code_ranges(samples), []).append(text)
    return [{"samples": samples, "texts": texts} for samples, texts in texts_by_samples.items()]


def code_ranges(codes: Iterable[str]) -> str:
    """Three or more codes that follow each other become "first to last"."""
    groups: list[list[str]] = []
    for code in sorted(set(codes)):
        stem, _, number = code.rpartition("-")
        before = f"{stem}-{int(number) - 1:0{len(number)}d}" if number.isdigit() else None
        if groups and groups[-1][-1] == before:
            groups[-1].append(code)
        else:
            groups.append([code])
    return ", ".join(f"{each[0]} to {each[-1]}" if len(each) > 2 else ", ".join(each) for each in groups)


def span(days: Iterable[object]) -> str:
    ordered = sorted(set(map(str, days)))
    return " to ".join(dict.fromkeys(ordered[:1] + ordered[-1:]))


def in_rows(items: Sequence[Any], width: int) -> list[Sequence[Any]]:
    return [items[start : start + width] for start in range(0, len(items), width)]


def _swatch(index: int) -> str:
    line = f'<path d="M0 2H14" stroke-width="1.3" {pen(index)}/>'
    return data_uri(
        "image/svg+xml", f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 14 4">{line}</svg>'.encode()
    )
