"""A run's readings: stored, compacted, and read back whole or thinned. docs/storage.md has the layout."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from uuid import UUID

import numpy as np
from django.db import connection, transaction
from django.db.models import BigIntegerField, BinaryField, Case, F, QuerySet, Value, When
from django.db.models.functions import Coalesce

from apps.runs.bulk import NewChunk, fetch_chunks, insert_chunks, replace_chunks
from apps.runs.models import ReadingChunk, Run
from apps.runs.models.run import CHUNK_READINGS
from apps.runs.readings_codec import Table, decode, decode_some, is_identical, to_parquet, to_raw
from apps.traces.errors import InputError
from apps.traces.record import Record
from apps.traces.thinning import thin

RAW, PARQUET = ReadingChunk.Encoding.RAW, ReadingChunk.Encoding.PARQUET
PLOTTED_COLUMNS = ("time_s", "voltage_v", "current_a", "ambient_c", "surface_c")
PLOT_BUCKETS = 600
# Bounds the memory that one transaction of a compaction takes.
_READINGS_PER_PASS = 16 * CHUNK_READINGS
_BEYOND_ANY_INDEX = 2**62
_SUMMARY = "summary"


def load_record(run: Run) -> Record | None:
    # One query, so that a compaction under way is seen whole or not at all.
    chunks = fetch_chunks(run.chunks.values_list("count", "encoding", "data"))
    if not chunks:
        return None
    names = _column_names(run)
    columns = np.empty((len(names), sum(count for count, _, _ in chunks)))
    filled = 0
    for count, encoding, data in chunks:
        columns[:, filled : filled + count] = decode(encoding, data, len(names)).T
        filled += count
    return Record.from_columns(dict(zip(names, columns, strict=True)), run.number, tuple(run.warnings))


@transaction.atomic
def store_record(run: Run, record: Record) -> None:
    """Keeps a whole record, with its warnings, as the readings of a saved run that has none."""
    if not len(record):
        raise InputError("The record holds no readings.")
    if run.chunks.exists():
        raise InputError(f"Run {run} already has its readings.")
    columns = record.columns()
    run.columns = list(columns)
    for first in range(0, len(record), CHUNK_READINGS):
        parts = [column[first : first + CHUNK_READINGS] for column in columns.values()]
        table = np.array(parts, np.float64).T
        insert_chunks([_compacted(run, first, table, sealed=True)])
    run.reading_count = len(record)
    run.latest = last_reading(run.columns, table)
    run.warnings = list(dict.fromkeys([*run.warnings, *record.warnings]))
    run.save(update_fields=["columns", "reading_count", "latest", "warnings"])


def raw_chunk(run: Run, first_index: int, table: Table) -> NewChunk:
    return _chunk(run, first_index, table, RAW, to_raw(table))


def last_reading(names: Sequence[str], table: Table) -> dict[str, float | None]:
    values = zip(names, table[-1].tolist(), strict=True)
    return {name: value if math.isfinite(value) else None for name, value in values}


def compact(run_id: UUID | str) -> None:
    """Safe to repeat, and to run while readings arrive."""
    while _compact_oldest(run_id):
        pass


def plot_record(run: Run, start_s: float | None = None, end_s: float | None = None) -> Record | None:
    """A window, thinned. Each chunk is read in no more detail than its share of the window can show."""
    if start_s is None:
        start_s = run.chunks.values_list("start_s", flat=True).first()
    if end_s is None:
        end_s = run.chunks.values_list("end_s", flat=True).last()
    if start_s is None or end_s is None:
        return None
    # A summary serves while its spans are at most two of the plot's buckets wide.
    widest_s = 2 * (end_s - start_s) / PLOT_BUCKETS
    summary = Case(
        *(When(end_s__lte=F("start_s") + widest_s * spans, then=f"summary_{spans}") for spans in (1, 8, 64)),
        output_field=BinaryField(),
    )
    chunks = fetch_chunks(
        _chunks_in(run, start_s, end_s)
        .annotate(summary=summary, detail=Case(When(summary=None, then="data"), default=Value(None)))
        .values_list("summary", "encoding", "detail")
    )
    if not chunks:
        return None
    names = _column_names(run)
    plotted = [name for name in PLOTTED_COLUMNS if name in names]
    positions = [names.index(name) for name in plotted]
    parts = _joined((_SUMMARY, brief) if brief else (encoding, detail) for brief, encoding, detail in chunks)
    table = np.concatenate(
        [
            decode(RAW, data, len(plotted))
            if encoding == _SUMMARY
            else decode_some(encoding, data, len(names), positions)
            for encoding, data in parts
        ]
    )
    return thin(Record.from_columns(dict(zip(plotted, table.T, strict=True))), start_s, end_s, PLOT_BUCKETS)


def _chunks_in(run: Run, start_s: float, end_s: float) -> QuerySet[ReadingChunk]:
    """Time never runs backwards, so the sealed chunks on either side of the window bound the search."""
    sealed = run.chunks.filter(sealed=True).values("first_index")
    before = sealed.filter(start_s__lt=start_s).order_by("-start_s")[:1]
    after = sealed.filter(start_s__gt=end_s).order_by("start_s")[:1]
    bounds = (Coalesce(before, 0), Coalesce(after, Value(_BEYOND_ANY_INDEX, BigIntegerField())))
    return run.chunks.filter(first_index__range=bounds, end_s__gte=start_s, start_s__lte=end_s)


def _column_names(run: Run) -> list[str]:
    if not run.columns:
        # The first readings came after this object was loaded.
        run.refresh_from_db(fields=["columns"])
    return run.columns


@transaction.atomic
def _compact_oldest(run_id: UUID | str) -> bool:
    """Returns whether more chunks wait."""
    with connection.cursor() as cursor:
        # Not the run's row, which would keep new readings waiting.
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [str(run_id)])
    run = Run.objects.only("number", "status", "columns", "reading_count").get(pk=run_id)
    unsealed = run.chunks.filter(sealed=False)
    first_index = unsealed.values_list("first_index", flat=True).first()
    if first_index is None:
        return False
    oldest = unsealed.filter(first_index__gte=first_index, first_index__lt=first_index + _READINGS_PER_PASS)
    old = fetch_chunks(oldest.values_list("encoding", "data"))
    has_ended = run.status == Run.Status.ENDED
    if not has_ended and all(encoding == PARQUET for encoding, _ in old):
        return False
    names = _column_names(run)
    table = np.concatenate([decode(encoding, data, len(names)) for encoding, data in _joined(old)])
    more_wait = first_index + len(table) < run.reading_count
    # Chunks that have arrived meanwhile lie beyond these readings.
    replace_chunks(list(_split(run, first_index, table, is_last=has_ended and not more_wait)))
    return more_wait


def _joined(chunks: Iterable[tuple[str, bytes]]) -> Iterator[tuple[str, bytes]]:
    """Raw chunks that follow one another are read as one, and so are summaries."""
    for encoding, alike in groupby(chunks, itemgetter(0)):
        if encoding == PARQUET:
            yield from alike
        else:
            yield encoding, b"".join(data for _, data in alike)


def _split(run: Run, first_index: int, table: Table, is_last: bool) -> Iterator[NewChunk]:
    for offset in range(0, len(table), CHUNK_READINGS):
        part = table[offset : offset + CHUNK_READINGS]
        yield _compacted(run, first_index + offset, part, sealed=is_last or len(part) == CHUNK_READINGS)


def _compacted(run: Run, first_index: int, table: Table, sealed: bool) -> NewChunk:
    data = to_parquet(table)
    if not is_identical(decode(PARQUET, data, len(run.columns)), table):
        raise RuntimeError(f"Compaction would change the readings of {run} from {first_index} on.")
    summary = Record.from_columns(
        {name: table[:, run.columns.index(name)] for name in PLOTTED_COLUMNS if name in run.columns}
    )
    summaries = []
    for spans in (64, 8, 1):
        summary = thin(summary, buckets=spans)
        summaries.append(to_raw(np.column_stack(list(summary.columns().values()))))
    chunk = _chunk(run, first_index, table, PARQUET, data)
    return chunk._replace(
        sealed=sealed, summary_64=summaries[0], summary_8=summaries[1], summary_1=summaries[2]
    )


def _chunk(run: Run, first_index: int, table: Table, encoding: str, data: bytes) -> NewChunk:
    time = run.columns.index("time_s")
    return NewChunk(
        run.pk, first_index, len(table), table.item(0, time), table.item(-1, time), encoding, data
    )
