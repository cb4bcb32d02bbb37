"""Holds a programme's tables against `keys`, and names every fault with its place."""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from apps.standards.programme import keys
from apps.standards.programme.keys import Key
from apps.standards.programme.quantities import duration_s, rate_it
from apps.traces.errors import InputError
from apps.traces.numbers import parse_number
from apps.traces.text import printable, quoted

Table = dict[str, Any]
# The keys and list positions that lead to a value, such as ("tests", 0, "steps", 2, "rate").
Place = tuple[str | int, ...]

DEEPEST_REPEAT = 2
MOST_ENTRIES = 60
LONGEST_TEXT = 300
_MOST_SHOWN = 20
_ID = re.compile(r"[a-z0-9][a-z0-9._@-]{0,29}")
_VALUE_NAME = re.compile(r"[a-z][a-z0-9_]{0,59}")


class Problem(NamedTuple):
    place: Place
    message: str

    def __str__(self) -> str:
        words: list[str] = []
        for part in self.place:
            if isinstance(part, int):
                words[-1] = f"{words[-1].removesuffix('s')} {part + 1}"
            else:
                words.append(printable(part))
        return f"{', '.join(words)}: {self.message}" if words else self.message


class ProgrammeError(InputError):
    def __init__(self, problems: list[Problem], source: str = "") -> None:
        super().__init__(problems, source)
        self.problems, self.source = problems, source

    def __str__(self) -> str:
        prefix = f"{printable(self.source)}: " if self.source else ""
        if len(self.problems) == 1:
            return f"{prefix}{self.problems[0]}"
        return "\n  ".join([f"{prefix}{len(self.problems)} problems", *map(str, self.problems[:_MOST_SHOWN])])


def nearest(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word, known, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known) or 'nothing yet'}"


class Reader:
    """Numbers may be typed text, and empty text leaves a key out, so a form and a file read alike."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def table(self, known: tuple[Key, ...], given: Mapping[str, Any], place: Place = ()) -> Table:
        names, cleaned = [key.name for key in known], {}
        for name in given:
            if name not in names:
                self._refuse((*place, name[:60]), f"this key is not known here; {nearest(name[:60], names)}")
        for key in known:
            value, where = given.get(key.name), (*place, key.name)
            value = " ".join(value.split()) if isinstance(value, str) and key.kind != "lines" else value
            if value is None or value in ("", []) or (value is False and key.kind == "flag"):
                if key.required:
                    self._refuse(
                        where, "at least one is needed" if key.kind == "tables" else "this is needed"
                    )
                continue
            try:
                cleaned[key.name] = (
                    self._tables(key, value, where) if key.kind == "tables" else _value(key, value)
                )
            except InputError as error:
                self._refuse(where, str(error))
        return cleaned

    def _tables(self, key: Key, given: object, place: Place) -> list[Table]:
        if not isinstance(given, list) or not all(isinstance(each, Mapping) for each in given):
            raise InputError("this is a list of tables")
        if len(given) > MOST_ENTRIES:
            raise InputError(f"there may be at most {MOST_ENTRIES}")
        if key.of:
            return [self.table(key.of, each, (*place, index)) for index, each in enumerate(given)]
        if place.count("steps") > DEEPEST_REPEAT + 1:
            raise InputError(f"repeats go at most {DEEPEST_REPEAT} deep")
        return [self._step(dict(each), (*place, index)) for index, each in enumerate(given)]

    def _step(self, given: Table, place: Place) -> Table:
        kind = str(given.pop("kind", ""))[:60]
        if kind not in keys.STEPS:
            self._refuse((*place, "kind"), f"{quoted(kind)} is no kind of step; {nearest(kind, keys.STEPS)}")
            return {}
        return {"kind": kind} | self.table(keys.STEPS[kind], given, place)

    def _refuse(self, place: Place, message: str) -> None:
        self.problems.append(Problem(place, message))


def _value(key: Key, value: Any) -> Any:
    match key.kind:
        case "flag":
            if value is not True:
                raise InputError("write true or false, without quotes")
            return True
        case "number" | "count":
            return _number(key, value)
        case "lines" | "choices":
            lines = value.splitlines() if isinstance(value, str) else value
            if not isinstance(lines, list) or len(lines) > MOST_ENTRIES:
                raise InputError(f"this is a list of at most {MOST_ENTRIES} texts")
            return list(dict.fromkeys(text for line in lines if (text := _text(key, line))))
        case "rate":
            rate_it(_text(key, value) if isinstance(value, str) else _number(key, value))
            return value
        case "duration":
            if not key.least <= duration_s(_text(key, str(value)[:LONGEST_TEXT])) <= key.most:
                raise InputError(f"it must last {key.least:g} to {key.most:g} s")
            return value
    return _text(key, value)


def _number(key: Key, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError("this is a number")
    number = parse_number(value) if isinstance(value, str) else value
    if not key.least <= number <= key.most:
        least = "above 0" if 0 < key.least < 1e-3 else f"at least {key.least:g}"
        raise InputError(f"it must be {least} and at most {key.most:g}, not {quoted(str(value))}")
    if number == math.floor(number):
        return int(number)
    if key.kind == "count":
        raise InputError(f"this is a whole number, not {number:g}")
    return number


def _text(key: Key, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError("this is text, in quotes")
    text = " ".join(value.split())
    longest = int(min(key.most, LONGEST_TEXT)) if key.kind == "text" else LONGEST_TEXT
    if len(text) > longest or not text.isprintable():
        raise InputError(f"use at most {longest} characters, and no control characters")
    if key.choices and text not in key.choices:
        raise InputError(f"{quoted(text)} is not known; {nearest(text, key.choices)}")
    if key.name == "id" and not _ID.fullmatch(text):
        raise InputError(f"an id has up to 30 small letters, digits, dots and hyphens, unlike {quoted(text)}")
    if key.kind == "name" and key.name != "id" and not _VALUE_NAME.fullmatch(text):
        raise InputError(f"a name is a small letter, then small letters, digits and _, unlike {quoted(text)}")
    return text
