"""Every table of ours is audited, unless it is named here. A new model needs nothing more."""

import json

from django.apps import apps
from django.db import connection
from django.db.models import Model
from psycopg import sql

# Readings and a station's events are append-only records themselves. The rest is not on record.
UNAUDITED = {
    "accounts.counter",
    "accounts.mail",
    "audit.event",
    "runs.readingchunk",
    "runs.runevent",
    "runs.stepdraft",
    "stations.failedenrolment",
}
# Columns that change by themselves all the time.
RESTLESS = {
    "accounts.apitoken": ["last_used_at"],
    "runs.run": [
        "reading_count",
        "event_count",
        "step",
        "progress",
        "latest",
        "loose_chunks",
        "needs_judging",
    ],
    "stations.alert": ["count", "last_at", "mailed_at", "webhook_due_at", "webhook_attempts"],
    "stations.channel": ["state"],
    "stations.station": ["last_seen_at", "clock_at"],
}

_FUNCTIONS = """
CREATE OR REPLACE FUNCTION audit_shown(columns jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_object_agg(key, CASE
        WHEN (key ~ 'password|token|secret' AND value <> '""') OR length(value::text) > 4000
        THEN to_jsonb('sha256:' || encode(sha256(convert_to(value::text, 'UTF8')), 'hex'))
        ELSE value END)
    FROM jsonb_each(columns)
$$;

CREATE OR REPLACE FUNCTION audit_record() RETURNS trigger LANGUAGE plpgsql
SET timezone = 'UTC' SET search_path = public AS $$
DECLARE
    before jsonb := to_jsonb(OLD) - TG_ARGV[2]::text[];
    after jsonb := to_jsonb(NEW) - TG_ARGV[2]::text[];
    whole jsonb := coalesce(after, before);
    unchanged text[] := '{}';
BEGIN
    IF before = after THEN
        RETURN NULL;
    ELSIF TG_OP = 'UPDATE' THEN
        unchanged := ARRAY(SELECT key FROM jsonb_each(after) WHERE value = before -> key);
    END IF;
    INSERT INTO audit_event (at, who, via, reason, subject, owners, old, new) VALUES (
        clock_timestamp(),
        coalesce(nullif(current_setting('labsys.who', true), ''), 'database user ' || session_user),
        coalesce(current_setting('labsys.via', true), ''),
        coalesce(current_setting('labsys.reason', true), ''),
        TG_ARGV[0] || ':' || (whole ->> TG_ARGV[1]),
        ARRAY(SELECT value || (whole ->> key) FROM jsonb_each_text(TG_ARGV[3]::jsonb)
              WHERE whole ->> key <> ''),
        audit_shown(before - unchanged),
        audit_shown(after - unchanged)
    );
    RETURN NULL;
END
$$;
"""
_TRIGGER = sql.SQL(
    "CREATE OR REPLACE TRIGGER audit AFTER INSERT OR UPDATE OR DELETE ON {} "
    "FOR EACH ROW EXECUTE FUNCTION audit_record({}, {}, {}, {})"
)
# Thousands of runs a second change in restless columns alone, and making JSON of each is dear. A trigger
# that listed the other columns instead would keep migrations from altering them.
_RESTLESS_TRIGGERS = sql.SQL("""
CREATE OR REPLACE FUNCTION {differs}(before record, after record) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    {levelling}
    RETURN before *<> after;
END
$$;
CREATE OR REPLACE TRIGGER audit AFTER INSERT OR DELETE ON {table}
FOR EACH ROW EXECUTE FUNCTION audit_record({arguments});
CREATE OR REPLACE TRIGGER audit_update AFTER UPDATE ON {table}
FOR EACH ROW WHEN ({differs}(OLD, NEW)) EXECUTE FUNCTION audit_record({arguments});
""")


def audited_models() -> list[type[Model]]:
    return [
        model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.app_config.name.startswith("apps.") and model._meta.label_lower not in UNAUDITED
    ]


def install(**_: object) -> None:
    with connection.cursor() as cursor:
        tables = connection.introspection.table_names(cursor)
        if "audit_event" not in tables:
            return
        cursor.execute(_FUNCTIONS)
        for model in audited_models():
            if model._meta.db_table in tables:
                cursor.execute(_triggers(model).as_string())


def _triggers(model: type[Model]) -> sql.Composed:
    meta = model._meta
    table, restless = sql.Identifier(meta.db_table), RESTLESS.get(meta.label_lower, [])
    arguments = (meta.label_lower, meta.pk.column, f"{{{','.join(restless)}}}", json.dumps(_owners(model)))
    if meta.label_lower != "runs.run":
        return _TRIGGER.format(table, *arguments)
    level = sql.SQL("before.{0} := after.{0};")
    return _RESTLESS_TRIGGERS.format(
        table=table,
        differs=sql.Identifier(f"audit_differs_{meta.db_table}"),
        levelling=sql.SQL(" ").join(level.format(sql.Identifier(name)) for name in restless),
        arguments=sql.SQL(", ").join(map(sql.Literal, arguments)),
    )


def _owners(model: type[Model]) -> dict[str, str]:
    """Each column that names an owner, with what must go before its value to make a subject."""
    if model._meta.label_lower == "attachments.attachment":
        return {"owner": ""}
    if hasattr(model, "get_absolute_url"):
        return {}
    return {
        str(field.column): f"{field.related_model._meta.label_lower}:"
        for field in model._meta.concrete_fields
        if isinstance(field.related_model, type) and not field.name.endswith("_by")
    }
