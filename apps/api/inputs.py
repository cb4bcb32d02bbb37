"""Turns a function's annotations into what a request must hold, and checks a request against that."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, date, datetime
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from uuid import UUID

from django.contrib.postgres.fields import ArrayField
from django.core.files import File
from django.db import models
from django.utils.datastructures import MultiValueDict
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    create_model,
)

from apps.accounts.errors import FieldError
from apps.standards.product import Product
from apps.standards.product_file import product_from_mapping
from apps.traces.errors import InputError

# By name: an annotation, and a default or `...`.
Fields = dict[str, tuple[Any, Any]]

LONGEST_TEXT, MOST_ITEMS, DEEPEST = 4000, 5000, 40
Id = Annotated[int, Field(ge=1, le=2**53)]
Secret = Annotated[str, Field(max_length=1000, json_schema_extra={"format": "password"})]
CHECKED = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

_MODEL_FIELDS: dict[type, Any] = {
    models.BooleanField: bool,
    models.IntegerField: int,
    models.FloatField: float,
    models.DateTimeField: datetime,
    models.DateField: date,
    models.TimeField: Annotated[str, Field(pattern=r"^[0-9]{2}:[0-9]{2}")],
    models.UUIDField: UUID,
    models.JSONField: Any,
    models.CharField: str,
    models.TextField: str,
}


def is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, models.Model)


def annotation_of(field: Any) -> Any:
    """What a model's field holds. A relation is the related model."""
    found: Any
    if field.many_to_many:
        return list[field.related_model]
    if field.is_relation:
        found = field.related_model
    elif isinstance(field, ArrayField):
        found = list[annotation_of(field.base_field)]  # type: ignore[misc]
    elif field.choices:
        found = Literal[(*(value for value, _ in field.flatchoices), *[""] * field.blank)]
    else:
        found = next(kind for base, kind in _MODEL_FIELDS.items() if isinstance(field, base))
    return found | None if field.null and found is not Any else found


def id_of(model: type[models.Model]) -> Any:
    """`x-record` tells a client which kind of record the id names."""
    kind = UUID if isinstance(model._meta.pk, models.UUIDField) else Id
    return Annotated[kind, Field(json_schema_extra={"x-record": model.__name__})]


def replaced(annotation: Any, replace: Any) -> Any:
    """The annotation with `replace` applied to each plain type in it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return Union[tuple(replaced(each, replace) for each in arguments)]  # noqa: UP007
    if origin in (list, Sequence, Collection):
        return list[replaced(arguments[0], replace)]  # type: ignore[misc]
    if origin in (dict, Mapping):
        return dict[str, replaced(arguments[1], replace)]  # type: ignore[misc]
    return replace(annotation)


def input_model(name: str, fields: Fields) -> type[BaseModel]:
    declared: dict[str, Any] = {
        key: (replaced(annotation, _accepted), default) for key, (annotation, default) in fields.items()
    }
    return create_model(name, __config__=CHECKED, **declared)


def holds(annotation: Any, wanted: Any) -> bool:
    return wanted in (annotation, get_origin(annotation)) or any(
        holds(each, wanted) for each in get_args(annotation)
    )


def parse(model: type[BaseModel], data: Any) -> dict[str, Any]:
    """The values that were sent. JSON must have the right types; a query or a form is read from its text."""
    is_text = isinstance(data, MultiValueDict)
    if is_text:
        lists = {name for name, field in model.model_fields.items() if holds(field.annotation, list)}
        data = {name: data.getlist(name) if name in lists else data[name] for name in data}
    if not isinstance(data, dict):
        raise InputError("The body must be a JSON object.")
    _check_storable(data, ())
    try:
        parsed = (
            model.model_validate(data)
            if is_text
            else model.model_validate_json(json.dumps(data), strict=True)
        )
    except ValidationError as error:
        problems = {
            ".".join(map(str, each["loc"])): each["msg"].removeprefix("Value error, ").rstrip(".") + "."
            for each in error.errors()[:20]
        }
        raise FieldError(problems) from None
    return {name: getattr(parsed, name) for name in parsed.model_fields_set}


def _check_storable(value: Any, place: tuple[str, ...]) -> None:
    """What PostgreSQL would refuse, wherever in the request it is."""
    problem = ""
    if len(place) > DEEPEST:
        problem = "This is nested too deeply."
    elif isinstance(value, dict | list) and len(value) > MOST_ITEMS:
        problem = f"At most {MOST_ITEMS} items are allowed."
    elif isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            _check_storable(key, place)
            _check_storable(each, (*place, str(key)))
    elif isinstance(value, str) and ("\0" in value or value.encode(errors="replace").decode() != value):
        problem = "Null characters and unpaired surrogates are not allowed."
    elif isinstance(value, float) and not math.isfinite(value):
        problem = "The number must be finite."
    if problem:
        raise FieldError({".".join(place[:5]) or "body": problem})


def _accepted(annotation: Any) -> Any:
    if is_model(annotation):
        return _reference(annotation)
    if isinstance(annotation, type) and issubclass(annotation, models.Choices):
        return Literal[tuple(annotation.values)]
    if (get_origin(annotation) or annotation) is File:
        return Annotated[File, WithJsonSchema({"type": "string", "format": "binary"})]
    return _PLAIN.get(annotation, annotation) if isinstance(annotation, type) else annotation


@cache
def _reference(model: type[models.Model]) -> Any:
    def find(pk: object) -> models.Model:
        if found := model._default_manager.filter(pk=pk).first():
            return found
        raise ValueError(f"There is no {model._meta.verbose_name} with the id {pk}")

    return Annotated[id_of(model), AfterValidator(find)]


def _plausible(day: date) -> date:
    if not 1970 <= day.year < 2200:
        raise ValueError("Check the year")
    return day.astimezone(UTC) if isinstance(day, datetime) else day


def _declaration(mapping: object) -> Product:
    if not isinstance(mapping, dict):
        raise ValueError("It must be an object with the keys of a product file")
    try:
        return product_from_mapping(mapping)
    except InputError as error:
        raise ValueError(str(error)) from None


_PLAIN: dict[type, Any] = {
    str: Annotated[str, Field(max_length=LONGEST_TEXT)],
    int: Annotated[int, Field(ge=-(2**31), lt=2**31)],
    date: Annotated[date, AfterValidator(_plausible)],
    datetime: Annotated[AwareDatetime, AfterValidator(_plausible)],
    Product: Annotated[Any, PlainValidator(_declaration, json_schema_input_type=Product)],
}
