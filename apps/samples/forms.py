from typing import Any

from django import forms
from django.utils import timezone

from apps.accounts.fields import DayField, NumberField
from apps.accounts.models import Customer
from apps.samples import sheet
from apps.samples.codes import samples_named
from apps.samples.models import Location, Sample
from apps.samples.services import MEASURES, measure_label
from apps.standards.product import Product
from apps.standards.product_file import LARGEST_FILE_BYTES, ProductError, parse_product
from apps.traces.errors import InputError
from apps.traces.sheets import LARGEST_LIST_BYTES

MOST_ROWS = 100
ROWS_AT_A_TIME = 5


class OwnerForm(forms.Form):
    customer = forms.ModelChoiceField(Customer.objects.all(), empty_label="Choose…")


class ChangeForm(OwnerForm):
    reason = forms.CharField(label="Reason for the change", max_length=500)


class ImportForm(OwnerForm):
    file = forms.FileField(label="Product file", help_text="The manufacturer's declaration as TOML.")

    def clean_file(self) -> Product:
        file = self.cleaned_data["file"]
        try:
            return parse_product(file.read(LARGEST_FILE_BYTES + 1), file.name)
        except ProductError as error:
            places = ((f"{file.name}, {key}" if key else file.name, why) for key, why in error.problems)
            raise forms.ValidationError([f"{place}: {why}" for place, why in places]) from None


def measures_of(product: Product) -> list[str]:
    """What is measured on a sample of this product."""
    if product.unit != "cell" or product.shape == "prismatic":
        return [name for name in MEASURES if name != "diameter_mm"]
    if product.shape is None:
        return list(MEASURES)
    return ["mass_kg", "diameter_mm", *(["thickness_mm"] if product.thickness_mm else []), "height_mm"]


class SampleForm(forms.Form):
    serial = forms.CharField(max_length=100, widget=forms.TextInput(attrs={"autocomplete": "off"}))
    manufactured_on = DayField(label="Date of manufacture")

    def __init__(self, *args: Any, measures: list[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in measures:
            self.fields[name] = NumberField(label=measure_label(name), required=False)


class CorrectionForm(SampleForm):
    received_on = DayField()
    condition = forms.ChoiceField(
        label="Condition on receipt", choices=[("", "Not stated"), *Sample.Condition.choices], required=False
    )
    condition_note = forms.CharField(label="Remarks on receipt", max_length=500, required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["reason"] = forms.CharField(
            label="Reason for the correction", max_length=500, widget=forms.Textarea
        )


class RowForm(SampleForm):
    """A line of the registration table. With no date of its own, it takes the delivery's."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["manufactured_on"].required = False
        row = int(str(self.prefix).rpartition("-")[2]) + 1
        for field in self.fields.values():
            field.widget.attrs["aria-label"] = f"{field.label or 'Serial'}, row {row}"


class TypedRows(forms.BaseFormSet):
    def listed(self) -> sheet.SampleList:
        rows = {number: form.cleaned_data for number, form in enumerate(self, 1) if form.cleaned_data}
        return sheet.SampleList(
            {
                number: {name: value for name, value in row.items() if value is not None}
                for number, row in rows.items()
            }
        )


RowFormSet = forms.formset_factory(
    RowForm, TypedRows, extra=ROWS_AT_A_TIME, max_num=MOST_ROWS, absolute_max=MOST_ROWS
)


def _date_order() -> forms.Field:
    choices = {"": "Tell from the list", sheet.DAY_FIRST: "Day first", sheet.MONTH_FIRST: "Month first"}
    return forms.ChoiceField(label="Dates such as 03/04/2025", choices=choices, required=False)


def _location(label: str, empty_label: str) -> forms.Field:
    in_use = Location.objects.filter(in_use=True)
    return forms.ModelChoiceField(in_use, label=label, empty_label=empty_label, required=False)


class CountForm(forms.Form):
    count = forms.IntegerField(label="Number of samples", min_value=1, max_value=sheet.MOST_SAMPLES)
    first_serial = forms.CharField(
        max_length=100,
        required=False,
        help_text="Its last number counts up. Leave it empty if they bear no serials.",
    )

    def listed(self) -> sheet.SampleList:
        return sheet.counted(**self.cleaned_data)


class PasteForm(forms.Form):
    serials = forms.CharField(
        widget=forms.Textarea,
        strip=False,
        help_text="One on each line, typed or scanned. Cells copied with their headings are read as a sheet.",
    )
    date_order = _date_order()

    def listed(self) -> sheet.SampleList:
        return sheet.read_pasted(self.cleaned_data["serials"], self.cleaned_data["date_order"])


class SheetForm(forms.Form):
    file = forms.FileField(
        label="CSV or Excel file",
        help_text="It needs a Serial column. Also read: Date of manufacture, Received, Mass (g or kg), "
        "and Diameter, Thickness, Width and Height (mm, cm or in).",
    )
    date_order = _date_order()

    def listed(self) -> sheet.SampleList:
        file = self.cleaned_data["file"]
        if file.size > LARGEST_LIST_BYTES:
            raise InputError(f"A list may have up to {LARGEST_LIST_BYTES / 1e6:g} MB.")
        return sheet.read_sheet(file.read(), file.name, self.cleaned_data["date_order"])


class SeveralFiles(forms.FileInput):
    allow_multiple_selected = True


class PicturesField(forms.FileField):
    widget = SeveralFiles(attrs={"accept": "image/*"})

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [file for each in data or [None] if (file := clean_one(each))]


class DeliveryForm(forms.Form):
    received_on = DayField(initial=timezone.localdate)
    manufactured_on = DayField(
        label="Date of manufacture", required=False, help_text="For every row that gives none of its own."
    )
    location = _location("Kept in", "Not recorded")
    condition = forms.ChoiceField(
        label="Condition on receipt",
        choices=Sample.Condition.choices,
        required=False,
        help_text="Dented, swollen or leaking samples go into quarantine, so receive them by themselves.",
    )
    condition_note = forms.CharField(label="Remarks on receipt", max_length=500, required=False)
    photographs = PicturesField(required=False, help_text="Of the delivery. Each of its samples shows them.")


class PhotographForm(forms.Form):
    photographs = PicturesField(label="Add photographs")
    caption = forms.CharField(max_length=300, required=False)


class CustodyForm(forms.Form):
    samples = forms.CharField(widget=forms.Textarea, help_text="Their codes, scanned or typed.")
    action = forms.ChoiceField(
        widget=forms.RadioSelect,
        choices={
            "moved": "Move",
            "quarantined": "Quarantine",
            "released": "Release for use",
            "returned": "Return to the customer",
            "disposed": "Dispose of",
        },
    )
    location = _location("New location", "–")
    reason = forms.CharField(
        max_length=1000,
        required=False,
        widget=forms.Textarea,
        help_text="Needed for all but a move. For a return or a disposal, name who took them.",
    )

    def clean_samples(self) -> list[Sample]:
        try:
            return samples_named(self.cleaned_data["samples"])
        except InputError as error:
            raise forms.ValidationError(str(error)) from None


class LocationForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="Such as Store 1, shelf B.")
    in_use = forms.BooleanField(initial=True, required=False)
