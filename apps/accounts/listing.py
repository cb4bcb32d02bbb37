"""Searching and paging, alike on every list."""

from typing import Any

from django.core.paginator import Paginator
from django.db.models import Q, QuerySet
from django.http import HttpRequest

PAGE_SIZE = 50


def searched_page(request: HttpRequest, rows: QuerySet[Any], *fields: str) -> dict[str, Any]:
    """The context of a list: the page of rows that hold each word of `?q=` in one of the fields."""
    query = request.GET.get("q", "").replace("\0", "")[:200].strip()
    for word in query.split():
        rows = rows.filter(Q(*((f"{field}__icontains", word) for field in fields), _connector=Q.OR))
    return {"page": Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page")), "query": query}
