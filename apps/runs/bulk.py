"""The statements that move readings. Through the ORM they cost more than all the rest of a request."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple
from uuid import UUID

import psycopg
from django.db import connection
from django.db.models import QuerySet
from pydantic_core import to_json

from apps.accounts import prepared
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
_RUN_FIELDS = {each.column: each for each in Run._meta.concrete_fields}
_WHOLE_RUN = prepared.all_columns(Run)
# All that readings alone need of a run. Django fetches any other field when it is asked for.
_FOR_READINGS = (
    "id, status, simulated, columns, reading_count, event_count, total_readings, loose_chunks, latest"
)


def lock_given_runs(station_id: int, run_ids: Collection[UUID], whole: bool) -> dict[UUID, Run]:
    """Those of these runs that were given to this station."""
    runs = prepared.fetch(
        Run,
        f"SELECT {_WHOLE_RUN if whole else _FOR_READINGS} FROM runs_run "
        "WHERE id = ANY($1::uuid[]) AND dispatched_at IS NOT NULL "
        "AND channel_id = ANY(ARRAY(SELECT id FROM stations_channel WHERE station_id = $2)) "
        "ORDER BY id FOR NO KEY UPDATE",
        _array(run_ids),
        station_id,
    )
    return {run.pk: run for run in runs}


def insert_chunks(chunks: Sequence[NewChunk]) -> None:
    if not chunks:
        return
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(_COPY_CHUNKS) as copy:
        copy.set_types(list(_CHUNK_TYPES.values()))
        for chunk in chunks:
            copy.write_row(chunk)


def replace_chunks(chunks: Sequence[NewChunk]) -> None:
    """Puts consecutive chunks of one run in the place of those that hold the same readings."""
    first, last = chunks[0], chunks[-1]
    arrays = ", ".join(f"${number}::{kind}[]" for number, kind in enumerate(_CHUNK_TYPES.values(), 4))
    # One statement, since the database checks at its end that no reading is lost. The count has the old
    # chunks go first.
    statement = (
        "WITH old AS (DELETE FROM runs_readingchunk "
        "WHERE run_id = $1 AND first_index >= $2 AND first_index < $3 RETURNING id) "
        f"INSERT INTO runs_readingchunk ({', '.join(_CHUNK_TYPES)}) SELECT * FROM unnest({arrays}) "
        "WHERE (SELECT count(*) FROM old) > 0"
    )
    columns = map(list, zip(*chunks, strict=True))
    prepared.execute(statement, first.run_id, first.first_index, last.first_index + last.readings, *columns)


def fetch_chunks(rows: QuerySet[Any, Any]) -> list[tuple[Any, ...]]:
    """The rows of a `values_list`, in binary. Django's cursor would have each byte sent as two hex digits."""
    statement, parameters = rows.query.sql_with_params()
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        return cursor.execute(statement, parameters, binary=True, prepare=False).fetchall()


def update_runs(runs: Sequence[Run], fields: Sequence[str]) -> None:
    """Like `bulk_update`, which would build a CASE for each run and field."""
    if not (runs and fields):
        return
    names = ["id", *sorted(fields)]
    changes = ", ".join(f'"{name}" = new."{name}"' for name in names[1:])
    columns = ", ".join(f'"{name}" {_RUN_FIELDS[name].db_type(connection)}' for name in names)
    prepared.execute(
        f"UPDATE runs_run SET {changes} FROM jsonb_to_recordset($1::jsonb) AS new ({columns}) "
        "WHERE runs_run.id = new.id AND runs_run.id = ANY($2::uuid[])",
        to_json([{name: getattr(run, name) for name in names} for run in runs]).decode(),
        _array(run.pk for run in runs),
    )


def _array(ids: Iterable[UUID]) -> str:
    return f"{{{','.join(each.hex for each in ids)}}}"
