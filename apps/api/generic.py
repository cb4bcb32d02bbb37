"""The operations that are alike for every kind of record: listing, reading, and editing through a form."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal

from django.db.models import BooleanField, Model
from django.forms import BaseForm, model_to_dict
from django.http import HttpRequest
from pydantic import Field
from typing_extensions import TypedDict

from apps.accounts.errors import FieldError
from apps.accounts.listing import PAGE_SIZE, search_words, searched
from apps.accounts.models import STAFF, Role, User
from apps.api.inputs import annotation_of, id_of
from apps.api.operations import offer
from apps.api.records import Record

LARGEST_PAGE = 500


def collection(
    path: str,
    record: Record,
    roles: Collection[Role] = STAFF,
    *,
    search: str = "",
    sort: str = "",
    filters: Mapping[str, str] | None = None,
) -> None:
    """`path` is that of one record, as in `jobs/{job}/`. `filters` adds lookups by parameter.

    Every relation, choice and flag among the record's fields is a filter. Internal fields never are, since
    the rows that came back would give them away.
    """
    model, (base, _, key) = record.model, path.removesuffix("}/").partition("{")
    lookups = {name: name for name in record.fields.split() if _is_filter(record.own[name])} | dict(
        filters or {}
    )
    orders = tuple(sign + name for name in ("id", *sort.split()) for sign in ("", "-"))

    def listing(request: HttpRequest, by: User, **values: Any) -> Any:
        rows = record.rows(by).filter(**{lookups[name]: values[name] for name in values if name in lookups})
        rows = searched(rows, search_words(request), *search.split())
        order = [values["sort"]] if "sort" in values else rows.query.order_by or model._meta.ordering or ()
        number, size = values.get("page", 1), values.get("page_size", PAGE_SIZE)
        found = list(rows.order_by(*order, "pk")[(number - 1) * size : number * size + 1])
        return {
            "results": [record.show(row, by) for row in found[:size]],
            "next": _page_url(request, number + 1) if found[size:] else None,
            "previous": _page_url(request, number - 1) if number > 1 else None,
        }

    def read(by: User, **values: Any) -> Any:
        return record.show(values[key], by)

    page = {"results": list[record.shape], "next": str | None, "previous": str | None}  # type: ignore[name-defined]
    parameters = {name: _filter_annotation(model, lookup) for name, lookup in lookups.items()} | {
        **({"q": Annotated[str, Field(description="Words that each row must hold.")]} if search else {}),
        "sort": Literal[orders],
        "page": Annotated[int, Field(ge=1, le=10**9)],
        "page_size": Annotated[int, Field(ge=1, le=LARGEST_PAGE)],
        "return": TypedDict(f"{record.name}Page", page),  # type: ignore[operator]
    }
    offer(f"GET {base}", roles, f"List {_words(base)}.", listing, None, more=parameters)
    one = {key: model, "return": record.shape}
    offer(f"GET {path}", roles, f"Read one {_words(key)}.", read, more=one, records={key: record})


def single(
    path: str, record: Record, roles: Collection[Role], get: Callable[[User], Model], summary: str
) -> None:
    def read(by: User) -> Any:
        return record.show(get(by), by)

    offer(f"GET {path}", roles, summary, read, more={"return": record.shape})


def editable(
    path: str,
    roles: Collection[Role],
    form: Any,
    save: Callable[..., object],
    *,
    owner: str = "",
    besides: Mapping[str, Any] | None = None,
) -> None:
    """Creating and changing through the pages' own form, so that its rules hold here too.

    `owner` is a relation that is given once. `save` gets the row, the caller and the values of `besides`.
    """
    model, (base, _, key) = form._meta.model, path.removesuffix("}/").partition("{")
    fields = {name: model._meta.get_field(name) for name in form._meta.fields}
    kinds, others = {name: annotation_of(each) for name, each in fields.items()}, dict(besides or {})

    def change(by: User, **values: Any) -> Any:
        row = values.pop(key, None) or model(**{owner: values.pop(owner)} if owner else {})
        sent = {name: getattr(value, "pk", value) for name, value in values.items()}
        present = model_to_dict(row, fields)
        bound = form(present | sent, instance=row)
        is_fixed = {name: name not in bound.fields or bound.fields[name].disabled for name in fields}
        if fixed := [
            name for name in fields if is_fixed[name] and sent.get(name, present[name]) != present[name]
        ]:
            raise FieldError(dict.fromkeys(fixed, f"This cannot be set on this {_words(key)}."))
        check(bound)
        save(row, by, **{name: values[name] for name in others if name in values})
        return row

    needed = [name for name, each in fields.items() if not each.blank and not each.has_default()]
    owned = {owner: model._meta.get_field(owner).related_model} if owner else {}
    taken = kinds | others | {"return": model}
    offer(
        f"POST {base}",
        roles,
        f"Add one {_words(key)}.",
        change,
        None,
        more=owned | taken,
        required=[*owned, *needed],
        status=201,
    )
    offer(f"PATCH {path}", roles, f"Change one {_words(key)}.", change, None, more={key: model} | taken)


def check(form: BaseForm) -> dict[str, Any]:
    if not form.is_valid():
        raise FieldError({name: " ".join(map(str, each)) for name, each in form.errors.items()})
    return form.cleaned_data


def _is_filter(field: Any) -> bool:
    if field.is_relation:
        return field.related_model is not User
    return bool(field.choices) or isinstance(field, BooleanField)


def _filter_annotation(model: Any, lookup: str) -> Any:
    for name in lookup.split("__"):
        if name == "isnull":
            return bool
        if name not in ("gte", "lt"):
            field = model._meta.get_field(name)
            model = field.related_model
    if model:
        return id_of(model)
    # A query's text would never equal a choice that is a number.
    return int if field.get_internal_type().endswith("IntegerField") else annotation_of(field)


def _page_url(request: HttpRequest, number: int) -> str:
    query = request.GET.copy()
    query["page"] = str(number)
    return request.build_absolute_uri(f"?{query.urlencode()}")


def _words(name: str) -> str:
    return name.rstrip("/").rpartition("/")[2].replace("-", " ").replace("_", " ")
