from django.contrib import messages
from django.forms import model_to_dict
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.listing import list_page
from apps.accounts.models import BENCH, MANAGERS, STAFF
from apps.accounts.posting import posted
from apps.attachments.services import attachments_of
from apps.samples.forms import CorrectionForm, PhotographForm, measures_of
from apps.samples.lists import SAMPLES
from apps.samples.models import Sample
from apps.samples.receiving import add_photographs
from apps.samples.services import MEASURES, SampleRow, correct_sample
from apps.standards.registry import get_standard, standard_keys


@allow(*STAFF)
def sample_list(request: UserRequest) -> HttpResponseBase:
    samples = Sample.objects.select_related("product__customer", "location").defer("product__declaration")
    return list_page(request, "samples/sample_list.html", SAMPLES, samples.order_by("-pk"))


@allow(*STAFF)
def sample_detail(request: UserRequest, pk: int) -> HttpResponse:
    samples = Sample.objects.select_related("product__customer", "registered_by", "location")
    sample = get_object_or_404(samples, pk=pk)
    declared, today = sample.product.declared, timezone.localdate()
    standards = [get_standard(key) for key in standard_keys()]
    planned_tests = sample.planned_tests.prefetch_related("plan__job", "runs__channel__station").order_by(
        "plan_id", "position"
    )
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
        "planned_tests": planned_tests,
        "open_runs": [run for each in planned_tests for run in each.runs.all() if run.is_open],
        "movements": sample.movements.select_related("by").order_by("-pk"),
        "attachments": attachments_of([sample]),
        "photograph_form": PhotographForm(),
    }
    return render(request, "samples/sample.html", context)


@allow(*MANAGERS)
def sample_edit(request: UserRequest, pk: int) -> HttpResponse:
    sample = get_object_or_404(Sample, pk=pk)
    form = CorrectionForm(posted(request), initial=model_to_dict(sample), measures=_measures(sample))
    if form.is_valid():
        with shown_on(form):
            given = form.cleaned_data
            beside = {name: given.pop(name) for name in ("reason", "condition", "condition_note")}
            correct_sample(sample, SampleRow(**given), **beside)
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
@require_POST
def sample_photographs(request: UserRequest, pk: int) -> HttpResponse:
    sample, form = get_object_or_404(Sample, pk=pk), PhotographForm(request.POST, request.FILES)
    if form.is_valid():
        with shown_on(form):
            add_photographs(
                sample, form.cleaned_data["photographs"], request.user, form.cleaned_data["caption"]
            )
            messages.success(request, "The photographs are saved.")
            return redirect(sample)
    context = {"form": form, "title": f"Photographs of {sample}", "cancel_url": sample.get_absolute_url()}
    return render(request, "ui/form_page.html", context)


def _measures(sample: Sample) -> list[str]:
    """A measurement stays in sight even if the product's shape was changed after it was taken."""
    expected = measures_of(sample.product.declared)
    return [name for name in MEASURES if name in expected or getattr(sample, name) is not None]
