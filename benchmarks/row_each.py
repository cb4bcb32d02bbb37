"""The baseline for storage: an indexed table with a row for each reading, filled by binary COPY."""

from uuid import UUID

import numpy as np
from django.db import connection

from apps.runs.readings_codec import Table
from benchmarks.fleet import COLUMNS

_TABLE = "benchmark_reading"
_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_FIELD = [("bytes", ">i4"), ("value", ">f8")]
_ROW = np.dtype(
    [
        *(("fields", ">i2"), ("run_bytes", ">i4"), ("run", "V16"), ("index_bytes", ">i4"), ("index", ">i8")),
        ("values", _FIELD, len(COLUMNS)),
    ]
)


def create_table() -> None:
    values = ", ".join(f"{name} float8" for name in COLUMNS)
    connection.cursor().execute(
        f"CREATE TABLE {_TABLE} (run uuid, index int8, {values}, PRIMARY KEY (run, index))"
    )


def drop_table() -> None:
    connection.cursor().execute(f"DROP TABLE {_TABLE}")


def copy_rows(run_id: UUID, table: Table) -> None:
    """The rows are laid out by NumPy, so that the time is PostgreSQL's and not that of a Python loop."""
    rows = np.empty(len(table), _ROW)
    rows["fields"], rows["run_bytes"], rows["index_bytes"] = 2 + len(COLUMNS), 16, 8
    rows["run"], rows["index"] = np.void(run_id.bytes), np.arange(len(table))
    rows["values"]["bytes"], rows["values"]["value"] = 8, table
    with connection.cursor() as cursor, cursor.copy(f"COPY {_TABLE} FROM STDIN (FORMAT binary)") as copy:
        for part in (_HEADER, rows.tobytes(), _TRAILER):
            copy.write(part)


def table_bytes(name: str = _TABLE) -> int:
    """With its indexes and its out-of-line values."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_total_relation_size(%s)", [name])
        return int(cursor.fetchone()[0])
