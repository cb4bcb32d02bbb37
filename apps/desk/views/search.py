"""One search. A whole code or number, typed or scanned, opens its page."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.listing import search_words, searched
from apps.accounts.models import STAFF
from apps.plans.lists import JOBS
from apps.plans.models import Job
from apps.reports.models import JobRequest, Report
from apps.runs.models import Run
from apps.samples.codes import plain_code
from apps.samples.lists import PRODUCTS, SAMPLES
from apps.samples.models import Product, Sample

SHOWN = 10
_NUMBERED: dict[str, tuple[Any, str]] = {
    "S": (Sample, "code"),
    "J": (Job, "number"),
    "RUN": (Run, "number"),
    "TR": (Report, "number"),
    "RQ": (JobRequest, "number"),
}


@allow(*STAFF)
def search(request: UserRequest) -> HttpResponse:
    query = search_words(request)
    code = plain_code(query)
    if numbered := _NUMBERED.get(code.partition("-")[0]):
        model, field = numbered
        if named := model.objects.filter(**{field: code}).first():
            return redirect(named)
    found: dict[str, Any] = {}
    if query:
        sources: dict[str, tuple[QuerySet[Any], Any]] = {
            "jobs": (Job.objects.select_related("product__customer"), JOBS),
            "samples": (Sample.objects.select_related("product"), SAMPLES),
            "products": (Product.objects.select_related("customer"), PRODUCTS),
        }
        for name, (rows, listing) in sources.items():
            found[name] = list(searched(rows, query, *listing.searched).order_by("-pk")[: SHOWN + 1])
    context = {name: rows[:SHOWN] for name, rows in found.items()}
    more = {name: len(rows) > SHOWN for name, rows in found.items()}
    return render(request, "desk/search.html", context | {"sought": query, "more": more})


@allow(*STAFF)
def scanned(request: UserRequest, code: str) -> HttpResponse:
    """The address in a label's QR code."""
    return redirect(get_object_or_404(Sample, code=plain_code(code)))
