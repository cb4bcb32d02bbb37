"""Form fields that every app shares."""

from typing import Any

from django import forms

from apps.traces.errors import InputError
from apps.traces.numbers import parse_number


class NumberField(forms.FloatField):
    """A number as people type it, with a decimal point or a decimal comma."""

    widget = forms.TextInput(attrs={"inputmode": "decimal", "autocomplete": "off"})

    # The stubs derive FloatField from IntegerField, and so expect an int.
    def to_python(self, value: Any) -> float | None:  # type: ignore[override]
        if value is None or not str(value).strip():
            return None
        try:
            return parse_number(str(value))
        except InputError as error:
            raise forms.ValidationError(str(error)) from None

    def prepare_value(self, value: Any) -> Any:
        return f"{value:.12g}" if isinstance(value, float) else value


class DayField(forms.DateField):
    widget = forms.DateInput(format="%Y-%m-%d", attrs={"type": "date"})
