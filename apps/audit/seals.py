"""Chains the events with a key that the database does not hold, and finds where that chain is broken."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Model
from django.utils.crypto import salted_hmac
from psycopg import sql

from apps.audit.models import Event
from apps.audit.triggers import audited_models

_SEALING_LOCK = 7511
_EVENTS_PER_PASS = 5000

# For each row, the newest value that the trail has for each column, held against the row as it stands.
_DIFFERENCES = sql.SQL("""
    WITH events AS (SELECT id, subject, new FROM audit_event WHERE subject LIKE {prefix} || '%'),
    newest AS (SELECT DISTINCT ON (subject) subject, new FROM events ORDER BY subject, id DESC),
    recorded AS (
        SELECT subject, jsonb_object_agg(key, value ORDER BY id) AS columns
        FROM events, jsonb_each(new)
        WHERE subject IN (SELECT subject FROM newest WHERE new IS NOT NULL) GROUP BY subject
    ),
    present AS (SELECT {prefix} || {pk} AS subject, audit_shown(to_jsonb(t)) AS columns FROM {table} t)
    SELECT * FROM (
        SELECT subject, present.columns IS NULL, recorded.columns IS NULL, ARRAY(
            SELECT key FROM jsonb_each(recorded.columns) WHERE value <> present.columns -> key
        )
        FROM recorded FULL JOIN present USING (subject)
    ) AS compared (subject, is_gone, is_new, changed)
    WHERE is_gone OR is_new OR cardinality(changed) > 0
""")


def seal_events() -> None:
    """Done afterwards, since a chain made by the trigger would let only one transaction write at a time."""
    while _seal_oldest():
        pass


def tampering() -> Iterator[str]:
    anchored = _anchored_position()
    seal, position = "", 0
    for event in Event.objects.exclude(position=None).order_by("position").iterator():
        if event.position != position + 1:
            yield f"Events are missing from the trail before event {event.pk}."
        elif event.seal != _seal(seal, event):
            yield f"Event {event.pk}, on {event.subject}, is not as it was sealed."
        seal, position = event.seal, event.position or 0
    if position < anchored:
        yield f"The trail had {anchored} sealed events, and now has {position}."
    for model in audited_models():
        yield from _unrecorded_changes(model)


def _seal_oldest() -> bool:
    with transaction.atomic():
        connection.cursor().execute("SELECT pg_advisory_xact_lock(%s)", [_SEALING_LOCK])
        last = (
            Event.objects.exclude(position=None).order_by("-position").values_list("position", "seal").first()
        )
        position, seal = (last[0] or 0, last[1]) if last else (0, "")
        # Sealing on from a shortened trail would hide the cut, so the gap is kept.
        position = max(position, _anchored_position())
        _anchor(position)
        events = list(Event.objects.filter(position=None).order_by("pk")[:_EVENTS_PER_PASS])
        for event in events:
            event.position = position = position + 1
            event.seal = seal = _seal(seal, event)
        connection.cursor().executemany(
            "UPDATE audit_event SET position = %s, seal = %s WHERE id = %s",
            [(event.position, event.seal, event.pk) for event in events],
        )
    return bool(events)


def _seal(previous: str, event: Event) -> str:
    content: list[Any] = [previous, event.position, event.pk, event.at.timestamp(), event.who, event.via]
    content += [event.reason, event.subject, event.owners, event.old, event.new]
    return salted_hmac("labsys.audit", json.dumps(content, sort_keys=True), algorithm="sha256").hexdigest()


def _anchor_file() -> Path:
    return Path(settings.LABSYS_KEYS_DIR) / "audit.position"


def _anchored_position() -> int:
    return int(_anchor_file().read_text() or 0) if _anchor_file().exists() else 0


def _anchor(position: int) -> None:
    partial = _anchor_file().with_suffix(".partial")
    # Of one size, so that a backup keeps the copy from before its dump, which the dump is sure to reach.
    partial.write_text(f"{position:020d}")
    partial.replace(_anchor_file())


def _unrecorded_changes(model: type[Model]) -> Iterator[str]:
    meta = model._meta
    query = _DIFFERENCES.format(
        prefix=f"{meta.label_lower}:",
        pk=sql.Identifier(str(meta.pk.column)),
        table=sql.Identifier(meta.db_table),
    )
    with connection.cursor() as cursor:
        cursor.execute(query.as_string())
        for subject, is_gone, is_new, changed in cursor.fetchall():
            what = "deleted" if is_gone else "added" if is_new else f"changed ({', '.join(changed)})"
            yield f"{subject} was {what} with no event on record."
