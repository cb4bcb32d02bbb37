"""The statements that move readings. Through the ORM they cost more than all the rest of a request."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple
from uuid import UUID

import psycopg
from django.db import connection
from django.db.models import QuerySet

from apps.runs.models import Run


class NewChunk(NamedTuple):
    """A row for `ReadingChunk`."""

    run_id: UUID
    first_index: int
    readings: int
    start_s: float
    end_s: float
    encoding: str
    data: bytes
    sealed: bool = False
    summary_64: bytes | None = None
    summary_8: bytes | None = None
    summary_1: bytes | None = None


_CHUNK_TYPES = {
    **{"run_id": "uuid", "first_index": "int8", "count": "int4", "start_s": "float8", "end_s": "float8"},
    **{"encoding": "varchar", "data": "bytea", "sealed": "bool"},
    **dict.fromkeys(("summary_64", "summary_8", "summary_1"), "bytea"),
}
_COPY_CHUNKS = f"COPY runs_readingchunk ({', '.join(_CHUNK_TYPES)}) FROM STDIN (FORMAT binary)"
# All that readings alone need of a run. Django fetches any other field when it is asked for.
_FOR_READINGS = (
    "id, status, simulated, columns, reading_count, event_count, total_readings, loose_chunks, latest"
)


def lock_given_runs(station_id: int, run_ids: Collection[UUID], whole: bool) -> dict[UUID, Run]:
    """Those of these runs that were given to this station."""
    runs = Run.objects.raw(
        f"SELECT {'*' if whole else _FOR_READINGS} FROM runs_run "
        "WHERE id = ANY(%s::uuid[]) AND dispatched_at IS NOT NULL "
        "AND channel_id = ANY(ARRAY(SELECT id FROM stations_channel WHERE station_id = %s)) "
        "ORDER BY id FOR NO KEY UPDATE",
        [_array(run_ids), station_id],
    )
    return {run.pk: run for run in runs}


def insert_chunks(chunks: Sequence[NewChunk]) -> None:
    if not chunks:
        return
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(_COPY_CHUNKS) as copy:
        copy.set_types(list(_CHUNK_TYPES.values()))
        for chunk in chunks:
            copy.write_row(chunk)


def fetch_chunks(rows: QuerySet[Any, Any]) -> list[tuple[Any, ...]]:
    """The rows of a `values_list`, in binary. Django's cursor would have each byte sent as two hex digits."""
    statement, parameters = rows.query.sql_with_params()
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        return cursor.execute(statement, parameters, binary=True).fetchall()


def update_runs(runs: Sequence[Run], fields: Sequence[str]) -> None:
    """Like `bulk_update`, which would build a CASE for each run and field."""
    if not (runs and fields):
        return
    changes = ", ".join(f'"{name}" = new."{name}"' for name in fields)
    rows = [{name: getattr(run, name) for name in ("id", *fields)} for run in runs]
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE runs_run SET {changes} FROM json_populate_recordset(NULL::runs_run, %s) AS new "
            "WHERE runs_run.id = new.id AND runs_run.id = ANY(%s::uuid[])",
            [json.dumps(rows, default=str), _array(run.pk for run in runs)],
        )


def _array(ids: Iterable[UUID]) -> str:
    return f"{{{','.join(each.hex for each in ids)}}}"
