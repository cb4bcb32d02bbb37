from typing import Any

from django import forms
from django.utils import timezone

from apps.accounts.fields import DayField, NumberField
from apps.accounts.models import Customer
from apps.samples.services import MEASURES
from apps.standards.product import Product
from apps.standards.product_file import LARGEST_FILE_BYTES, ProductError, parse_product

MOST_ROWS = 100
ROWS_AT_A_TIME = 5


class OwnerForm(forms.Form):
    customer = forms.ModelChoiceField(Customer.objects.all(), empty_label="Choose…")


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
            quantity, _, unit = name.partition("_")
            self.fields[name] = NumberField(label=f"{quantity.capitalize()} ({unit})", required=False)


class CorrectionForm(SampleForm):
    received_on = DayField()


class RowForm(SampleForm):
    """A line of the registration table. With no date of its own, it takes the delivery's."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["manufactured_on"].required = False
        row = int(str(self.prefix).rpartition("-")[2]) + 1
        for field in self.fields.values():
            field.widget.attrs["aria-label"] = f"{field.label or 'Serial'}, row {row}"


RowFormSet = forms.formset_factory(RowForm, extra=ROWS_AT_A_TIME, max_num=MOST_ROWS, absolute_max=MOST_ROWS)


class DeliveryForm(forms.Form):
    received_on = DayField(initial=timezone.localdate)
    manufactured_on = DayField(
        label="Date of manufacture", required=False, help_text="For every row that gives none of its own."
    )
