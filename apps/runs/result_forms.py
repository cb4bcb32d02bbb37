"""The forms through which evidence reaches a run."""

from typing import Any

from django import forms
from django.db import transaction

from apps.accounts.fields import NumberField
from apps.accounts.models import User
from apps.runs import entries, history, manual
from apps.runs.judging import instrument_readings
from apps.runs.models import Entry, Run
from apps.runs.statements import statements_for
from apps.standards.describe import hazard_label, value_label
from apps.standards.judge.hazard import HAZARD_AT
from apps.stations.models import Instrument
from apps.traces.errors import InputError


class RunForm(forms.Form):
    """A form on a run's page. One without fields has nothing to ask of this run."""

    def __init__(self, run: Run, data: Any = None) -> None:
        super().__init__(data, auto_id=f"{type(self).__name__.removesuffix('Form').lower()}_%s")
        self.run = run
        self.fields.update(self.build_fields())

    def build_fields(self) -> dict[str, forms.Field]:
        raise NotImplementedError

    def save(self, by: User) -> None:
        raise NotImplementedError


class EntryForm(RunForm):
    """Every field starts empty, so nothing is entered that nobody chose. An empty field changes nothing."""

    kind: Entry.Kind

    def __init__(self, run: Run, data: Any = None) -> None:
        super().__init__(run, data)
        has_failed = any(result.verdict == "fail" for result in run.results.all())
        if self.fields and (has_failed or any(entry.kind == self.kind for entry in run.entries.all())):
            self.fields["reason"] = forms.CharField(
                label="Reason, if this is a correction", required=False, max_length=2000
            )

    @transaction.atomic
    def save(self, by: User) -> None:
        given = {name: value for name, value in self.cleaned_data.items() if value is not None}
        reason = given.pop("reason", "")
        if not given:
            raise InputError("Nothing was entered.")
        for name, value in given.items():
            self.enter(name, value, by, reason)

    def enter(self, name: str, value: Any, by: User, reason: str) -> None:
        raise NotImplementedError


def _yes_or_no(label: str, choices: list[tuple[str, str]]) -> forms.Field:
    return forms.TypedChoiceField(
        label=label,
        choices=choices,
        coerce=lambda answer: answer == "yes",
        empty_value=None,
        required=False,
        widget=forms.RadioSelect,
    )


class ObservationsForm(EntryForm):
    kind = Entry.Kind.OBSERVATION

    def build_fields(self) -> dict[str, forms.Field]:
        choices = [("no", "Not seen")] if manual.can_be_called_unseen(self.run) else []
        test, fields = self.run.planned_test.test, {}
        answered = history.observations(self.run)
        for name in entries.hazard_names(test):
            fields[name] = _yes_or_no(hazard_label(name), [*choices, ("yes", "Seen")])
            if name in answered:
                fields[name].help_text = f"Entered as {'seen' if answered[name] else 'not seen'}."
            elif name not in test.forbidden_hazards:
                fields[name].help_text = "Optional: this clause does not judge it."
        return fields

    def enter(self, name: str, value: Any, by: User, reason: str) -> None:
        entries.record_observations(self.run, {name: value}, by, reason)


class MeasurementsForm(EntryForm):
    kind = Entry.Kind.MEASUREMENT

    def build_fields(self) -> dict[str, forms.Field]:
        read = instrument_readings(self.run)
        fields: dict[str, forms.Field] = {
            name: NumberField(
                label=value_label(name) + (" in Ω" if name.endswith("_ohm") else ""), required=False
            )
            for name in entries.measurement_names(self.run.planned_test.test)
            if name not in read and self.run.status == Run.Status.ENDED
        }
        if fields:
            meters = Instrument.objects.filter(role=Instrument.Role.AC_METER).exclude(station__simulated=True)
            fields["meter"] = forms.ModelChoiceField(meters, required=False, empty_label="None named")
        return fields

    def save(self, by: User) -> None:
        self.meter = self.cleaned_data.pop("meter")
        super().save(by)

    def enter(self, name: str, value: Any, by: User, reason: str) -> None:
        entries.record_measurement(self.run, name, value, by, reason, self.meter)


class StatementsForm(EntryForm):
    kind = Entry.Kind.STATEMENT

    def build_fields(self) -> dict[str, forms.Field]:
        if self.run.status != Run.Status.ENDED:
            return {}
        planned, saw_hazard = self.run.planned_test, any(history.observations(self.run).values())
        return {
            name: NumberField(label=each.question, required=False)
            if each.bounds
            else _yes_or_no(each.question, [("yes", "Yes"), ("no", "No")])
            for name, each in statements_for(planned.test, planned.plan.job.declared).items()
            if name != HAZARD_AT or saw_hazard
        }

    def enter(self, name: str, value: Any, by: User, reason: str) -> None:
        entries.record_statement(self.run, name, value, by, reason)


def _one_of(label: str, choices: list[tuple[str, str]]) -> forms.Field:
    gone = "That is no longer open. Look at the run's present findings."
    return forms.ChoiceField(label=label, choices=choices, error_messages={"invalid_choice": gone})


def _account(label: str, help_text: str = "") -> forms.Field:
    return forms.CharField(label=label, help_text=help_text, max_length=4000, widget=forms.Textarea)


class DeviationForm(RunForm):
    def build_fields(self) -> dict[str, forms.Field]:
        clauses = entries.acceptable_clauses(history.present_judgement(self.run))
        if not clauses:
            return {}
        return {
            "clause": _one_of("Clause", [(clause, clause) for clause in clauses]),
            "reason": _account("Reason", "Why the result still says something about the product."),
            "customer_agreement": _account("Customer's agreement", "Who agreed, when and how."),
        }

    def save(self, by: User) -> None:
        entries.accept_deviation(self.run, by=by, **self.cleaned_data)


class RulingForm(RunForm):
    def build_fields(self) -> dict[str, forms.Field]:
        judgement = history.present_judgement(self.run)
        hazards = history.hazards_awaiting_ruling(self.run, judgement) if judgement else []
        if not hazards:
            return {}
        return {
            "hazard": _one_of("Hazard", [(name, hazard_label(name)) for name in hazards]),
            "reason": _account(
                "Reason", "Why a fault of the test or of the entry, not the product, explains it."
            ),
        }

    def save(self, by: User) -> None:
        entries.rule_on_hazard(self.run, by=by, **self.cleaned_data)


class InstrumentsField(forms.ModelMultipleChoiceField):
    def label_from_instance(self, obj: Instrument) -> str:
        return f"{obj.name} ({obj.maker} {obj.model}, serial {obj.serial})"
