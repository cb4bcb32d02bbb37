"""From a report's snapshot to its unsigned PDF, and to the evidence whose hashes that carries."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import segno
from django.core.files.storage import default_storage

from apps.reports.bundle import Collector
from apps.reports.charts import Chart
from apps.reports.evidence_format import RESULTS_FILE, RESULTS_FORMAT, listing_sha256
from apps.reports.figures import merged, run_charts
from apps.reports.layout import arrange_part, data_uri, in_rows
from apps.reports.models import Report, ReportSettings
from apps.reports.typesetting import Embedded, Typeset, typeset
from apps.runs.models import Run
from apps.standards.verdict import Judgement


@dataclass(frozen=True)
class Rendered:
    document: Typeset
    # What `bundle.write_bundle` needs to give the same evidence at any later time.
    evidence: dict[str, Any]


def render_pdf(report: Report) -> Rendered:
    said = report.snapshot
    collector = Collector(report.job)
    parts = [arrange_part(part, _charts(report, part, collector)) for part in said["parts"]]
    identity = {"number": report.number, "check_url": report.check_url}
    results = {"format": RESULTS_FORMAT, **identity, **said, "evidence": collector.hashes}
    logo = ReportSettings.get().logo
    context = {
        "parts": parts,
        "declared": [each | {"pairs": in_rows(each["facts"], 2)} for each in said["item"]["sections"]],
        "logo": data_uri("image/png", bytes(logo)) if logo else None,
        "qr_code": segno.make(report.check_url, error="m").svg_data_uri(border=0, omitsize=True),
        "photograph_rows": in_rows([_with_picture(each) for each in said["photographs"]], 3),
        "evidence_files": len(collector.hashes),
        "evidence_sha256": listing_sha256(collector.hashes),
    }
    embedded = Embedded(RESULTS_FILE, "The results, and the evidence's hashes", json.dumps(results).encode())
    document = typeset("reports/pdf/report.html", said | identity | context, embedded)
    return Rendered(document, collector.stored())


def _charts(report: Report, part: dict[str, Any], collector: Collector) -> dict[str, list[Chart]]:
    """Each run is read once, for the bundle and for its charts alike."""
    plan = report.job.plans.get(standard=part["standard"])
    runs = (
        Run.objects.filter(planned_test__plan=plan)
        .select_related("planned_test__sample")
        .prefetch_related("results", "entries__created_by", "accepted_deviations", "planned_test__runs")
        .prefetch_related("instruments__calibrations", "finished_steps__equipment__calibrations")
        .in_bulk(field_name="number")
    )
    charts: dict[str, list[Chart]] = defaultdict(list)
    for test in part["tests"]:
        for row in test["rows"]:
            for said in row["runs"]:
                run = runs[said["number"]]
                run.planned_test.plan = plan
                judgement = Judgement.model_validate(said["judgement"])
                evidence = collector.add(run, judgement)
                if said["decides"]:
                    charts[test["id"]] += run_charts(
                        row["sample"], run.planned_test.test, report.job.declared, judgement, evidence
                    )
    return {test_id: merged(each) for test_id, each in charts.items()}


def _with_picture(photograph: dict[str, Any]) -> dict[str, Any]:
    with default_storage.open(photograph["preview"]) as file:
        return photograph | {"uri": data_uri("image/jpeg", file.read())}
