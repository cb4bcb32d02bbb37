"""From a report's snapshot to its unsigned PDF."""

from typing import Any

from apps.reports.models import Report
from apps.reports.typesetting import Typeset, typeset
from apps.runs.models import Run
from apps.runs.readings import plot_record


def render_pdf(report: Report) -> Typeset:
    said = report.snapshot
    parts = [
        part | {"tests": [test | {"plot": _plot(test)} for test in part["tests"]]} for part in said["parts"]
    ]
    return typeset("reports/pdf/report.html", said | {"number": report.number, "parts": parts})


def _plot(test: dict[str, Any]) -> str | None:
    # Matplotlib is slow to import, and only the worker draws.
    from apps.reports.plots import plot_uri

    records = {}
    for row in test["rows"]:
        for run in row["runs"]:
            span_s = run["judgement"]["span_s"] if run["decides"] else None
            if span_s and (record := plot_record(Run.objects.get(pk=run["id"]), *span_s)):
                records[row["sample"]] = record
    return plot_uri(records) if records else None
