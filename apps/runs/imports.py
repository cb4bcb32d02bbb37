"""What an operator does with files between sending them and storing them as a run."""

import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.files import File
from django.db import transaction
from django.db.models import QuerySet

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.plans.models import PlannedTest
from apps.runs.models import RecordImport
from apps.runs.uploads import copy_file, file_name
from apps.stations.models import Instrument
from apps.traces.errors import InputError
from apps.traces.mapping import parse_mapping

Status = RecordImport.Status


def imports_folder() -> Path:
    return Path(settings.MEDIA_ROOT) / "imports"


def folder_of(import_id: UUID) -> Path:
    return imports_folder() / import_id.hex


def remove_files(import_id: UUID) -> None:
    shutil.rmtree(folder_of(import_id), ignore_errors=True)


def tests_of_the_sample(planned_test: PlannedTest) -> QuerySet[PlannedTest]:
    """Those that the same record could answer."""
    tests = PlannedTest.objects.filter(sample=planned_test.sample_id, plan__job=planned_test.plan.job_id)
    return tests.filter(is_replaced=False).select_related("plan__job", "sample")


def begin_import(
    planned_test: PlannedTest,
    files: "Sequence[File[Any]]",
    by: User,
    chamber_log: "File[Any] | None" = None,
    chamber_clock_ahead_h: float = 0,
) -> RecordImport:
    """Keeps the files and has a worker read them."""
    if not files:
        raise InputError("Choose a file.")
    begun = RecordImport(
        planned_test=planned_test, files=[], chamber_clock_ahead_h=chamber_clock_ahead_h, created_by=by
    )
    folder = folder_of(begun.pk)
    folder.mkdir(parents=True)
    try:
        for number, file in enumerate([*files, chamber_log] if chamber_log else files):
            name = file_name(file.name or "")
            sha256 = copy_file(file, name, folder / str(number))
            begun.files.append({"name": name, "sha256": sha256, "is_chamber_log": number == len(files)})
        _hand_over(begun, Status.READING)
    except BaseException:
        remove_files(begun.pk)
        raise
    return begun


def _hand_over(record_import: RecordImport, status: str) -> None:
    record_import.status, record_import.problem = status, ""
    record_import.stage, record_import.percent = "Waiting for its turn", 0
    record_import.claimed_at, record_import.claims = None, 0
    record_import.save()
    send_after_commit("runs.work_on_import", str(record_import.pk))


@contextmanager
def _waiting(record_import: RecordImport, statuses: Collection[str]) -> Iterator[RecordImport]:
    with transaction.atomic():
        present = RecordImport.objects.select_for_update().filter(pk=record_import.pk).first()
        if not present or present.status not in statuses:
            raise InputError("This upload has moved on since the page was opened.")
        yield present


def map_columns(record_import: RecordImport, options: Sequence[str], keep: bool = True) -> None:
    """For the table that the page shows. No options leave a known format to its own names."""
    parse_mapping(options)
    with _waiting(record_import, RecordImport.WAITING) as present:
        if "table" not in present.found:
            raise InputError("This file has no table whose columns could be mapped.")
        present.mappings[present.found["table"]["signature"]] = list(options)
        present.keep_mappings, present.channel = keep, ""
        _hand_over(present, Status.READING)


def pick_channel(record_import: RecordImport, channel: str) -> None:
    with _waiting(record_import, RecordImport.WAITING) as present:
        if channel not in [each["name"] for each in present.found.get("channels", ())]:
            raise InputError("Choose one of the file's channels.")
        present.channel = channel
        _hand_over(present, Status.READING)


def confirm_import(
    record_import: RecordImport,
    tests: Collection[PlannedTest],
    by: User,
    instruments: Collection[Instrument] = (),
    started_at: datetime | None = None,
    simulated: bool = False,
) -> None:
    if not tests or not set(tests) <= set(tests_of_the_sample(record_import.planned_test)):
        raise InputError("Choose at least one of this sample's tests.")
    with _waiting(record_import, [Status.PREVIEW]) as present:
        present.decision = {
            "tests": [test.pk for test in tests],
            "instruments": [instrument.pk for instrument in instruments],
            "started_at": started_at and started_at.isoformat(),
            "simulated": simulated,
            "by": by.pk,
        }
        _hand_over(present, Status.STORING)


def discard_import(record_import: RecordImport) -> None:
    with _waiting(record_import, [Status.READING, *RecordImport.WAITING, Status.REFUSED]) as present:
        present.delete()
    remove_files(record_import.pk)
