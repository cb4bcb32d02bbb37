"""A record from another cycler becomes a run."""

import hashlib
import tempfile
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import IO, Any

import numpy as np
from django.core.files import File
from django.db import transaction
from django.utils import timezone

from apps.accounts.models import User
from apps.accounts.numbering import next_numbers
from apps.plans.models import PlannedTest
from apps.runs import history
from apps.runs.judging import CALIBRATION, request_judging
from apps.runs.models import Run, Upload
from apps.runs.readings import load_record, store_record
from apps.stations.models import Instrument
from apps.traces.errors import InputError
from apps.traces.reading import read_file
from apps.traces.record import Record
from apps.traces.text import printable

_BLOCK_BYTES = 1 << 20
_LONGEST_NAME = 255
# In volts or amperes: below any cycler's noise.
_SAME_READING = 1e-6
# A cycler's clock may be in any zone, so a day's lead is no fault.
_CLOCK_LEAD = timedelta(days=1)
# Earlier than this, a cycler's clock was never set.
_EARLIEST = datetime(1990, 1, 1, tzinfo=UTC)


def upload_record(
    planned_test: PlannedTest,
    file: "IO[bytes] | File[Any]",
    name: str,
    by: User,
    instruments: Collection[Instrument] = (),
    started_at: datetime | None = None,
    simulated: bool = False,
) -> Run:
    """`started_at` dates a record that has no wall clock. It never overrides one."""
    name = printable(PureWindowsPath(name).name)[-_LONGEST_NAME:] or "record"
    with tempfile.NamedTemporaryFile(prefix="labsys-upload-") as copy:
        digest = hashlib.sha256()
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
            copy.write(block)
        copy.flush()
        file_format, records = read_file(Path(copy.name), name)
        if len(records) != 1:
            raise InputError(f"{name} holds {len(records)} channels; export the one of this sample alone.")
        [record] = records
        start, end, remarks = _dates(record, name, started_at)
        upload = Upload(name=name, sha256=digest.hexdigest(), format=file_format, created_by=by)
        try:
            with transaction.atomic():
                # The counter is locked until the commit, so two uploads of one file cannot miss each other.
                [number] = next_numbers("RUN", digits=5)
                twins = _runs_with_the_readings_of(record)
                _refuse_reuse(upload, twins, planned_test, instruments)
                upload.run = run = Run.objects.create(
                    number=number,
                    planned_test=planned_test,
                    source=Run.Source.UPLOAD,
                    status=Run.Status.ENDED,
                    progress=1,
                    simulated=simulated
                    or any(twin.simulated for twin in twins)
                    or any(each.station and each.station.simulated for each in instruments),
                    started_at=start,
                    ended_at=end,
                    warnings=[*record.warnings, *remarks],
                    created_by=by,
                )
                run.instruments.set(instruments)
                store_record(run, record)
                upload.file.save(upload.sha256, File(copy))
                request_judging(run)
                run.refresh_from_db()
        except BaseException:
            if upload.file:
                upload.file.delete(save=False)
            raise
    return run


def _dates(record: Record, name: str, stated: datetime | None) -> tuple[datetime, datetime, list[str]]:
    """When the record began and ended, and what a reader should know about how that was found."""
    now = timezone.now()
    length_s = float(record.time_s[-1] - record.time_s[0])
    if length_s > (now - _EARLIEST).total_seconds():
        raise InputError(f"{name} lasts {length_s:.3g} s, which no test does; check the unit of its time.")
    length = timedelta(seconds=length_s)
    clock = record.unix_s if record.unix_s is not None else np.empty(0)
    known = np.flatnonzero(clock >= _EARLIEST.timestamp())
    if known.size:
        if clock[known].max() > (now + _CLOCK_LEAD).timestamp():
            raise InputError(f"{name} has readings dated in the future; check the cycler's clock.")
        lead_s = record.time_s[known[0]] - record.time_s[0]
        start = datetime.fromtimestamp(clock[known[0]] - lead_s, UTC)
        end = max(start + length, datetime.fromtimestamp(clock[known].max(), UTC))
        is_contradicted = stated is not None and abs(stated - start) > _CLOCK_LEAD
        remark = f"The stated start was not used: the record's own clock gives {start:%Y-%m-%d}."
        return start, end, [remark] if is_contradicted else []
    if stated is None:
        remark = "The record has no wall clock and no start was stated, so it is taken to end at its upload."
        return now - length, now, [remark]
    if not _EARLIEST <= stated <= now + _CLOCK_LEAD - length:
        raise InputError(
            f"{name} cannot have begun on {stated.date()}: it must begin after {_EARLIEST.year} "
            "and have ended by now."
        )
    return stated, stated + length, [f"The record has no wall clock; its start on {stated.date()} is stated."]


def _runs_with_the_readings_of(record: Record) -> list[Run]:
    """By value, since saving a file again changes its bytes and not its readings."""
    runs = Run.objects.filter(status=Run.Status.ENDED, reading_count=len(record))
    return [
        run
        for run in runs.select_related("planned_test__sample")
        if (stored := load_record(run)) is not None
        and np.allclose(stored.voltage_v, record.voltage_v, rtol=0, atol=_SAME_READING, equal_nan=True)
        and np.allclose(stored.current_a, record.current_a, rtol=0, atol=_SAME_READING, equal_nan=True)
    ]


def _refuse_reuse(
    upload: Upload, twins: list[Run], planned_test: PlannedTest, instruments: Collection[Instrument]
) -> None:
    """One long record may serve several tests of its own sample, or come again with more columns."""
    same_file = list(Run.objects.filter(uploads__sha256=upload.sha256))
    for earlier in [*same_file, *twins]:
        used_for = earlier.planned_test
        if used_for.sample_id != planned_test.sample_id:
            raise InputError(
                f"{upload.name} is already the record of sample {used_for.sample} ({earlier}). "
                "One record cannot stand for two samples."
            )
        is_refused = not instruments if _has_unfit_instruments(earlier) else earlier in same_file
        if used_for == planned_test and is_refused:
            raise InputError(f"{upload.name} has already been uploaded for this test, as {earlier}.")


def _has_unfit_instruments(run: Run) -> bool:
    """Then the wrong instrument may have been named, and a second upload is the way to put that right."""
    judgement = history.present_judgement(run)
    findings = judgement.findings if judgement else ()
    return any(each.kind == "deviation" and each.clause == CALIBRATION for each in findings)
