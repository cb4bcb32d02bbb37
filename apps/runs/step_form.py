"""The guided form of one manual step, made from the step itself."""

import re
from dataclasses import dataclass
from typing import Any

from django import forms
from django.db.models import F
from django.http import QueryDict
from django.utils import timezone

from apps.accounts.fields import NumberField
from apps.runs import history
from apps.runs.evidence import instrument_readings
from apps.runs.manual import LONGEST_ANSWER
from apps.runs.models import Entry, Run
from apps.standards.describe import format_value, unit_of
from apps.standards.judge.criteria import meets
from apps.standards.manual_steps import Manual, Measure
from apps.stations.fitness import Demands
from apps.stations.models import Instrument

_CLOCK = re.compile(r"(?:([0-9]{1,4}):)?([0-9]{1,4}):([0-5][0-9])")


class TimeField(NumberField):
    """Seconds, or a clock's m:ss or h:mm:ss."""

    def to_python(self, value: Any) -> float | None:  # type: ignore[override]
        if clock := _CLOCK.fullmatch(str(value or "").strip()):
            hours, minutes, seconds = map(float, clock.groups("0"))
            return hours * 3600 + minutes * 60 + seconds
        return super().to_python(value)


class EquipmentField(forms.ModelMultipleChoiceField):
    widget = forms.CheckboxSelectMultiple

    def label_from_instance(self, obj: Instrument) -> str:
        return f"{obj.name} · {obj.maker} {obj.model}, serial {obj.serial}"


@dataclass(frozen=True)
class Check:
    # `good`, `warn` for what can be entered though it spoils or fails the test, or `bad` for what cannot.
    tone: str
    text: str


class StepForm(forms.Form):
    """Nothing is required here: the service says what is missing, since a hazard may excuse it."""

    def __init__(self, run: Run, step: Manual, data: QueryDict | None = None) -> None:
        self.run, self.step = run, step
        self.finished = history.finished_steps(run).get(step.id)
        super().__init__(data if data is not None else self._kept())
        read = instrument_readings(run)
        self.measures = [each for each in step.measures if each.name not in read]
        for measure in self.measures:
            field_class = TimeField if measure.timer else NumberField
            self.fields[measure.name] = field_class(label=measure.label, required=False)
            if measure.timer:
                self.fields[f"started_{measure.name}"] = forms.CharField(
                    required=False, widget=forms.HiddenInput
                )
            self.fields[measure.name].widget.attrs["aria-describedby"] = f"check-{measure.name}"
            if min(measure.low or 0, measure.high or 0) < 0:
                # A tablet's decimal keypad has no minus sign.
                self.fields[measure.name].widget.attrs["inputmode"] = "text"
        for question in step.questions:
            choices = [(each, each[:1].upper() + each[1:]) for each in question.choices]
            self.fields[question.name] = (
                forms.ChoiceField(
                    label=question.label, choices=choices, required=False, widget=forms.RadioSelect
                )
                if choices
                else forms.CharField(
                    label=question.label, required=False, max_length=LONGEST_ANSWER, widget=forms.Textarea
                )
            )
        if step.needs_equipment or step.measures:
            offered = Instrument.objects.prefetch_related("calibrations")
            # Rigs and hand-held meters come before what the stations drive.
            offered = offered.order_by(F("station").asc(nulls_first=True), "name")
            if not run.simulated:
                offered = offered.exclude(station__simulated=True)
            self.fields["equipment"] = EquipmentField(offered, label="Equipment used", required=False)
        self.fields["reason"] = forms.CharField(
            label="Reason for the correction", required=False, max_length=2000
        )

    @property
    def version(self) -> int:
        """Changes with each entry for the step, which makes whatever was typed before it stale."""
        names = {each.name for each in self.step.measures} | {each.name for each in self.step.questions}
        entered = sum(entry.name in names for entry in self.run.entries.all())
        return entered + sum(row.step_id == self.step.id for row in self.run.finished_steps.all())

    def typed(self) -> dict[str, list[str]]:
        assert isinstance(self.data, QueryDict)
        return {name: [text.replace("\0", "") for text in self.data.getlist(name)] for name in self.fields}

    def values(self) -> dict[str, float | str]:
        names = [each.name for each in self.measures] + [each.name for each in self.step.questions]
        return {name: self.cleaned_data[name] for name in names if self.cleaned_data[name] not in (None, "")}

    def checks(self) -> dict[str, Check]:
        """What to say beside each field that has been filled in."""
        self.is_valid()
        found = {}
        for measure in self.measures:
            if (value := self.cleaned_data.get(measure.name)) is not None:
                found[measure.name] = self._check(measure, value)
        for question in self.step.questions:
            if (answer := self.cleaned_data.get(question.name)) in question.voiding:
                found[question.name] = Check("warn", "With this answer the test is invalid.")
            elif answer in question.failing:
                found[question.name] = Check("warn", "With this answer the sample fails.")
        if equipment := self.cleaned_data.get("equipment"):
            rows = (row for row in self.run.finished_steps.all() if row.step_id == self.step.id)
            at = history.step_time(self.run, next((row.created_at for row in rows), timezone.now()))
            demands = Demands(self.run.planned_test.test, self.run.planned_test.plan.job.declared)
            problems = demands.instrument_problems(equipment, at, at)
            found["equipment"] = (
                Check("warn", " ".join([*problems, "That makes the test invalid."]))
                if problems
                else Check("good", "Calibrated.")
            )
        return found | {
            name: Check("bad", " ".join(map(str, errors))) for name, errors in self.errors.items()
        }

    def _check(self, measure: Measure, value: float) -> Check:
        shown = format_value(measure.name, value)
        if measure.whole and not value.is_integer():
            return Check("bad", "A whole number is needed.")
        if measure.exclusive and value in (measure.low, measure.high):
            return Check("warn", f"{shown} is on the limit, which the procedure does not allow.")
        if measure.low is not None and value < measure.low:
            if self.step.release and measure.name == "force_n":
                return Check(
                    "warn", f"{shown} will do only if the voltage dropped first. Enter both voltages."
                )
            return Check("warn", f"{shown} is below what the procedure allows.")
        if measure.high is not None and value > measure.high:
            return Check("warn", f"{shown} is above what the procedure allows.")
        for criterion in self.run.planned_test.test.criteria:
            if criterion.value == measure.name and not meets(criterion, value):
                return Check("warn", f"{shown} misses the requirement. {criterion.text}.")
        is_bounded = measure.low is not None or measure.high is not None
        return Check("good", f"{shown} is within tolerance." if is_bounded else f"Read as {shown}.")

    def _kept(self) -> QueryDict:
        """The draft if there is one, and otherwise what has been entered."""
        entered = history.entered(self.run, Entry.Kind.MEASUREMENT) | history.entered(
            self.run, Entry.Kind.ANSWER
        )
        typed = {
            name: [str(value).removesuffix(".0") if isinstance(value, float) else str(value)]
            for name, value in entered.items()
        }
        if self.finished:
            typed["equipment"] = [str(each.pk) for each in self.finished.equipment.all()]
        if draft := self.run.drafts.filter(step_id=self.step.id).first():
            typed |= draft.typed
        data = QueryDict(mutable=True)
        for name, texts in typed.items():
            data.setlist(name, texts)
        return data


def set_point(measure: Measure) -> str:
    """In the unit in which it is typed, so that nobody converts at the bench."""
    nominal, high, unit = measure.nominal, measure.high, unit_of(measure.name)
    low = None if measure.timer and not measure.low else measure.low
    if low is not None and high is not None:
        if low == high:
            allowed = f"exactly {low:g}"
        elif nominal is not None and abs(high + low - 2 * nominal) < (high - low) * 1e-9:
            allowed = f"{nominal:g} ± {high - nominal:.6g}"
        else:
            allowed = f"{low:g} to {high:g}"
    elif low is not None:
        allowed = f"{'over' if measure.exclusive else 'at least'} {low:g}"
    elif high is not None:
        allowed = f"{'under' if measure.exclusive else 'at most'} {high:g}"
    elif nominal is not None:
        allowed = f"about {nominal:g}"
    else:
        return ""
    longest_s = high or low or nominal or 0
    in_words = (
        f" ({format_value(measure.name, longest_s)})"
        if unit == "s" and longest_s >= 120 and not (low and high)
        else ""
    )
    return f"{allowed} {unit}".strip() + in_words
