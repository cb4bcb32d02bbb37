"""The writes of a station's batch. Through the ORM they cost more than all the rest of the request."""

import json
from collections.abc import Sequence

from django.db import connection
from psycopg import sql

from apps.runs.models import ReadingChunk, Run

_CHUNK_TYPES = {
    **{"run_id": "uuid", "first_index": "int8", "count": "int4", "start_s": "float8", "end_s": "float8"},
    **{"encoding": "varchar", "data": "bytea", "sealed": "bool"},
    **dict.fromkeys(("summary_64", "summary_8", "summary_1"), "bytea"),
}
_COPY_CHUNKS = f"COPY runs_readingchunk ({', '.join(_CHUNK_TYPES)}) FROM STDIN (FORMAT binary)"
_UPDATE_RUNS = sql.SQL(
    "UPDATE runs_run SET {} FROM json_populate_recordset(NULL::runs_run, %s) AS new WHERE runs_run.id = new.id"
)


def insert_chunks(chunks: Sequence[ReadingChunk]) -> None:
    if not chunks:
        return
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(_COPY_CHUNKS) as copy:
        copy.set_types(list(_CHUNK_TYPES.values()))
        for chunk in chunks:
            copy.write_row([getattr(chunk, name) for name in _CHUNK_TYPES])


def update_runs(runs: Sequence[Run], fields: Sequence[str]) -> None:
    """Like `bulk_update`, which would build a CASE for each run and field."""
    if not (runs and fields):
        return
    changes = sql.SQL(", ").join(sql.SQL("{0} = new.{0}").format(sql.Identifier(name)) for name in fields)
    rows = [{name: getattr(run, name) for name in ("id", *fields)} for run in runs]
    with connection.cursor() as cursor:
        cursor.execute(_UPDATE_RUNS.format(changes).as_string(), [json.dumps(rows, default=str)])
