"""The programme file, as TOML."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from apps.standards.programme import keys
from apps.standards.programme.checks import contradictions
from apps.standards.programme.reading import Problem, ProgrammeError, Reader, Table
from apps.traces.errors import InputError
from apps.traces.text import decode_text, printable

LARGEST_FILE_BYTES = 200_000


def load_tables(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            return parse_tables(file.read(LARGEST_FILE_BYTES + 1), str(path))
    except OSError as error:
        raise ProgrammeError([Problem((), f"cannot be read: {error.strerror}")], str(path)) from None


def parse_tables(data: bytes, source: str = "") -> Table:
    try:
        mapping = _read_toml(data)
    except InputError as error:
        raise ProgrammeError([Problem((), str(error).removeprefix(": "))], source) from None
    return checked_tables(mapping, source)


def checked_tables(mapping: Mapping[str, Any], source: str = "") -> Table:
    reader = Reader()
    tables = reader.table(keys.PROGRAMME, mapping)
    if problems := reader.problems or list(contradictions(tables)):
        raise ProgrammeError(problems, source)
    return tables


def dump_tables(tables: Table) -> str:
    """One step a line, as a person would write it."""
    lines = [f"{key} = {_inline(value)}" for key, value in tables.items() if key != "tests"]
    for test in tables["tests"]:
        lines += ["", "[[tests]]"]
        lines += [f"{key} = {_inline(value)}" for key, value in test.items()]
    return "\n".join(lines) + "\n"


def _inline(value: Any, indent: str = "") -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_inline(each, indent)}' for key, each in value.items())} }}"
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        return "\n".join(["[", *_entries(value, indent + "  "), f"{indent}]"])
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _entries(tables: list[Any], indent: str) -> Iterator[str]:
    return (f"{indent}{_inline(table, indent)}," for table in tables)


def _read_toml(data: bytes) -> dict[str, Any]:
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError("is over 200 kB, too large to be a programme")
    text, code_page_assumed = decode_text(data, "")
    if code_page_assumed:
        raise InputError("is in a legacy code page: save it as UTF-8")
    try:
        mapping = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"is not valid TOML: {printable(str(error))}. Write text, rates and durations in straight "
            "quotes, and numbers with a decimal point"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("is not a programme: a value is too long or nested too deeply") from None
    if not mapping:
        raise InputError("is empty")
    if "rated_capacity_ah" in mapping:
        raise InputError("is a product's declaration, not a programme")
    return mapping
