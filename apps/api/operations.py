"""An operation is a function behind a method and a path. Its signature says what it takes and gives.

A parameter that the path names is a record that the caller may see, `by` is the caller, and `request` the
request. The others come from the query or the body, where a model stands for the id of one of its rows.
"""

import inspect
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from types import NoneType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from django.core.files import File
from django.db.models import Model
from django.http import Http404, HttpRequest
from pydantic import BaseModel

from apps.accounts.models import Role, User
from apps.api.inputs import Fields, holds, input_model, is_model, parse
from apps.api.records import RECORDS, Record

Function = TypeVar("Function", bound=Callable[..., Any])
OPERATIONS: list["Operation"] = []
_SUPPLIED = ("by", "request", "return")


@dataclass
class Operation:
    method: str
    path: str
    roles: Collection[Role]
    summary: str
    function: Callable[..., Any]
    # Of a service function, the parameters that callers may set, so that a new one is not offered unasked.
    only: str | None = None
    # Annotations besides the function's own, for its `**values`.
    more: dict[str, Any] = field(default_factory=dict)
    # Those of `more` that must be sent.
    required: Collection[str] = ()
    # For a record of which there is one. It becomes the first argument.
    single: Callable[[User], Model] | None = None
    status: int = 200
    # By a parameter in the path, where it is looked up if not in its model's usual record.
    records: dict[str, Record] = field(default_factory=dict)

    @cached_property
    def name(self) -> str:
        path = self.path.replace("{", "by/").replace("}", "")
        return "_".join(re.findall(r"[a-z]+", f"{self.method.lower()} {path}"))

    @cached_property
    def hints(self) -> dict[str, Any]:
        found = get_type_hints(self.function, localns={"File": _AnyFile}, include_extras=True)
        return {name: kind for name, kind in found.items() if name != "values" or not self.more} | self.more

    @cached_property
    def in_path(self) -> dict[str, Any]:
        return {name: self.hints[name] for name in re.findall(r"{(\w+)}", self.path)}

    @cached_property
    def subject(self) -> str:
        """The parameter that holds the record on which it acts, if there is one."""
        return next(iter(self.hints)) if self.single else next(iter(self.in_path), "")

    @cached_property
    def fields(self) -> Fields:
        parameters, found = inspect.signature(self.function).parameters, {}
        for name in self.hints if self.only is None else self.only.split():
            if name not in (*_SUPPLIED, *self.in_path, self.subject):
                unstated = ... if name in self.required else None
                default = parameters[name].default if name in parameters else unstated
                default = ... if default is inspect.Parameter.empty else default
                found[name] = (self.hints[name], None if name in self.kept else default)
        if self.method != "GET":
            found.setdefault("reason", (str, ""))
        return found

    @cached_property
    def kept(self) -> Collection[str]:
        """What a PATCH may leave out, and so leave as it is."""
        return RECORDS[self.hints[self.subject]].columns if self.method == "PATCH" else ()

    @cached_property
    def takes(self) -> type[BaseModel]:
        return input_model(self.name, self.fields)

    @property
    def takes_files(self) -> bool:
        return any(holds(annotation, File) for annotation, _ in self.fields.values())

    @cached_property
    def gives(self) -> Any:
        """A function that returns nothing is answered with its record, as that now stands."""
        gives = self.hints["return"]
        return (
            self.hints[self.subject] if gives is NoneType and self.subject and self.status != 204 else gives
        )

    def arguments(self, request: HttpRequest, by: User, path: dict[str, str]) -> dict[str, Any]:
        found: dict[str, Any] = {
            name: each for name, each in (("by", by), ("request", request)) if name in self.hints
        }
        for name, kind in self.in_path.items():
            if "\0" in path[name] or (get_args(kind) and path[name] not in get_args(kind)):
                raise Http404("There is nothing at this address.")
            record = self.records.get(name) or RECORDS.get(kind)
            found[name] = record.find(by, path[name]) if record else path[name]
        return found | ({self.subject: self.single(by)} if self.single else {})

    def values(self, data: object, arguments: dict[str, Any]) -> dict[str, Any]:
        values = parse(self.takes, data)
        for name in self.fields.keys() - values.keys():
            if name in self.kept:
                subject = arguments[self.subject]
                values[name] = getattr(subject, "declared" if name == "declaration" else name)
        return values

    def perform(self, by: User, arguments: dict[str, Any], values: dict[str, Any]) -> Any:
        result = self.function(**arguments, **{name: values[name] for name in values if name in self.hints})
        if is_model(self.gives):
            record, row = RECORDS[self.gives], result or arguments[self.subject]
            return record.show(record.find(by, row.pk), by)
        if get_origin(self.gives) is list and is_model(model := get_args(self.gives)[0]):
            rows = RECORDS[model].rows(by).in_bulk([row.pk for row in result])
            return [RECORDS[model].show(rows[row.pk], by) for row in result]
        return result


class _AnyFile:
    """Services write `"File[Any]"` in quotes, since Django's class takes no subscript when it runs."""

    def __class_getitem__(cls, _: object) -> type:
        return File


def offer(
    address: str,
    roles: Collection[Role],
    summary: str,
    function: Callable[..., Any],
    only: str | None = "",
    **options: Any,
) -> None:
    """`address` is a method and a path, as in `POST runs/{run}/pause/`."""
    method, path = address.split()
    if method == "DELETE":
        options["status"] = 204
    OPERATIONS.append(Operation(method, path, roles, summary, function, only, **options))


def operation(address: str, roles: Collection[Role], **options: Any) -> Callable[[Function], Function]:
    """For a function that is written for the API. Its docstring is the summary."""

    def register(function: Function) -> Function:
        offer(address, roles, inspect.getdoc(function) or "", function, None, **options)
        return function

    return register
