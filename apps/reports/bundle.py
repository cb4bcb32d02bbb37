"""Gathers a report's evidence when it is rendered, and writes it as a ZIP file when someone asks."""

import base64
import hashlib
import zipfile
from typing import IO, Any

from apps.plans.models import Job
from apps.reports import evidence_format as form
from apps.reports.models import Report
from apps.runs.evidence import evidence_for
from apps.runs.lab_rules import lab_findings
from apps.runs.models import Run
from apps.runs.readings import load_record
from apps.standards.judge import judge
from apps.standards.lab_findings import settle
from apps.standards.verdict import Evidence, Judgement
from apps.traces.errors import InputError


class OutdatedResultError(Exception):
    """A stored result is not what its evidence gives today, so the customer's check would refuse it."""

    def __init__(self, run: Run, difference: str) -> None:
        super().__init__(f"{run} must be judged again: {difference}")
        self.run = run


class Collector:
    """Keeps the small files whole. Of readings, which never change, it keeps only the hash."""

    def __init__(self, job: Job) -> None:
        self.hashes: dict[str, str] = {}
        self._product = job.declared
        self._documents: dict[str, str] = {}
        self._rig_logs: dict[str, str] = {}
        self._recorded: list[str] = []
        self._add_document(form.DECLARATION, job.declaration)
        self._add_document(form.PLANS, {plan.standard: plan.content for plan in job.plans.all()})

    def add(self, run: Run, reported: Judgement) -> Evidence:
        test, evidence = run.planned_test.test, evidence_for(run)
        judged = judge(test, self._product, evidence)
        lab = lab_findings(run, evidence, judged)
        if difference := form.difference(reported, settle(test, judged, lab)):
            raise OutdatedResultError(run, difference)
        if evidence.record is not None:
            self.hashes[form.READINGS.format(run)] = form.columns_sha256(evidence.record.columns())
            self._recorded.append(run.number)
        if evidence.rig_log:
            name = form.RIG_LOG.format(run)
            self.hashes[name] = form.columns_sha256(evidence.rig_log)
            self._rig_logs[name] = base64.b64encode(form.to_parquet(evidence.rig_log)).decode()
        content = {
            "evidence": form.dump_entered(evidence),
            "lab": lab.model_dump(mode="json"),
            "warnings": run.warnings,
            "entries": [
                {key: getattr(each, key) for key in ("kind", "name", "value", "reason")}
                | {"by": str(each.created_by), "at": each.created_at.isoformat()}
                for each in run.entries.all()
            ],
        }
        self._add_document(form.ENTRIES.format(run), content)
        return evidence

    def stored(self) -> dict[str, Any]:
        return {
            "format": form.BUNDLE_FORMAT,
            "hashes": self.hashes,
            "documents": self._documents,
            "rig_logs": self._rig_logs,
            "recorded": self._recorded,
        }

    def _add_document(self, name: str, content: Any) -> None:
        text = self._documents[name] = form.to_json(content)
        self.hashes[name] = hashlib.sha256(text.encode()).hexdigest()


def write_bundle(report: Report, file: IO[bytes]) -> None:
    stored = report.evidence
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        manifest = {"format": stored["format"], "report": report.number, "sha256": stored["hashes"]}
        archive.writestr(form.MANIFEST, form.to_json(manifest))
        for name, text in stored["documents"].items():
            archive.writestr(name, text)
        for name, encoded in stored["rig_logs"].items():
            archive.writestr(name, base64.b64decode(encoded), zipfile.ZIP_STORED)
        for run in Run.objects.filter(number__in=stored["recorded"]):
            name, record = form.READINGS.format(run), load_record(run)
            if record is None or form.columns_sha256(record.columns()) != stored["hashes"][name]:
                raise InputError(f"The stored readings of {run} are not those that {report} was made from.")
            archive.writestr(name, form.to_parquet(record.columns()), zipfile.ZIP_STORED)
