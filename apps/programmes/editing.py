"""The step editor's form: a programme's tables as fields, back again, and its buttons' changes."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from django.http import QueryDict

from apps.standards.programme import keys
from apps.standards.programme.keys import Key
from apps.standards.programme.reading import DEEPEST_REPEAT, MOST_ENTRIES, Place, Table
from apps.traces.errors import InputError

# The lab numbers the versions, and the tests have pages of their own.
HEADER = tuple(key for key in keys.PROGRAMME if key.name not in ("version", "tests"))
_LONGEST_TYPED = 5000


@dataclass
class Field:
    key: Key
    name: str
    value: Any
    error: str


@dataclass
class Entry:
    """One table: a test, a step, a limit, ..."""

    name: str
    kind: str
    fields: list[Field]
    lists: list["Entries"]
    error: str

    @property
    def heading(self) -> str:
        return keys.STEP_NAMES.get(self.kind, "")


@dataclass
class Entries:
    key: Key
    name: str
    entries: list[Entry]
    error: str
    # The kinds of step that can be added here, with their names.
    kinds: dict[str, str]


def to_entry(known: tuple[Key, ...], table: Table, errors: Mapping[Place, str], place: Place = ()) -> Entry:
    fields, lists = [], []
    for key in known:
        where, value = (*place, key.name), table.get(key.name, "")
        if key.kind == "tables":
            entries = [
                to_entry(key.of or keys.STEPS[each["kind"]], each, errors, (*where, index))
                for index, each in enumerate(value)
            ]
            lists.append(
                Entries(key, _name(where), entries, errors.get(where, ""), {} if key.of else _kinds(where))
            )
        else:
            fields.append(Field(key, _name(where), _shown(key, value), errors.get(where, "")))
    return Entry(_name(place), table.get("kind", ""), fields, lists, errors.get(place, ""))


def from_form(known: tuple[Key, ...], data: QueryDict, place: Place = ()) -> Table:
    """Everything stays as it was typed. It is checked when it is shown and when it is published."""
    table: Table = {}
    for key in known:
        where = (*place, key.name)
        typed = [text.replace("\0", "")[:_LONGEST_TYPED].strip() for text in data.getlist(_name(where))]
        if key.kind == "tables":
            table[key.name] = list(_listed(key, data, where))
        elif any(typed):
            table[key.name] = {"flag": True, "choices": typed}.get(key.kind, typed[-1])
    return table


def apply(action: str, test: Table, data: QueryDict) -> str:
    """Does what a button asks, such as `up steps.2`. Returns the name of the entry to look at next."""
    verb, _, name = action.partition(" ")
    owner, _, position = (name, "", "") if verb == "add" else name.rpartition(".")
    lists = {_name(place): (key, place, entries) for key, place, entries in _lists(keys.TEST, test)}
    if owner not in lists:
        raise InputError("That button belongs to a step that is no longer there.")
    key, place, entries = lists[owner]
    if verb != "add":
        return f"{owner}.{rearrange(verb, entries, position)}"
    kind = data.get(f"{owner}.new", "")
    if not key.of and kind not in _kinds(place):
        raise InputError("Choose the kind of step to add.")
    append(entries, {} if key.of else {"kind": kind})
    return f"{owner}.{len(entries) - 1}"


def append(entries: list[Table], entry: Table, at: int | None = None) -> None:
    if len(entries) >= MOST_ENTRIES:
        raise InputError(f"A list holds at most {MOST_ENTRIES} entries.")
    entries.insert(len(entries) if at is None else at, entry)


def rearrange(verb: str, entries: list[Table], position: str) -> int:
    """Moves, copies or removes one entry, and returns where to look next."""
    if position not in map(str, range(len(entries))) or verb not in ("up", "down", "copy", "remove"):
        raise InputError("That button belongs to an entry that is no longer there.")
    index = int(position)
    if verb == "copy":
        append(entries, deepcopy(entries[index]), index + 1)
        return index + 1
    entry = entries.pop(index)
    target = min(index + 1, len(entries)) if verb == "down" else max(index - 1, 0)
    if verb != "remove":
        entries.insert(target, entry)
    return target


def _lists(
    known: tuple[Key, ...], table: Table, place: Place = ()
) -> Iterator[tuple[Key, Place, list[Table]]]:
    for key in known:
        if key.kind == "tables":
            yield key, (*place, key.name), table[key.name]
            for index, each in enumerate(table[key.name]):
                yield from _lists(key.of or keys.STEPS[each["kind"]], each, (*place, key.name, index))


def _listed(key: Key, data: QueryDict, place: Place) -> Iterator[Table]:
    for index in range(MOST_ENTRIES):
        kind = data.get(_name((*place, index, "kind")))
        if kind is None or not (key.of or kind in _kinds(place)):
            return
        table = from_form(key.of or keys.STEPS[kind], data, (*place, index))
        yield table if key.of else {"kind": kind} | table


def _kinds(place: Place) -> dict[str, str]:
    may_nest = place.count("steps") <= DEEPEST_REPEAT
    return {
        kind: name for kind, name in keys.STEP_NAMES.items() if may_nest or kind not in ("repeat", "attempts")
    }


def _shown(key: Key, value: Any) -> Any:
    if key.kind == "lines" and isinstance(value, list):
        return "\n".join(value)
    return f"{value:.10g}" if isinstance(value, int | float) and key.kind != "flag" else value


def _name(place: Place) -> str:
    return ".".join(map(str, place))
