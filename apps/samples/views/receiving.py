"""One page for a delivery, with four ways of listing its samples."""

from collections import defaultdict
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import show_problems, shown_on
from apps.accounts.listing import searched_page
from apps.accounts.models import BENCH
from apps.accounts.posting import posted
from apps.samples import forms
from apps.samples.lists import PRODUCTS
from apps.samples.models import Product, Sample
from apps.samples.receiving import UNSAFE, Delivery, receive
from apps.samples.services import SampleRowsError, measure_label
from apps.samples.sheet import SampleList

WAYS = {"rows": "Type or scan", "count": "By count", "paste": "Paste serials", "sheet": "From a sheet"}
_FORMS = {"count": forms.CountForm, "paste": forms.PasteForm, "sheet": forms.SheetForm}
_COLUMNS = {"serial": "Serial", "manufactured_on": "Date of manufacture", "received_on": "Received on"}


@allow(*BENCH)
def choose_product(request: UserRequest) -> HttpResponse:
    context = searched_page(request, Product.objects.select_related("customer"), *PRODUCTS.searched)
    return render(request, "samples/choose_product.html", context)


@allow(*BENCH)
def sample_register(request: UserRequest, pk: int) -> HttpResponse:
    product = get_object_or_404(Product, pk=pk)
    way = asked if (asked := request.GET.get("way", "")) in WAYS else "rows"
    data, files, wants_rows = posted(request), request.FILES or None, "more" in request.POST
    if data is not None and wants_rows:
        data = data.copy()
        data["form-TOTAL_FORMS"] = str(forms.RowFormSet(data).total_form_count() + forms.ROWS_AT_A_TIME)
    delivery = forms.DeliveryForm(data, files)
    measures = {"measures": forms.measures_of(product.declared)}
    source: Any = _FORMS[way](data, files) if way in _FORMS else forms.RowFormSet(data, form_kwargs=measures)
    faults = []
    if not wants_rows and source.is_valid() and delivery.is_valid():
        with shown_on(delivery):
            listed = source.listed()
            try:
                samples = receive(product, listed, Delivery(**delivery.cleaned_data), request.user)
                return _received(request, samples, listed)
            except SampleRowsError as error:
                faults = _by_problem(error)
                if way == "rows":
                    for index, problems in error.rows.items():
                        show_problems(source[index], problems)
    context = {
        "product": product,
        "delivery": delivery,
        "rows" if way == "rows" else "source": source,
        "ways": WAYS,
        "way": way,
        "faults": faults,
    }
    return render(request, "samples/register.html", context)


def _received(request: UserRequest, samples: list[Sample], listed: SampleList) -> HttpResponse:
    span = f"{len(samples):,} samples, {samples[0]} to {samples[-1]}" if samples[1:] else samples[0]
    messages.success(request, f"Registered {span}.")
    if samples[0].condition in UNSAFE:
        messages.warning(request, "They are in quarantine until a manager releases them.")
    if listed.unread_columns:
        messages.warning(request, f"These columns were not read: {', '.join(listed.unread_columns[:12])}.")
    page = reverse("samples:product", args=[samples[0].product_id])
    return redirect(f"{page}?first={samples[0].pk}&last={samples[-1].pk}")


def _by_problem(error: SampleRowsError) -> list[dict[str, str]]:
    """A fault of a whole column is told once, with its rows."""
    rows = defaultdict(list)
    for index, problems in error.rows.items():
        for name, message in problems.items():
            rows[_COLUMNS.get(name) or measure_label(name), message].append(index + 1)
    return [
        {"rows": _spans(numbers), "column": column, "message": message}
        for (column, message), numbers in rows.items()
    ]


def _spans(numbers: list[int]) -> str:
    held = set(numbers)
    firsts, lasts = ([each for each in numbers if each + step not in held] for step in (-1, 1))
    return ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
