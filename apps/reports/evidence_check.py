"""Works out a signed report's verdicts again from its evidence bundle. Offline, and with no Django."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyhanko.pdf_utils.reader import PdfFileReader

from apps.reports import evidence_format as form
from apps.standards.judge import judge
from apps.standards.lab_findings import LabFindings, settle
from apps.standards.plan import Plan, Test
from apps.standards.product import Product
from apps.standards.registry import standard_of
from apps.standards.verdict import Evidence, Judgement
from apps.traces.errors import InputError
from apps.traces.record import Column, Record

Json = dict[str, Any]

LARGEST_MEMBER_BYTES = 4 << 30


@dataclass
class EvidenceCheck:
    files: int = 0
    # For each run: its number, test and sample, the verdict in the report, and the one worked out here.
    runs: list[Json] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


class _ChangedError(Exception):
    pass


class _Bundle:
    """Gives out nothing that the signed report does not vouch for."""

    def __init__(self, archive: zipfile.ZipFile, hashes: dict[str, str]) -> None:
        self._archive, self._hashes = archive, hashes

    def table(self, name: str) -> dict[str, Column]:
        """Empty if the report names no such file."""
        return dict(self.read(name)) if name in self._hashes else {}

    def read(self, name: str) -> Any:
        if name not in self._archive.namelist():
            raise _ChangedError(f"{name} is missing from the bundle.")
        try:
            data = _member(self._archive, name)
            is_table = name.endswith(".parquet")
            content = form.from_parquet(data) if is_table else json.loads(data)
            found = form.columns_sha256(content) if is_table else hashlib.sha256(data).hexdigest()
        except KeyboardInterrupt:
            raise
        except BaseException:  # noqa: BLE001 - on damage Polars can panic, which is no `Exception`
            raise _ChangedError(f"{name} is damaged.") from None
        if found != self._hashes.get(name):
            raise _ChangedError(f"{name} was changed: its hash is not the one in the signed report.")
        return content


def embedded_results(pdf: bytes, name: str) -> Json:
    try:
        listed = PdfFileReader(io.BytesIO(pdf)).root["/Names"]["/EmbeddedFiles"]["/Names"]
        files = [listed[index].get_object() for index in range(1, len(listed), 2)]
        results: Json = json.loads(
            next(each for each in files if each["/UF"] == form.RESULTS_FILE)["/EF"]["/F"].data
        )
    except (KeyError, StopIteration, ValueError):
        raise InputError(f"{name}: holds no {form.RESULTS_FILE}, so no evidence belongs to it.") from None
    if results.get("format") != form.RESULTS_FORMAT:
        raise InputError(
            f"{name}: its results are in format {results.get('format')}, which needs another labsys."
        )
    return results


def check_evidence(results: Json, path: Path) -> EvidenceCheck:
    """`results` must come from a PDF whose signature has been found valid."""
    check = EvidenceCheck(files=len(results["evidence"]))
    with _opened(path) as archive:
        manifest = _manifest(archive, path)
        if manifest.get("report") != results["number"]:
            check.problems.append(
                f"The bundle is that of report {manifest.get('report')}, not {results['number']}."
            )
            return check
        names = archive.namelist()
        files = [name for name in names if not name.endswith("/") and name != form.MANIFEST]
        check.problems += [
            f"{name} was added to the bundle." for name in files if name not in results["evidence"]
        ]
        if len(set(names)) < len(names) or manifest.get("sha256") != results["evidence"]:
            check.problems.append("The bundle's list of files was changed.")
        try:
            _check_parts(results, _Bundle(archive, results["evidence"]), check)
        except _ChangedError as error:
            check.problems.append(str(error))
        except (ValueError, KeyError):
            raise InputError(
                f"{path}: whole, but written by a version of labsys that this one cannot follow."
            ) from None
    return check


def _opened(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path}: not an evidence bundle, which is a ZIP file.") from None


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).file_size > LARGEST_MEMBER_BYTES:
        raise ValueError(name)
    return archive.read(name)


def _manifest(archive: zipfile.ZipFile, path: Path) -> Json:
    try:
        manifest: Json = json.loads(_member(archive, form.MANIFEST))
        version = manifest["format"]
    except Exception:  # noqa: BLE001 - a changed byte can break the ZIP or JSON parsers in any way
        raise InputError(f"{path}: not an evidence bundle: it has no readable {form.MANIFEST}.") from None
    if version != form.BUNDLE_FORMAT:
        raise InputError(f"{path}: in format {version}, and this labsys reads format {form.BUNDLE_FORMAT}.")
    return manifest


def _check_parts(results: Json, bundle: _Bundle, check: EvidenceCheck) -> None:
    product, plans = Product.model_validate(bundle.read(form.DECLARATION)), bundle.read(form.PLANS)
    for part in results["parts"]:
        plan = Plan.model_validate(plans[part["standard"]])
        tests = {test.id: test for test in plan.tests}
        for said in part["tests"]:
            for row in said["rows"]:
                for run in row["runs"]:
                    try:
                        found = _judge(bundle, run["number"], tests[said["id"]], product)
                    except _ChangedError as error:
                        check.problems.append(str(error))
                        continue
                    reported = Judgement.model_validate(run["judgement"])
                    place = {"run": run["number"], "test": said["id"], "sample": row["sample"]}
                    check.runs.append(place | {"reported": reported.verdict, "recomputed": found.verdict})
                    if difference := form.difference(reported, found):
                        check.problems.append(f"{run['number']} ({said['id']}): {difference}")
        if results["conforms"]:
            check.problems += _unsupported(part, plan, product)


def _judge(bundle: _Bundle, run: str, test: Test, product: Product) -> Judgement:
    entries = bundle.read(form.ENTRIES.format(run))
    readings, rig_log = bundle.table(form.READINGS.format(run)), bundle.table(form.RIG_LOG.format(run))
    record = Record.from_columns(readings, run, tuple(entries["warnings"])) if readings else None
    evidence = Evidence(record=record, rig_log=rig_log, **form.load_entered(entries["evidence"]))
    return settle(test, judge(test, product, evidence), LabFindings.model_validate(entries["lab"]))


def _unsupported(part: Json, plan: Plan, product: Product) -> Iterator[str]:
    """Conformity needs a deciding pass on enough samples of each test that applies, and no deciding fail."""
    deciding = {
        said["id"]: [
            Judgement.model_validate(run["judgement"])
            for row in said["rows"]
            for run in row["runs"]
            if run["decides"]
        ]
        for said in part["tests"]
    }
    passed = {
        test_id: [each for each in found if each.verdict == "pass"] for test_id, found in deciding.items()
    }
    waived = standard_of(plan).conclude(product, plan, passed).waived
    for test in plan.tests:
        is_short = len(passed.get(test.id, ())) < test.samples and test.id not in waived
        if is_short or any(each.verdict == "fail" for each in deciding.get(test.id, ())):
            yield f"The report's conclusion is not borne out by the verdicts of {test.id}."
