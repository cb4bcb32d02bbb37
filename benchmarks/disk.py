"""Disk for each reading after compaction, against a row for each."""

from pathlib import Path

import numpy as np
from django.db import connection

from apps.runs.bulk import insert_chunks
from apps.runs.models import ReadingChunk, Run
from apps.runs.readings import compact, load_record, raw_chunk
from apps.runs.readings_codec import is_identical
from benchmarks import row_each
from benchmarks.fleet import busy_stations, station_table
from benchmarks.measuring import Figure, require

READINGS, MOST_BYTES = 1_000_000, 16
_BATCH_READINGS = 10_000


def measure(scale: int, folder: Path) -> list[Figure]:
    [runs] = busy_stations(1, scale).values()
    for number, run in enumerate(runs):
        table = station_table(READINGS, number * READINGS)
        firsts = range(0, READINGS, _BATCH_READINGS)
        insert_chunks([raw_chunk(run, at, table[at : at + _BATCH_READINGS]) for at in firsts])
        Run.objects.filter(pk=run.pk).update(reading_count=READINGS)
        compact(run.pk)
        record = load_record(run)
        kept = record and np.column_stack([record.columns()[name] for name in run.columns])
        require(isinstance(kept, np.ndarray) and is_identical(kept, table), "the readings have changed")
    row_each.create_table()
    row_each.copy_rows(run.pk, table)
    # In a running lab, new raw chunks take the room that the old ones left.
    connection.cursor().execute(f"VACUUM FULL {ReadingChunk._meta.db_table}")
    each = row_each.table_bytes(ReadingChunk._meta.db_table) / (READINGS * scale)
    what = f"Each of {READINGS * scale:,} readings"
    return [
        Figure(f"{what}, to the {MOST_BYTES} bytes allowed", each, MOST_BYTES, "bytes", 1),
        Figure(f"{what}, to a row each", each, row_each.table_bytes() / READINGS, "bytes"),
    ]
