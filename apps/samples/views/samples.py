from collections.abc import Iterable

from django.contrib import messages
from django.forms import model_to_dict
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import show_problems, shown_on
from apps.accounts.listing import searched_page
from apps.accounts.models import BENCH, MANAGERS, STAFF, User
from apps.accounts.posting import posted
from apps.samples.forms import ROWS_AT_A_TIME, CorrectionForm, DeliveryForm, RowForm, RowFormSet, measures_of
from apps.samples.models import Product, Sample
from apps.samples.services import MEASURES, SampleRow, SampleRowsError, correct_sample, register_samples
from apps.standards.registry import get_standard, standard_keys


@allow(*STAFF)
def sample_list(request: UserRequest) -> HttpResponse:
    samples = Sample.objects.select_related("product__customer").order_by("-pk")
    fields = ("code", "serial", "product__manufacturer", "product__model", "product__customer__name")
    return render(request, "samples/sample_list.html", searched_page(request, samples, *fields))


@allow(*STAFF)
def sample_detail(request: UserRequest, pk: int) -> HttpResponse:
    sample = get_object_or_404(Sample.objects.select_related("product__customer", "registered_by"), pk=pk)
    declared, today = sample.product.declared, timezone.localdate()
    standards = [get_standard(key) for key in standard_keys()]
    context = {
        "sample": sample,
        "age_days": (today - sample.manufactured_on).days,
        "measures": [
            {
                "label": name.partition("_")[0].capitalize(),
                "unit": name.partition("_")[2],
                "measured": getattr(sample, name),
                "declared": getattr(declared, name) if declared.unit == "cell" or name == "mass_kg" else None,
            }
            for name in _measures(sample)
        ],
        "size_findings": dict.fromkeys(
            finding for each in standards for finding in each.size_findings(declared, sample.measured_size)
        ),
        "jobs": sample.product.jobs.filter(plans__planned_tests__sample=sample).distinct(),
        "planned_tests": sample.planned_tests.prefetch_related("plan__job").order_by("plan_id", "position"),
    }
    return render(request, "samples/sample.html", context)


@allow(*MANAGERS)
def sample_edit(request: UserRequest, pk: int) -> HttpResponse:
    sample = get_object_or_404(Sample, pk=pk)
    form = CorrectionForm(posted(request), initial=model_to_dict(sample), measures=_measures(sample))
    if form.is_valid():
        with shown_on(form):
            correct_sample(sample, SampleRow(**form.cleaned_data))
            messages.success(request, f"{sample} is corrected.")
            return redirect(sample)
    context = {
        "form": form,
        "title": f"Correct {sample}",
        "lede": "If its date of manufacture or its size changes, its jobs are assessed again.",
        "cancel_url": sample.get_absolute_url(),
    }
    return render(request, "ui/form_page.html", context)


@allow(*BENCH)
def sample_register(request: UserRequest, pk: int) -> HttpResponse:
    product = get_object_or_404(Product, pk=pk)
    data, wants_rows = posted(request), "more" in request.POST
    if data is not None and wants_rows:
        data = data.copy()
        data["form-TOTAL_FORMS"] = str(RowFormSet(data).total_form_count() + ROWS_AT_A_TIME)
    delivery = DeliveryForm(data)
    rows = RowFormSet(data, form_kwargs={"measures": measures_of(product.declared)})
    if not wants_rows and rows.is_valid() and delivery.is_valid():
        with shown_on(delivery):
            if samples := _register(product, delivery, rows, request.user):
                span = f"{samples[0]} to {samples[-1]}" if samples[1:] else samples[0]
                messages.success(request, f"Registered {span}.")
                return redirect(product)
    context = {"product": product, "delivery": delivery, "rows": rows}
    return render(request, "samples/register.html", context)


def _register(product: Product, delivery: DeliveryForm, rows: Iterable[RowForm], by: User) -> list[Sample]:
    """The new samples, or none with the reasons put on the forms."""
    shared = delivery.cleaned_data
    filled = [form for form in rows if form.cleaned_data]
    given = [
        {name: value for name, value in form.cleaned_data.items() if value is not None} for form in filled
    ]
    try:
        return register_samples(product, [SampleRow(**shared | values) for values in given], by)
    except SampleRowsError as error:
        for index, problems in error.rows.items():
            own = dict(problems)
            if (message := own.pop("received_on", None)) and not delivery.errors:
                delivery.add_error("received_on", message)
            show_problems(filled[index], own)
        return []


def _measures(sample: Sample) -> list[str]:
    """A measurement stays in sight even if the product's shape was changed after it was taken."""
    expected = measures_of(sample.product.declared)
    return [name for name in MEASURES if name in expected or getattr(sample, name) is not None]
