"""The product file: a manufacturer's declaration as TOML."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from apps.standards.product import Product
from apps.standards.product_checks import Problem, contradictions
from apps.standards.product_values import Cleaner
from apps.traces.errors import InputError
from apps.traces.numbers import MINUS_SIGNS
from apps.traces.text import decode_text, printable, quoted

LARGEST_FILE_BYTES = 1_000_000

_ERROR_LINE = re.compile(r" \(at line (\d+), column \d+\)")
_ASSIGNMENT = re.compile(r"([\w.-]+) *= *([^#]*)(?:#.*)?")
_TYPED_VALUE = re.compile(r"[+-]? ?[0-9.,][0-9.,' ]*(?:[eE][+-]?[0-9]+)?|(?i:true|false|yes|no)")
_PLAIN_PUNCTUATION = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("“”„", '"') | dict.fromkeys("‘’", "'")
)
_MOST_REPAIRS = 200
# The Western and Central European code pages agree on these. A longer run of them is another script.
_SAFE_IN_CODE_PAGE = re.compile(
    r"(?<![^\x00-\x7f])[ÁÂÄÇÉËÍÎÓÔÖÚÜßáâäçéëíîóôöúü°µ±®©™×–—’]{1,2}(?![^\x00-\x7f])"
)


class ProductError(InputError):
    """`problems` pairs each dotted key with its message. The key is empty when the whole file is at fault."""

    def __init__(self, problems: list[Problem], source: str = "") -> None:
        super().__init__(problems, source)
        self.problems = problems
        self.source = source

    def __str__(self) -> str:
        lines = [f"{key}: {message}" if key else message for key, message in self.problems]
        prefix = f"{printable(self.source)}: " if self.source else ""
        if len(lines) == 1:
            return prefix + lines[0]
        return "\n  ".join([f"{prefix}{len(lines)} problems", *lines])


def load_product(path: str | Path) -> Product:
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise ProductError([("", f"cannot be read: {error.strerror}")], str(path)) from None
    return parse_product(data, str(path))


def parse_product(data: bytes, source: str) -> Product:
    try:
        mapping = _read_toml(data)
    except InputError as error:
        raise ProductError([("", str(error).removeprefix(": "))], source) from None
    return product_from_mapping(mapping, source)


def product_from_mapping(mapping: Mapping[str, Any], source: str = "") -> Product:
    """Takes the file's nesting. Numbers may be typed text, and None or empty text leaves a key out."""
    if not isinstance(mapping, Mapping):
        raise ProductError([("", "a declaration is a table of keys and values")], source)
    cleaner = Cleaner()
    cleaned = cleaner.table(Product, mapping)
    problems = cleaner.problems
    try:
        product = Product.model_validate(cleaned)
    except ValidationError as error:
        # Whatever is missing, the cleaner has already named.
        found = [entry for entry in error.errors() if entry["type"] != "missing"]
        single = len(cleaned.get("charge", {}).get("stages", ())) == 1
        for entry in found:
            key = ".".join(map(str, entry["loc"]))
            if entry["type"] != "too_short" or not any(named.startswith("charge") for named, _ in problems):
                message = entry["msg"].replace("Input should", "must").replace("Tuple should", "must")
                problems.append((key.replace("stages.0.", "") if single else key, message))
        raise ProductError(problems, source) from None
    if problems := problems or contradictions(product):
        raise ProductError(problems, source)
    return product


def dump_product(product: Product) -> str:
    mapping = product.model_dump(mode="json", exclude_defaults=True)
    if product.charge and len(product.charge.stages) == 1:
        mapping["charge"] = mapping["charge"]["stages"][0]
    return tomli_w.dumps(mapping)


def _read_toml(data: bytes) -> dict[str, Any]:
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError("is over 1 MB, too large to be a product file")
    text, code_page_assumed = decode_text(data, "")
    try:
        mapping = _load_repairing(text.split("\n"))
    except InputError as error:
        if code_page_assumed and not str(error).isascii():
            raise InputError(f"is in a legacy code page, so first save it as UTF-8; {error}") from None
        raise
    if not mapping:
        raise InputError("is empty")
    if code_page_assumed:
        _refuse_doubtful_letters(mapping)
    return mapping


def _load_repairing(lines: list[str]) -> dict[str, Any]:
    """Only a line that TOML refuses is retyped, so a valid file is never read in any other way."""
    typed = list(lines)
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            place = _ERROR_LINE.search(str(error))
            if not place:
                raise InputError(f"is not valid TOML: {printable(str(error))}") from None
            index = int(place[1]) - 1
            retyped = _retyped(lines[index])
            if retyped == lines[index]:
                cause = printable(str(error).removesuffix(place[0]))
                cause = cause.replace("Cannot overwrite a value", "this key is given twice")
                raise InputError(
                    f"line {index + 1}, {quoted(typed[index].strip())}, is not valid TOML: {cause}. "
                    "Write one key a line, with text in quotes and numbers without units"
                ) from None
            lines[index] = retyped
        except (RecursionError, ValueError):
            raise InputError("is not a product file: a value is too long or nested too deeply") from None
    raise InputError("is not valid TOML: too many lines are malformed")


def _retyped(line: str) -> str:
    """Undoes a word processor's punctuation, and quotes a typed value such as 3,65 for `parse_number`."""
    line = " ".join(line.split())
    if line in ("```", "```toml"):
        return ""
    if '"' not in line or line.count('"') % 2:
        line = line.translate(_PLAIN_PUNCTUATION)
    else:
        line = re.sub(rf"[{MINUS_SIGNS}](?=[0-9][^\"]*(?:\"[^\"]*\"[^\"]*)*$)", "-", line)
    assignment = _ASSIGNMENT.fullmatch(line)
    if assignment and _TYPED_VALUE.fullmatch(assignment[2].strip()):
        return f'{assignment[1]} = "{assignment[2].strip()}"'
    return line


def _refuse_doubtful_letters(table: Mapping[str, Any]) -> None:
    """A name must not reach a report in the wrong alphabet."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            _refuse_doubtful_letters(value)
        elif isinstance(value, str) and not _SAFE_IN_CODE_PAGE.sub("", value).isascii():
            raise InputError(
                f"{printable(key)}: the file's encoding is a legacy code page, in which {quoted(value)} "
                "is only one possible reading; save the file as UTF-8"
            )
