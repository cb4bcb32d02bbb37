"""The worker's side of an import: reading the files for a preview, and storing them as runs."""

import logging
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

import numpy as np
from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.plans.models import PlannedTest
from apps.runs import uploads
from apps.runs.imports import folder_of, imports_folder, remove_files, tests_of_the_sample
from apps.runs.models import KeptMapping, RecordImport, Upload
from apps.standards.judge import judge
from apps.standards.verdict import Evidence
from apps.stations.models import Instrument
from apps.traces.chamber_log import add_chamber_log
from apps.traces.errors import InputError, UnknownColumnsError
from apps.traces.headers import MAPPING_HINT
from apps.traces.joining import join_records
from apps.traces.mapping import parse_mapping
from apps.traces.outline import outline
from apps.traces.reading import choose_channel, glimpse, read_file
from apps.traces.record import SIMULATED_WARNING, Record
from apps.traces.summary import summarise
from apps.traces.text import printable
from apps.traces.thinning import thin

logger = logging.getLogger(__name__)
Status = RecordImport.Status

# A worker that has been silent for this long is taken to have died.
LEASE = timedelta(minutes=20)
KEPT_FOR = timedelta(days=7)
_MESSAGE_LOST_AFTER = timedelta(seconds=30)
_MOST_CLAIMS = 2
_SHOWN_STEPS, _SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_CHARACTERS = 60, 6, 200, 60
_PLOT_BUCKETS = 20_000


class _NoChannelChosenError(Exception):
    pass


def _unclaimed() -> Q:
    return Q(status__in=RecordImport.WORKING) & (
        Q(claimed_at=None) | Q(claimed_at__lt=timezone.now() - LEASE)
    )


def work_on_import(import_id: UUID) -> None:
    """Safe to repeat and to run beside itself."""
    mine = RecordImport.objects.filter(pk=import_id)
    if not mine.filter(_unclaimed()).update(claimed_at=timezone.now(), claims=F("claims") + 1):
        return
    if not (work := mine.select_related("planned_test__plan__job").first()):
        return
    is_storing = work.status == Status.STORING
    try:
        if work.claims > _MOST_CLAIMS:
            raise MemoryError
        (_store if is_storing else _preview)(work)
    except _NoChannelChosenError:
        _finish(work, Status.NEEDS_CHANNEL)
    except InputError as error:
        # A mapping that does not fit the file, or a choice that the rules refuse, can be put right.
        mendable = "table" in work.found and (
            isinstance(error, UnknownColumnsError) or work.mappings.get(work.found["table"]["signature"])
        )
        status = Status.PREVIEW if is_storing else Status.NEEDS_COLUMNS if mendable else Status.REFUSED
        _finish(work, status, str(error).replace(MAPPING_HINT, "say below which column is which."))
    except MemoryError:
        _finish(work, Status.REFUSED, "The server ran out of memory or was stopped. Try a smaller export.")
    except Exception:
        logger.exception("Import %s failed", import_id)
        _finish(work, Status.REFUSED, "The server met a fault of its own, which is in its log.")


def _finish(work: RecordImport, status: str, problem: str = "") -> None:
    fields = {name: getattr(work, name) for name in ("found", "mappings", "run")}
    still_mine = RecordImport.objects.filter(pk=work.pk, status=work.status, claims=work.claims)
    done = still_mine.update(status=status, problem=printable(problem), changed_at=timezone.now(), **fields)
    if done and status in (Status.REFUSED, Status.STORED):
        transaction.on_commit(lambda: remove_files(work.pk))


def _report(work: RecordImport, stage: str, percent: int) -> None:
    RecordImport.objects.filter(pk=work.pk).update(stage=stage, percent=percent, claimed_at=timezone.now())


def _options_for(work: RecordImport, path: Path, name: str) -> tuple[list[str], dict[str, Any] | None]:
    """The mapping for this file's table, and its first rows for the page."""
    try:
        place = glimpse(path, name)
    except InputError:
        # Reading it gives the better message.
        return [], None
    signature, width = place.signature(), min(place.width, _SHOWN_COLUMNS)
    if signature not in work.mappings and (kept := KeptMapping.objects.filter(signature=signature).first()):
        work.mappings[signature] = kept.options
    headers, *rows = (
        [printable(cell.strip()[:_SHOWN_CHARACTERS]) for cell in [*row, *[""] * width][:width]]
        for row in [place.headers, *filter(None, [place.units_row]), *place.sample[:_SHOWN_ROWS]]
    )
    table = {"name": name, "signature": signature, "headers": headers, "rows": rows}
    return work.mappings.get(signature, []), table


def _read(work: RecordImport) -> tuple[Record, list[uploads.Original]]:
    parts, originals, chamber = [], [], None
    for number, file in enumerate(work.files):
        path, name = folder_of(work.pk) / str(number), file["name"]
        _report(work, f"Reading {name}", 5 + 55 * number // len(work.files))
        if file["is_chamber_log"]:
            shift = f"clock ahead by {work.chamber_clock_ahead_h:g} h" if work.chamber_clock_ahead_h else ""
            chamber = uploads.Original(path, name, file["sha256"], Upload.CHAMBER_LOG, options=shift)
            continue
        options, table = _options_for(work, path, name)
        work.found.pop("table", None)
        if table:
            work.found["table"] = table
        result = read_file(path, name, parse_mapping(options))
        channel = work.channel if len(result.records) > 1 else ""
        if len(result.records) > 1:
            work.found["channels"] = [summarise(each)._asdict() for each in result.records]
            if channel not in [each.name for each in result.records]:
                raise _NoChannelChosenError
        parts.append(choose_channel(result, name, channel))
        originals.append(
            uploads.Original(path, name, file["sha256"], result.format, channel.lower(), " ".join(options))
        )
    record = join_records(parts)
    if chamber:
        record = add_chamber_log(record, chamber.path, chamber.name, work.chamber_clock_ahead_h * 3600)
        originals.append(chamber)
    return record, originals


def _preview(work: RecordImport) -> None:
    work.found = {}
    record, originals = _read(work)
    record = uploads.against_product(record, work.planned_test)
    _report(work, "Looking for earlier uploads of the same readings", 60)
    earlier = list(dict.fromkeys([*uploads.runs_from(originals), *uploads.runs_with_the_readings_of(record)]))
    try:
        uploads.refuse_other_samples(record.name, earlier, work.planned_test)
    except InputError as error:
        _finish(work, Status.NEEDS_CHANNEL if "channels" in work.found else Status.REFUSED, str(error))
        return
    _report(work, "Finding the steps", 70)
    steps, step_count = outline(record, _SHOWN_STEPS)
    np.savez(_plot_path(work), allow_pickle=False, **thin(record, buckets=_PLOT_BUCKETS).columns())
    _report(work, "Comparing it with the planned tests", 80)
    work.found |= {
        "formats": [each.format for each in originals],
        "summary": summarise(record)._asdict(),
        "began": _began(record),
        "has_ambient": record.ambient_c is not None,
        "simulated": any(each.endswith(SIMULATED_WARNING) for each in record.warnings)
        or any(run.simulated for run in earlier),
        "steps": [step._asdict() for step in steps],
        "step_count": step_count,
        "earlier": [
            {"run": str(run), "url": run.get_absolute_url(), "test": run.planned_test.test_id}
            for run in earlier
        ],
        "fits": {str(test.pk): _fit(test, record) for test in tests_of_the_sample(work.planned_test)},
    }
    _finish(work, Status.PREVIEW)


def _began(record: Record) -> str:
    clock_s = np.empty(0) if record.unix_s is None else record.unix_s
    known = clock_s[(clock_s > uploads.EARLIEST.timestamp()) & (clock_s < 4e9)]
    return f"{datetime.fromtimestamp(known[0], UTC):%-d %B %Y, %H:%M}" if len(known) else ""


def _fit(planned_test: PlannedTest, record: Record) -> str:
    """Whether the record follows the procedure. Not the verdict, or records would be picked by result."""
    judgement = judge(planned_test.test, planned_test.plan.job.declared, Evidence(record=record))
    if not judgement.values or judgement.span_s is None:
        return "absent"
    return "deviates" if any(each.kind == "deviation" for each in judgement.findings) else "follows"


def _plot_path(record_import: RecordImport) -> Path:
    return folder_of(record_import.pk) / "plot.npz"


def plot_of(record_import: RecordImport, start_s: float | None, end_s: float | None) -> Record | None:
    try:
        with np.load(_plot_path(record_import)) as columns:
            return thin(Record.from_columns(dict(columns)), start_s, end_s)
    except FileNotFoundError:
        return None


def _store(work: RecordImport) -> None:
    record, originals = _read(work)
    _report(work, "Storing the readings", 70)
    decision, by = work.decision, User.objects.get(pk=work.decision["by"])
    tests = PlannedTest.objects.filter(pk__in=decision["tests"]).select_related("plan__job", "sample")
    with transaction.atomic():
        if not RecordImport.objects.select_for_update().filter(
            pk=work.pk, status=Status.STORING, claims=work.claims
        ):
            return
        for signature, options in work.mappings.items() if work.keep_mappings else ():
            KeptMapping.objects.filter(signature=signature).exclude(options=options).delete()
            if options:
                KeptMapping.objects.get_or_create(
                    signature=signature, defaults={"options": options, "created_by": by}
                )
        runs = uploads.store_upload(
            list(tests),
            record,
            originals,
            by,
            list(Instrument.objects.filter(pk__in=decision["instruments"])),
            datetime.fromisoformat(decision["started_at"]) if decision["started_at"] else None,
            decision["simulated"],
        )
        work.run = next((run for run in runs if run.planned_test == work.planned_test), runs[0])
        work.found["stored"] = [f"{run} for {run.planned_test.test_id}" for run in runs]
        _finish(work, Status.STORED)


def sweep_imports() -> None:
    """Asks again for work whose message or worker was lost, and clears away what was abandoned."""
    now = timezone.now()
    due = RecordImport.objects.filter(_unclaimed(), changed_at__lt=now - _MESSAGE_LOST_AFTER)
    for import_id in due.values_list("pk", flat=True):
        send_after_commit("runs.work_on_import", str(import_id))
    RecordImport.objects.filter(changed_at__lt=now - KEPT_FOR).exclude(status=Status.STORING).delete()
    wanted = RecordImport.objects.filter(status__in=[*RecordImport.WORKING, *RecordImport.WAITING])
    in_use = {import_id.hex for import_id in wanted.values_list("pk", flat=True)}
    for folder in imports_folder().glob("[0-9a-f]" * 32):
        # A new folder's row is saved only once its files are in it.
        if folder.name not in in_use and folder.stat().st_mtime < time.time() - LEASE.total_seconds():
            remove_files(UUID(folder.name))
