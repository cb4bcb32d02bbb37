from datetime import date
from typing import Any

from django import forms

from apps.scheduling.models import WEEKDAYS, Maintenance, Shelf, WorkingHours
from apps.stations.models import Channel, Instrument


def _moment(label: str) -> forms.DateTimeField:
    widget = forms.DateTimeInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M")
    return forms.DateTimeField(label=label, widget=widget)


def _channels() -> "forms.ModelChoiceField[Channel]":
    return forms.ModelChoiceField(Channel.objects.select_related("station"), required=False)


class MoveForm(forms.Form):
    """A drag sends `minute`, and the dialogue `start` in the lab's time zone."""

    channel = _channels()
    start = forms.DateTimeField(required=False)
    minute = forms.IntegerField(required=False, min_value=0, max_value=10**9)


class LoadingForm(forms.Form):
    _SCANNED = {"autocomplete": "off", "autocapitalize": "off", "spellcheck": "false"}

    sample = forms.CharField(max_length=300, widget=forms.TextInput(_SCANNED | {"autofocus": ""}))
    channel = forms.CharField(
        max_length=300, widget=forms.TextInput(_SCANNED | {"placeholder": "station/channel"})
    )
    start_now = forms.BooleanField(required=False, label="Start now if booked for later")


class HoursForm(forms.ModelForm):
    weekdays = forms.TypedMultipleChoiceField(
        choices=WEEKDAYS, coerce=int, widget=forms.CheckboxSelectMultiple, label="Working days"
    )
    holidays = forms.CharField(
        required=False,
        widget=forms.Textarea,
        help_text="Days on which the lab is closed, one a line: 2030-12-25.",
    )

    class Meta:
        model = WorkingHours
        fields = ["weekdays", "opens", "closes", "report_days", "holidays"]
        widgets = {name: forms.TimeInput({"type": "time"}, format="%H:%M") for name in ("opens", "closes")}
        help_texts = {
            "closes": "The same time for both means the whole day.",
            "report_days": "From the end of a job's last test to its signed report.",
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["holidays"] = "\n".join(map(str, self.instance.holidays))

    def clean_holidays(self) -> list[date]:
        days = []
        for text in self.cleaned_data["holidays"].replace(",", " ").split():
            try:
                days.append(date.fromisoformat(text))
            except ValueError:
                raise forms.ValidationError(f"“{text}” is not a date such as 2030-12-25.") from None
        return days


class ShelfForm(forms.ModelForm):
    chamber = forms.ModelChoiceField(
        Instrument.objects.filter(role=Instrument.Role.CHAMBER, chamber_channels=None),
        required=False,
        empty_label="None: it stands in a room",
        help_text="A chamber that is kept at this temperature and has no channels.",
    )

    class Meta:
        model = Shelf
        fields = ["name", "places", "temperature_c", "chamber", "in_service"]


class MaintenanceForm(forms.ModelForm):
    channel = _channels()
    instrument = forms.ModelChoiceField(
        Instrument.objects.all(),
        required=False,
        help_text="Instead of a channel: all that is wired to it closes.",
    )
    start, end = _moment("From"), _moment("Until")

    class Meta:
        model = Maintenance
        fields = ["channel", "instrument", "start", "end", "reason"]
