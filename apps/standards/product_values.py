"""A declaration's keys and values as they were typed, brought to the types that `Product` holds."""

import difflib
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from apps.standards.product import ChargeMethod, ChargeStage, Product
from apps.standards.product_checks import Problem
from apps.traces.errors import InputError
from apps.traces.numbers import ascii_signs, parse_number
from apps.traces.text import printable, quoted

LARGEST_NUMBER = 1e9
LONGEST_TEXT = 200
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


def _alternatives(annotation: Any) -> list[Any]:
    """The members of a union, without None and without constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _alternatives(get_args(annotation)[0])
    if origin in (None, Literal, tuple, dict):
        return [] if annotation is type(None) else [annotation]
    return [member for argument in get_args(annotation) for member in _alternatives(argument)]


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is None and issubclass(kind, BaseModel)


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _every_key(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for key, annotation in _keys(model).items():
        yield prefix + key
        if _is_table(kind := _alternatives(annotation)[0]):
            yield from _every_key(ChargeStage if kind is ChargeMethod else kind, f"{key}.")


def _unknown_key(key: str, neighbours: list[str]) -> str:
    for known in _every_key(Product):
        table, _, name = known.rpartition(".")
        if name == key:
            return f"this key belongs {f'under [{table}]' if table else 'above the first [table]'}"
    spelled = key.lower()[:LONGEST_TEXT]
    nearest = (
        difflib.get_close_matches(spelled, neighbours, 1)
        or difflib.get_close_matches(spelled, list(_every_key(Product)), 1)
        or difflib.get_close_matches(spelled, neighbours, 1, cutoff=0)
    )
    return f"unknown key; the nearest known one is {nearest[0]}"


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _number(value: Any) -> float:
    if isinstance(value, str):
        value = parse_number(value)
    if isinstance(value, bool):
        raise InputError(f"must be a number, not {str(value).lower()}")
    if not isinstance(value, int | float) or value != value:
        raise InputError(f"must be a number, not {quoted(value)}")
    if abs(value) > LARGEST_NUMBER:
        raise InputError("this number is too large")
    return value


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"must be text in quotes, not {quoted(value)}")
    text = unicodedata.normalize("NFC", str(value)).strip()
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise InputError("must be one line of text, without control characters")
    if len(text) > LONGEST_TEXT:
        raise InputError(f"must be at most {LONGEST_TEXT} characters long")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _flag(value: Any) -> bool:
    flag = _FLAGS.get(str(value).strip().lower())
    if flag is None:
        raise InputError(f"must be true or false, not {quoted(value)}")
    return flag


def _choice(value: Any, choices: tuple[Any, ...]) -> Any:
    typed = f"{_number(value):g}" if isinstance(choices[0], int) else ascii_signs(str(value))
    spelled = "_".join(typed.lower().replace("-", " ").split())
    for choice in choices:
        if str(choice).lower() in (spelled, spelled.replace("_", "")) and not typed.startswith("-"):
            return choice
    raise InputError(f"must be one of {', '.join(map(str, choices))}, not {quoted(value)}")


def _by_rate(table: Mapping[str, Any]) -> dict[str, float]:
    entries: list[tuple[str, Any]] = []
    for rate, value in table.items():
        # TOML reads an unquoted 0.2 as the key 2 in a table named 0.
        inner = value.items() if isinstance(value, Mapping) else [("", value)]
        entries += [(f"{rate}.{decimals}".rstrip(".").strip(), entry) for decimals, entry in inner]
    rates = {rate if rate == "1/n" else f"{parse_number(rate):g}": _number(value) for rate, value in entries}
    if not rates or len(rates) < len(entries):
        raise InputError('must give each rate once, such as {"0.2" = -30, "1" = -20}')
    return rates


class Cleaner:
    """Walks a mapping beside the model, and collects every problem instead of stopping at the first."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def table(self, model: type[BaseModel], given: Any, path: str = "") -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise InputError(f"must be a table of keys, not {quoted(given)}")
        if model is ChargeMethod and _is_blank(given.get("stages")):
            stage = {key: value for key, value in given.items() if key != "stages"}
            return {"stages": [self.table(ChargeStage, stage, path)]}
        known, prefix = _keys(model), f"{path}." if path else ""
        aliases = {name: field.alias for name, field in model.model_fields.items() if field.alias}
        filled = {aliases.get(key, key): value for key, value in given.items() if not _is_blank(value)}
        cleaned = {}
        for key, value in filled.items():
            place = prefix + printable(str(key))[:LONGEST_TEXT]
            try:
                if model is ChargeMethod and key in ChargeStage.model_fields:
                    raise InputError("give either one stage under [charge] or [[charge.stages]], not both")
                if key not in known:
                    raise InputError(_unknown_key(str(key), list(known)))
                cleaned[key] = self._value(known[key], value, place)
            except InputError as error:
                self.problems.append((place, str(error)))
        for name, field in model.model_fields.items():
            if field.is_required() and name not in filled:
                self.problems.append((prefix + name, "this key is required"))
        return cleaned

    def _value(self, annotation: Any, value: Any, path: str) -> Any:
        kind, *others = _alternatives(annotation)
        if others and isinstance(value, Mapping):
            return _by_rate(value)
        if get_origin(kind) is Literal:
            return _choice(value, get_args(kind))
        if get_origin(kind) is tuple:
            return self._list(get_args(kind), value, path)
        if _is_table(kind):
            return self.table(kind, value, path)
        return {bool: _flag, str: _text}.get(kind, _number)(value)

    def _list(self, members: tuple[Any, ...], value: Any, path: str) -> list[Any]:
        is_list = isinstance(value, list | tuple)
        if members[-1] is not Ellipsis and not (is_list and len(value) == len(members)):
            raise InputError(
                f"must be a list of {len(members)} numbers in square brackets, with decimal points"
            )
        if not is_list:
            raise InputError(f"must be a list in square brackets, not {quoted(value)}")
        return [self._value(members[0], member, f"{path}.{index}") for index, member in enumerate(value)]
