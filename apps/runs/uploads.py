"""A record from another cycler becomes a run."""

import hashlib
import tempfile
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import IO, Any, NamedTuple

import numpy as np
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from apps.accounts.models import User
from apps.accounts.numbering import next_numbers
from apps.plans.models import PlannedTest
from apps.runs import history
from apps.runs.judging import CALIBRATION, request_judging
from apps.runs.models import Run, Upload
from apps.runs.readings import load_record, store_record
from apps.runs.sample_use import claim_sample
from apps.stations.models import Instrument
from apps.traces.errors import InputError
from apps.traces.mapping import parse_mapping
from apps.traces.opening import check_size, naming
from apps.traces.reading import choose_channel, read_file
from apps.traces.record import SIMULATED_WARNING, Record
from apps.traces.scales import check_magnitudes
from apps.traces.text import printable

_BLOCK_BYTES = 1 << 20
_LONGEST_NAME = 255
# In volts or amperes: below any cycler's noise.
_SAME_READING = 1e-6
# A cycler's clock may be in any zone, so a day's lead is no fault.
_CLOCK_LEAD = timedelta(days=1)
# Earlier than this, a cycler's clock was never set.
EARLIEST = datetime(1990, 1, 1, tzinfo=UTC)


class Original(NamedTuple):
    """A file that a record was read from, and how."""

    path: Path
    name: str
    sha256: str
    format: str
    channel: str = ""
    options: str = ""


def file_name(name: str) -> str:
    return printable(PureWindowsPath(name).name)[-_LONGEST_NAME:] or "record"


def copy_file(file: "IO[bytes] | File[Any]", name: str, path: Path) -> str:
    """Returns its SHA-256. Stops as soon as the file is over the limit."""
    digest = hashlib.sha256()
    with naming(name), path.open("wb") as copy:
        check_size(getattr(file, "size", 0))
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
            copy.write(block)
            check_size(copy.tell())
    return digest.hexdigest()


def upload_record(
    planned_test: PlannedTest,
    file: "IO[bytes] | File[Any]",
    name: str,
    by: User,
    instruments: Collection[Instrument] = (),
    started_at: datetime | None = None,
    simulated: bool = False,
    channel: str | None = None,
    columns: Sequence[str] = (),
) -> Run:
    """One file, read and stored at once. `columns` is a mapping as the command line takes it."""
    name = file_name(name)
    with tempfile.TemporaryDirectory(prefix="labsys-upload-") as folder:
        path = Path(folder) / "record"
        sha256 = copy_file(file, name, path)
        result = read_file(path, name, parse_mapping(columns))
        record = choose_channel(result, name, channel)
        chosen = (channel or "").lower() if len(result.records) > 1 else ""
        original = Original(path, name, sha256, result.format, chosen, " ".join(columns))
        [run] = store_upload([planned_test], record, [original], by, instruments, started_at, simulated)
    return run


def against_product(record: Record, planned_test: PlannedTest) -> Record:
    product = planned_test.plan.job.declared
    return check_magnitudes(record, product.rated_capacity_ah, product.nominal_voltage_v)


def store_upload(
    planned_tests: Sequence[PlannedTest],
    record: Record,
    originals: Sequence[Original],
    by: User,
    instruments: Collection[Instrument] = (),
    started_at: datetime | None = None,
    simulated: bool = False,
) -> list[Run]:
    """A run for each test, or none. `started_at` dates a record with no wall clock, and no other."""
    start, end, remarks = _dates(record, record.name, started_at)
    record = against_product(record, planned_tests[0])
    stored: list[str] = []
    runs: list[Run] = []
    try:
        for original in originals:
            with original.path.open("rb") as file:
                stored.append(default_storage.save(f"uploads/{original.sha256}", File(file)))
        with transaction.atomic():
            # The counter is locked until the commit, so two uploads of one file cannot miss each other.
            numbers = [next_numbers("RUN", digits=5)[0] for _ in planned_tests]
            twins = runs_with_the_readings_of(record)
            simulated = (
                simulated
                or any(warning.endswith(SIMULATED_WARNING) for warning in record.warnings)
                or any(twin.simulated for twin in twins)
                or any(each.station and each.station.simulated for each in instruments)
            )
            for planned_test, number in zip(planned_tests, numbers, strict=True):
                if planned_test.is_replaced:
                    raise InputError(
                        f"A spare has taken the place of {planned_test}; upload to the spare's test."
                    )
                _refuse_reuse(record.name, originals, [*twins, *runs], planned_test, instruments)
                claim_sample(planned_test, start)
                run = Run.objects.create(
                    number=number,
                    planned_test=planned_test,
                    source=Run.Source.UPLOAD,
                    status=Run.Status.ENDED,
                    progress=1,
                    simulated=simulated,
                    started_at=start,
                    ended_at=end,
                    warnings=[*record.warnings, *remarks],
                    created_by=by,
                )
                run.instruments.set(instruments)
                store_record(run, record)
                for original, key in zip(originals, stored, strict=True):
                    facts = {name: value for name, value in original._asdict().items() if name != "path"}
                    Upload.objects.create(run=run, file=key, created_by=by, **facts)
                request_judging(run)
                run.refresh_from_db()
                runs.append(run)
    except BaseException:
        for key in stored:
            default_storage.delete(key)
        raise
    return runs


def _dates(record: Record, name: str, stated: datetime | None) -> tuple[datetime, datetime, list[str]]:
    """When the record began and ended, and what a reader should know about how that was found."""
    now = timezone.now()
    length_s = float(record.time_s[-1] - record.time_s[0])
    if length_s > (now - EARLIEST).total_seconds():
        raise InputError(f"{name} lasts {length_s:.3g} s, which no test does; check the unit of its time.")
    length = timedelta(seconds=length_s)
    clock = record.unix_s if record.unix_s is not None else np.empty(0)
    known = np.flatnonzero(clock >= EARLIEST.timestamp())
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
    if not EARLIEST <= stated <= now + _CLOCK_LEAD - length:
        raise InputError(
            f"{name} cannot have begun on {stated.date()}: it must begin after {EARLIEST.year} "
            "and have ended by now."
        )
    return stated, stated + length, [f"The record has no wall clock; its start on {stated.date()} is stated."]


def runs_with_the_readings_of(record: Record) -> list[Run]:
    """By value, since saving a file again changes its bytes and not its readings."""
    runs = Run.objects.filter(status=Run.Status.ENDED, reading_count=len(record))
    return [
        run
        for run in runs.select_related("planned_test__sample")
        if (stored := load_record(run)) is not None
        and np.allclose(stored.voltage_v, record.voltage_v, rtol=0, atol=_SAME_READING, equal_nan=True)
        and np.allclose(stored.current_a, record.current_a, rtol=0, atol=_SAME_READING, equal_nan=True)
    ]


def runs_from(originals: Sequence[Original]) -> list[Run]:
    """A chamber's log, and a file's other channels, rightly serve other samples."""
    same = Q(pk__in=())
    for each in originals:
        if each.format != Upload.CHAMBER_LOG:
            same |= Q(uploads__sha256=each.sha256, uploads__channel=each.channel)
    return list(Run.objects.filter(same).distinct().select_related("planned_test__sample"))


def refuse_other_samples(name: str, earlier_runs: Sequence[Run], planned_test: PlannedTest) -> None:
    for earlier in earlier_runs:
        if earlier.planned_test.sample_id != planned_test.sample_id:
            raise InputError(
                f"{name} is already the record of sample {earlier.planned_test.sample} ({earlier}). "
                "One record cannot stand for two samples."
            )


def _refuse_reuse(
    name: str,
    originals: Sequence[Original],
    twins: list[Run],
    planned_test: PlannedTest,
    instruments: Collection[Instrument],
) -> None:
    """One long record may serve several tests of its own sample, or come again with more columns or files."""
    earlier_runs = [*runs_from(originals), *twins]
    refuse_other_samples(name, earlier_runs, planned_test)
    read_as = {(each.sha256, each.channel, each.options) for each in originals}
    for earlier in (each for each in earlier_runs if each.planned_test == planned_test):
        is_repeat = read_as <= set(earlier.uploads.values_list("sha256", "channel", "options"))
        if not instruments if _has_unfit_instruments(earlier) else is_repeat:
            raise InputError(f"{name} has already been uploaded for this test, as {earlier}.")


def _has_unfit_instruments(run: Run) -> bool:
    """Then the wrong instrument may have been named, and a second upload is the way to put that right."""
    judgement = history.present_judgement(run)
    findings = judgement.findings if judgement else ()
    return any(each.kind == "deviation" and each.clause == CALIBRATION for each in findings)
