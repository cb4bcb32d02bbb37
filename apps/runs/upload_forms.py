"""The forms of the upload pages."""

from collections.abc import Iterator
from typing import Any

from django import forms

from apps.accounts.fields import NumberField
from apps.runs.imports import tests_of_the_sample
from apps.runs.models import RecordImport
from apps.runs.result_forms import InstrumentsField
from apps.stations.models import Instrument
from apps.traces.mapping import QUANTITIES, parse_mapping
from apps.traces.opening import LARGEST_FILE_BYTES


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class _FilesField(forms.FileField):
    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [clean_one(file) for file in data or [None]]


class UploadForm(forms.Form):
    exports = _FilesField(
        label="The cycler's export",
        widget=_FilesInput(attrs={"data-largest-bytes": LARGEST_FILE_BYTES}),
        help_text="Choose several files if the record is in parts. The originals are kept unchanged.",
    )
    chamber_log = forms.FileField(
        label="The chamber's log (optional)",
        required=False,
        widget=forms.FileInput(attrs={"data-largest-bytes": LARGEST_FILE_BYTES}),
        help_text="For a record with no ambient: a table of dates, times and temperatures.",
    )
    chamber_clock_ahead_h = NumberField(
        label="Hours by which the chamber's clock is ahead of the cycler's",
        required=False,
        min_value=-26,
        max_value=26,
    )


class MappingForm(forms.Form):
    keep = forms.BooleanField(
        label="Use this for later files with the same header", required=False, initial=True
    )

    def __init__(self, record_import: RecordImport, data: Any = None) -> None:
        super().__init__(data)
        table = record_import.found["table"]
        chosen = parse_mapping(record_import.mappings.get(table["signature"], []))
        columns = [
            (str(number), f"{number}: {header or f'such as {sample}'}")
            for number, (header, sample) in enumerate(
                zip(table["headers"], table["rows"][-1], strict=True), start=1
            )
        ]
        for name, quantity in QUANTITIES.items():
            column, unit = chosen.get(name, ("", ""))
            self.fields[name] = forms.ChoiceField(
                label=quantity.label, choices=[("", "–"), *columns], required=False, initial=column
            )
            if quantity.units:
                self.fields[f"{name}_unit"] = forms.ChoiceField(
                    choices=[("", "–"), *((each, each) for each in quantity.units)],
                    required=False,
                    initial=unit,
                    widget=forms.Select(attrs={"aria-label": f"Unit of {quantity.label.lower()}"}),
                )

    def rows(self) -> Iterator[tuple[forms.BoundField, forms.BoundField | None]]:
        return (
            (self[name], self[f"{name}_unit"] if each.units else None) for name, each in QUANTITIES.items()
        )

    def clean(self) -> None:
        for name, quantity in QUANTITIES.items():
            if self.cleaned_data.get(name) and quantity.units and not self.cleaned_data.get(f"{name}_unit"):
                self.add_error(name, "Choose its unit.")

    def options(self) -> list[str]:
        values = self.cleaned_data
        return [
            f"{name}={values[name]}" + (f":{values[f'{name}_unit']}" if quantity.units else "")
            for name, quantity in QUANTITIES.items()
            if values[name]
        ]


class StoreForm(forms.Form):
    instruments = InstrumentsField(
        Instrument.objects.exclude(station__simulated=True),
        label="Instruments used",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Their calibration is checked for the days of the record. With none, the result says so.",
    )
    started_at = forms.DateTimeField(
        label="Start of the record (UTC)",
        required=False,
        widget=forms.DateTimeInput(format="%Y-%m-%dT%H:%M", attrs={"type": "datetime-local"}),
        help_text="The file has no wall clock. Without a start, the record is taken to end now.",
    )
    simulated = forms.BooleanField(label="These data are simulated", required=False)

    def __init__(self, record_import: RecordImport, data: Any = None) -> None:
        super().__init__(data, initial={"tests": [record_import.planned_test_id]} | record_import.decision)
        self.fits = record_import.found.get("fits", {})
        self.offered = tests_of_the_sample(record_import.planned_test)
        self.fields["tests"] = forms.ModelMultipleChoiceField(
            self.offered, error_messages={"required": "Choose at least one test."}
        )
        if record_import.found.get("began"):
            del self.fields["started_at"]
        elif self.initial.get("started_at"):
            self.initial["started_at"] = self.initial["started_at"][:16]

    def test_rows(self) -> list[dict[str, Any]]:
        """The tests that the record seems to answer come first."""
        chosen = {str(pk) for pk in self["tests"].value() or ()}
        rows = [
            {
                "planned": test,
                "fit": self.fits.get(str(test.pk), "absent"),
                "is_chosen": str(test.pk) in chosen,
            }
            for test in self.offered
        ]
        return sorted(rows, key=lambda row: ("follows", "deviates", "absent").index(row["fit"]))
