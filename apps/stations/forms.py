from datetime import date
from typing import Any, cast

from django import forms
from django.http import QueryDict
from django.utils import timezone

from apps.accounts.fields import DayField, NumberField
from apps.bench.drivers import DRIVERS
from apps.stations.models import WIRED, Calibration, Channel, Instrument, Station
from apps.stations.services import wired_to

Role = Instrument.Role

_RANGES: dict[str, tuple[str, ...]] = {
    Role.CYCLER: ("max_voltage_v", "max_current_a"),
    Role.CHAMBER: ("min_temperature_c", "max_temperature_c"),
}
_ACCURACIES: dict[str, tuple[str, ...]] = {
    Role.CYCLER: ("voltage_percent", "voltage_offset_v", "current_percent", "current_offset_a"),
    Role.CHAMBER: ("temperature_c",),
    Role.AC_METER: ("resistance_percent",),
}
_DRIVER_CHOICES = [(Role(role).label, [(key, key) for key in drivers]) for role, drivers in DRIVERS.items()]


def _reason_field(required: bool = True, help_text: str = "It goes on record.") -> forms.CharField:
    return forms.CharField(widget=forms.Textarea, max_length=1000, required=required, help_text=help_text)


class ReasonForm(forms.Form):
    reason = _reason_field()


class WithdrawalForm(forms.Form):
    last_good = forms.ModelChoiceField(
        Calibration.objects.none(),
        label="Last good calibration",
        required=False,
        empty_label="None can be trusted",
        help_text="Everything that it did from that day on is listed.",
    )
    reason = _reason_field()

    def __init__(self, data: QueryDict | None, instrument: Instrument) -> None:
        done = instrument.calibrations.filter(calibrated_on__lte=timezone.localdate())
        super().__init__(data, initial={"last_good": done.first()})
        field = cast(forms.ModelChoiceField, self.fields["last_good"])
        field.queryset = done
        field.choices = [
            ("", field.empty_label),
            *((each.pk, f"{each} of {each.calibrated_on}") for each in done),
        ]


class AlertSettingsForm(forms.Form):
    more_addresses = forms.CharField(
        label="More e-mail addresses",
        widget=forms.Textarea,
        max_length=2000,
        required=False,
        help_text="One on each line, such as an on-call service's.",
    )
    secret_webhook_url = forms.CharField(
        label="Webhook address", max_length=500, required=False, help_text="Leave empty for no webhook."
    )
    new_secret = forms.BooleanField(label="Make a new signing secret", required=False)


class StationForm(forms.ModelForm):
    class Meta:
        model = Station
        fields = ["name", "location"]
        help_texts = {"name": "As in the station's file, such as bench-1. Fixed once it has connected."}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["name"].disabled = self.instance.last_seen_at is not None


class InstrumentForm(forms.ModelForm):
    driver = forms.ChoiceField(choices=[("", "None"), *_DRIVER_CHOICES], required=False)
    min_voltage_v = NumberField(
        label="Lowest voltage (V)", required=False, help_text="Cyclers. Negative if it can reverse a cell."
    )
    max_voltage_v = NumberField(
        label="Highest voltage (V)", required=False, min_value=0, help_text="Cyclers."
    )
    max_current_a = NumberField(
        label="Highest current (A)", required=False, min_value=0, help_text="Cyclers."
    )
    min_temperature_c = NumberField(label="Lowest temperature (°C)", required=False, help_text="Chambers.")
    max_temperature_c = NumberField(label="Highest temperature (°C)", required=False, help_text="Chambers.")
    reason = _reason_field()

    class Meta:
        model = Instrument
        fields = [
            *("name", "role", "station", "driver", "maker", "model", "serial", "firmware", "location"),
            *("min_voltage_v", "max_voltage_v", "max_current_a", "min_temperature_c", "max_temperature_c"),
        ]
        help_texts = {
            "station": "Leave empty for equipment whose records are uploaded.",
            "serial": "As the instrument reports it. A station checks it before each run.",
            "location": "Leave empty if it stands at its station.",
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.instance.pk:
            del self.fields["reason"]
        elif Channel.objects.filter(wired_to(self.instance)).exists():
            for name in ("role", "station"):
                self.fields[name].disabled = True
                self.fields[name].help_text = "Fixed while it is wired to a channel."

    def clean_min_voltage_v(self) -> float:
        return self.cleaned_data["min_voltage_v"] or 0

    def clean(self) -> None:
        super().clean()
        data = self.cleaned_data
        role, driver = data.get("role", ""), data.get("driver")
        if driver and driver not in DRIVERS.get(role, ()):
            self.add_error("driver", "This driver is for an instrument with another role.")
        if data.get("station"):
            if not driver and role in DRIVERS:
                self.add_error("driver", "A station needs a driver for it.")
            for name in _RANGES.get(role, ()):
                if name in data and data[name] is None:
                    self.add_error(name, "Needed to tell which tests it can run.")
        if data.get("max_voltage_v") and data.get("min_voltage_v", 0) >= data["max_voltage_v"]:
            self.add_error("max_voltage_v", "It must be above the lowest voltage.")
        lowest_c, highest_c = data.get("min_temperature_c"), data.get("max_temperature_c")
        if lowest_c is not None and highest_c is not None and lowest_c >= highest_c:
            self.add_error("max_temperature_c", "It must be above the lowest temperature.")


class CalibrationForm(forms.ModelForm):
    calibrated_on = DayField()
    due_on = DayField(help_text="The last day on which it is valid.")
    voltage_percent = NumberField(label="Voltage (% of reading)", min_value=0, required=False)
    voltage_offset_v = NumberField(label="Voltage offset (V)", min_value=0)
    current_percent = NumberField(label="Current (% of reading)", min_value=0, required=False)
    current_offset_a = NumberField(label="Current offset (A)", min_value=0)
    resistance_percent = NumberField(label="Resistance (% of reading)", min_value=0, required=False)
    temperature_c = NumberField(label="Temperature (± °C)", min_value=0, required=False)
    certificate = forms.FileField(required=False, help_text="A scan or a PDF. Earlier files are kept.")
    reason = _reason_field(required=False, help_text="Needed if you change a value. It goes on record.")

    class Meta:
        model = Calibration
        fields = [
            *("calibrated_on", "due_on", "certificate_number"),
            *(name for names in _ACCURACIES.values() for name in names),
        ]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.instance.pk:
            del self.fields["reason"]
        own_role = self.instance.instrument.role
        for role, names in _ACCURACIES.items() if own_role in _ACCURACIES else ():
            for name in names:
                if role == own_role:
                    self.fields[name].required = True
                else:
                    del self.fields[name]
        if own_role == Role.LOGGER and self.instance.instrument.station_id:
            for name in (*_ACCURACIES[Role.AC_METER], "current_percent", "current_offset_a"):
                del self.fields[name]

    def clean(self) -> None:
        super().clean()
        for name in ("calibrated_on", "due_on"):
            if not 1970 <= self.cleaned_data.get(name, date(2000, 1, 1)).year < 2200:
                self.add_error(name, "Check the year.")


class ChannelForm(forms.ModelForm):
    class Meta:
        model = Channel
        fields = ["name", *WIRED, "fit_for_abuse"]
        labels = {"ac_meter": "A.c. meter"}
        help_texts = {
            "name": "As in the station's file, such as ch1.",
            "chamber": "Channels may share a chamber, a meter or a logger.",
            "logger": "For the surface temperature and cell voltages.",
            "fit_for_abuse": "Its enclosure withstands a fire or an explosion.",
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for role in WIRED:
            field = cast(forms.ModelChoiceField, self.fields[role])
            field.queryset = self.instance.station.instruments.filter(role=role)
