"""The trail as people read it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.db.models import Q, QuerySet

from apps.audit.models import Event


@dataclass(frozen=True)
class Change:
    field: str
    old: str
    new: str


def events_of(subject: str) -> QuerySet[Event]:
    label, _, pk = subject.partition(":")
    subjects = [subject]
    if label == "plans.job" and pk.isdecimal() and len(pk) < 18:
        plans = apps.get_model("plans.plan").objects.filter(job=int(pk)).values_list("pk", flat=True)
        subjects += [f"plans.plan:{plan}" for plan in plans]
    return Event.objects.filter(Q(subject=subject) | Q(owners__overlap=subjects))


def describe(event: Event) -> dict[str, Any]:
    label, _, pk = event.subject.partition(":")
    try:
        kind = apps.get_model(label)._meta.verbose_name
    except LookupError:
        kind = label
    return {
        "event": event,
        "what": f"{kind} {pk[:8]}",
        "action": "Created" if event.old is None else "Deleted" if event.new is None else "Changed",
        "changes": list(_changes(event.old or {}, event.new or {})),
    }


def _changes(old: dict[str, Any], new: dict[str, Any], within: str = "") -> Iterator[Change]:
    for key in sorted((old | new).keys() - {"id"}):
        before, after = old.get(key), new.get(key)
        name = within + key.removesuffix("_id").replace("_", " ")
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _changes(before, after, f"{name}: ")
        elif _shown(before) != _shown(after):
            yield Change(name, _shown(before), _shown(after))


def _shown(value: Any) -> str:
    if value in (None, "", [], {}):
        return ""
    if isinstance(value, str):
        return f"(digest {value[7:15]})" if value.startswith("sha256:") and len(value) == 71 else value
    return json.dumps(value, ensure_ascii=False)
