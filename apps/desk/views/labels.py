"""QR labels for samples, as a PDF for a sheet or for a label printer."""

import segno
from django import forms
from django.conf import settings
from django.http import HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.http import content_disposition_header

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.reports.typesetting import typeset_html
from apps.samples.codes import samples_named
from apps.samples.custody import HERE
from apps.samples.models import Sample
from apps.traces.errors import InputError

MOST_LABELS = 500
COLUMNS, ROWS = 3, 7
_LARGEST_ID = 2**62


class DeliveryForm(forms.Form):
    product = forms.IntegerField(min_value=0, max_value=_LARGEST_ID)
    first = forms.IntegerField(min_value=0, max_value=_LARGEST_ID, required=False)
    last = forms.IntegerField(min_value=0, max_value=_LARGEST_ID, required=False)


class LabelForm(forms.Form):
    samples = forms.CharField(widget=forms.Textarea, help_text=f"Their codes, at most {MOST_LABELS}.")
    stock = forms.ChoiceField(
        widget=forms.RadioSelect,
        choices={"sheet": "A4 sheet of 21, each 63.5 × 38.1 mm", "roll": "Label printer, 62 × 29 mm"},
    )
    used = forms.IntegerField(
        label="Labels already used on the sheet", min_value=0, max_value=COLUMNS * ROWS - 1, required=False
    )

    def clean_samples(self) -> list[Sample]:
        try:
            samples = samples_named(self.cleaned_data["samples"])
        except InputError as error:
            raise forms.ValidationError(str(error)) from None
        if not 0 < len(samples) <= MOST_LABELS:
            raise forms.ValidationError(f"These are {len(samples):,}. Print 1 to {MOST_LABELS} at a time.")
        return samples


@allow(*STAFF)
def labels(request: UserRequest) -> HttpResponse:
    if request.method != "POST":
        form = LabelForm(initial={"samples": "\n".join(_chosen(request)), "stock": "sheet"})
    elif (form := LabelForm(request.POST)).is_valid():
        given = form.cleaned_data
        disposition = content_disposition_header(True, f"labels-{given['samples'][0]}.pdf")
        pdf = labels_pdf(given["samples"], given["stock"], given["used"] or 0)
        return HttpResponse(pdf, content_type="application/pdf", headers={"Content-Disposition": disposition})
    context = {
        "form": form,
        "title": "Print labels",
        "lede": "Print the PDF at its actual size.",
        "submit": "Download the PDF",
        "cancel_url": reverse("samples:sample_list"),
    }
    return render(request, "ui/form_page.html", context)


def labels_pdf(samples: list[Sample], stock: str, used: int = 0) -> bytes:
    columns, rows = (COLUMNS, ROWS) if stock == "sheet" else (1, 1)
    pages: list[list[dict[str, object]]] = []
    for index, sample in enumerate(samples, used % (columns * rows)):
        row, column = divmod(index % (columns * rows), columns)
        if not pages or (row, column) == (0, 0):
            pages.append([])
        address = settings.LABSYS_URL + reverse("desk:scanned", args=[sample.code])
        # Any mask is valid, and trying all eight would take most of the time.
        picture = segno.make_qr(address, error="m", mask=2).png_data_uri(scale=8, border=4)
        pages[-1].append({"sample": sample, "qr": picture, "row": row, "column": column})
    context = {"pages": pages, "stock": stock}
    return typeset_html(render_to_string("desk/labels.html", context)).pdf


def _chosen(request: UserRequest) -> list[str]:
    delivery = DeliveryForm(request.GET)
    if not delivery.is_valid():
        return request.GET.getlist("code")
    given = delivery.cleaned_data
    span = (given["first"] or 0, given["last"] or _LARGEST_ID)
    samples = Sample.objects.filter(product=given["product"], pk__range=span, state__in=HERE)
    return list(samples.values_list("code", flat=True))
