"""Searching, filtering, sorting, paging and exporting, alike on every list. No page counts a whole table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from django.db.models import F, Func, IntegerField, Model, OuterRef, Q, QuerySet, Subquery
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.utils.text import slugify

from apps.accounts import spreadsheets

PAGE_SIZE = 50
_MOST_WORDS = 8
_MOST_IDS = 2000

Rows = QuerySet[Any]


@dataclass(frozen=True)
class Column:
    """`value` is a dotted path or a function of the row. On a large table, `order` needs an index."""

    label: str
    value: str | Callable[[Any], object]
    order: str = ""

    @property
    def key(self) -> str:
        return slugify(self.label)

    def of(self, row: Any) -> object:
        if callable(self.value):
            return self.value(row)
        for name in self.value.split("."):
            row = None if row is None else getattr(row, name)
        return row() if callable(row) else row


@dataclass(frozen=True)
class Choice:
    """A filter with a menu. `lookup` is a field, or a function from the chosen value to a condition."""

    name: str
    any_label: str
    choices: Sequence[tuple[Any, Any]]
    lookup: str | Callable[[str], Q] = ""

    def condition(self, value: str) -> Q:
        return self.lookup(value) if callable(self.lookup) else Q((self.lookup or self.name, value))


@dataclass(frozen=True)
class Owner:
    """A filter that another page's link sets, such as `?product=12`."""

    name: str
    model: type[Model]
    lookup: str = ""


@dataclass(frozen=True)
class Listing:
    name: str
    hint: str
    searched: Sequence[str]
    columns: Sequence[Column]
    filters: Sequence[Choice | Owner] = ()
    # Until a column is chosen: the rows as parts that follow each other. All but the last are counted.
    arrange: Callable[[Rows], Sequence[Rows]] = lambda rows: [rows]


class Page(list[Any]):
    """It knows whether another follows, but not how many."""

    def __init__(self, rows: Sequence[Any], number: int) -> None:
        super().__init__(rows[:PAGE_SIZE])
        self.number, self.has_next, self.has_previous = number, len(rows) > PAGE_SIZE, number > 1
        self.has_other_pages = self.has_next or self.has_previous
        self.previous_page_number, self.next_page_number = number - 1, number + 1


def list_page(
    request: HttpRequest, template: str, listing: Listing, rows: Rows, **context: Any
) -> HttpResponseBase:
    """The template includes ui/list_tools.html and ui/pager.html, and heads columns with `{% heading %}`."""
    query = search_words(request)
    rows = searched(rows, query, *listing.searched)
    menus, owners = [], []
    for each in listing.filters:
        value = request.GET.get(each.name, "")
        if isinstance(each, Choice):
            value = value if value in (str(key) for key, _ in each.choices) else ""
            rows = rows.filter(each.condition(value)) if value else rows
            menus.append((each, value))
        elif value:
            owner = each.model._default_manager.filter(pk=_whole_number(value)).first()
            rows = rows.filter(Q((each.lookup or each.name, owner))) if owner else rows.none()
            owners.append((each.name, value, owner))
    sort = request.GET.get("sort", "")
    column = next((each for each in listing.columns if each.order and each.key == sort.lstrip("-")), None)
    sign = "-" if sort.startswith("-") else ""
    parts = [rows.order_by(sign + column.order, f"{sign}pk")] if column else listing.arrange(rows)
    if (kind := request.GET.get("export", "")) in spreadsheets.FORMATS:
        headings = [each.label for each in listing.columns]
        return spreadsheets.download(listing.name, kind, headings, _exported(listing, parts))
    shown = {
        "listing": listing,
        "page": page_of(request, *parts),
        "query": query,
        "menus": menus,
        "owners": owners,
        "sort": sign + column.key if column else "",
        "is_filtered": bool(query or owners or any(value for _, value in menus)),
    }
    return render(request, template, shown | context)


def searched_page(request: HttpRequest, rows: Rows, *fields: str) -> dict[str, Any]:
    """The context of a list inside another page: the rows that hold each word of `?q=`."""
    query = search_words(request)
    return {"page": page_of(request, searched(rows, query, *fields)), "query": query}


def search_words(request: HttpRequest) -> str:
    return " ".join(request.GET.get("q", "").replace("\0", "")[:200].split()[:_MOST_WORDS])


def searched(rows: Rows, query: str, *fields: str) -> Rows:
    """Those that hold each word in one of the fields."""
    for word in query.split():
        rows = rows.filter(_holding(rows.model, word, fields))
    return rows


def page_of(request: HttpRequest, *parts: Rows) -> Page:
    number = max(_whole_number(request.GET.get("page", "")), 1)
    rows = _rows_from(parts, (number - 1) * PAGE_SIZE)
    if not rows and number > 1:
        number = max(sum(part.count() for part in parts) - 1, 0) // PAGE_SIZE + 1
        rows = _rows_from(parts, (number - 1) * PAGE_SIZE)
    return Page(rows, number)


def count_of(model: type[Model], owner: str) -> Subquery:
    """For `annotate`. Unlike `Count`, it is worked out only for the rows that are shown."""
    own = model._default_manager.filter(Q((owner, OuterRef("pk")))).order_by()
    return Subquery(own.values(count=Func(F("pk"), function="COUNT", output_field=IntegerField())))


def _holding(model: type[Model], word: str, fields: Sequence[str]) -> Q:
    """Other tables are searched first, since an OR across a join can use no index."""
    found, related = Q(pk__in=[]), defaultdict(list)
    for field in fields:
        name, _, rest = field.partition("__")
        if rest and model._meta.get_field(name).many_to_one:
            related[name].append(rest)
        else:
            found |= Q((f"{field}__icontains", word))
    for name, theirs in related.items():
        other: Any = model._meta.get_field(name).related_model
        matches = other._default_manager.filter(_holding(other, word, theirs)).order_by()
        ids = list(matches.values_list("pk", flat=True)[: _MOST_IDS + 1])
        found |= Q((f"{name}__in", ids if len(ids) <= _MOST_IDS else matches.values("pk")))
    return found


def _rows_from(parts: Sequence[Rows], start: int) -> list[Any]:
    rows: list[Any] = []
    for part in parts:
        rows += part[start : start + PAGE_SIZE + 1]
        if start and part is not parts[-1]:
            start = max(start - part.count(), 0)
    return rows


def _exported(listing: Listing, parts: Sequence[Rows]) -> Iterator[list[object]]:
    for row in chain.from_iterable(part.iterator(chunk_size=1000) for part in parts):
        yield [column.of(row) for column in listing.columns]


def _whole_number(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 13 else 0
