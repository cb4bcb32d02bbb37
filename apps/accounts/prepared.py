"""Queries that are made many times a second. Building and planning them costs more than running them.

Each is planned once on a connection. Its values are written `$1`, `$2` and so on.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import psycopg
from django.db import connection
from django.db.backends.postgresql.psycopg_any import mogrify
from django.db.models import Model, QuerySet
from django.db.models.base import ModelState
from django.db.models.expressions import RawSQL
from psycopg.rows import dict_row
from psycopg.types.json import set_json_loads
from pydantic_core import from_json

Row = TypeVar("Row", bound=Model)


def prepared(build: Callable[[Any], QuerySet[Row]]) -> Callable[[object], list[Row]]:
    """For a function that makes a query of one value. It is called once, so it must not read the clock.

    The query may not select related rows.
    """

    @cache
    def compiled() -> tuple[type[Row], str]:
        rows = build(RawSQL("$1", []))
        return rows.model, mogrify(*rows.query.sql_with_params(), connection)

    return lambda value: fetch(*compiled(), value)


def all_columns(model: type[Model]) -> str:
    """In place of `*`, which would fail in a prepared statement once its table gains a column."""
    return ", ".join(f'"{each.column}"' for each in model._meta.concrete_fields)


def fetch(model: type[Row], statement: str, *values: object) -> list[Row]:
    """Django fetches a field that the statement leaves out when it is asked for."""
    found = []
    for row in execute(statement, *values):
        # A model's constructor goes over all of its fields, even those that were not selected.
        instance, state = model.__new__(model), ModelState()
        state.adding, state.db = False, connection.alias
        vars(instance).update(row, _state=state)
        found.append(instance)
    return found


def execute(statement: str, *values: object) -> list[dict[str, Any]]:
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    # Django turns preparing off. Its own cursors never prepare, whatever this says.
    connection.connection.prepare_threshold = 0
    raw = psycopg.RawCursor(connection.connection, row_factory=dict_row)
    raw.format = psycopg.pq.Format.BINARY
    set_json_loads(from_json, raw)
    wrap: Any = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
    with wrap(raw) as cursor:
        cursor.execute(statement, values)
        return raw.fetchall() if raw.rownumber is not None else []
