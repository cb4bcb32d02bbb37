"""The page on which a manager confirms or corrects the open values of IEC 61960-3."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import redirect, render

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import STAFF
from apps.programmes.confirmation import confirm
from apps.programmes.models import Confirmation
from apps.standards.iec61960_3.values import DEFAULTS, OPEN_VALUES
from apps.traces.errors import InputError
from apps.traces.numbers import parse_number


class TypedNumber(forms.CharField):
    def clean(self, value: Any) -> Any:
        try:
            return parse_number(super().clean(value))
        except InputError as error:
            raise forms.ValidationError(str(error)) from None


class ValuesForm(forms.Form):
    source = forms.CharField(
        label="The lab's copy", max_length=200, help_text="Its edition, and its number in your documents."
    )
    reason = forms.CharField(label="Why the values change", max_length=500, required=False)
    checked = forms.BooleanField(label="I have checked every line against that copy")

    def __init__(self, data: Any, before: Confirmation | None) -> None:
        super().__init__(data, initial={"source": before.source} if before else {})
        for key, value in (before.values if before else DEFAULTS).items():
            self.fields[key] = (
                TypedNumber(initial=f"{value:g}", widget=forms.TextInput({"inputmode": "decimal", "size": 7}))
                if OPEN_VALUES[key].unit
                else forms.BooleanField(initial=bool(before))
            )


@allow(*STAFF)
def open_values(request: UserRequest) -> HttpResponse:
    history = list(Confirmation.objects.select_related("created_by"))
    before = history[-1] if history else None
    if request.method == "POST" and not request.user.can_manage:
        raise PermissionDenied
    form = ValuesForm(request.POST or None, before)
    if form.is_valid():
        with shown_on(form):
            values = {key: float(form.cleaned_data[key]) for key in OPEN_VALUES}
            confirm(values, form.cleaned_data["source"], request.user, form.cleaned_data["reason"])
            messages.success(request, "The values are on record. New jobs are planned with them.")
            return redirect("programmes:open_values")
    earlier = [DEFAULTS, *(each.values for each in history)]
    context = {
        "form": form,
        "before": before,
        "is_editing": request.user.can_manage and (not before or form.is_bound or "correct" in request.GET),
        "rows": [
            (each, form[key], each.shown(each.default), each.shown(earlier[-1][key]))
            for key, each in OPEN_VALUES.items()
        ],
        "history": [(each, _changes(old, each.values)) for old, each in zip(earlier, history, strict=False)],
    }
    return render(request, "programmes/open_values.html", context)


def _changes(old: dict[str, float], new: dict[str, float]) -> list[str]:
    return [
        f"{each.described(new[key])}, in place of {each.shown(old[key])}"
        for key, each in OPEN_VALUES.items()
        if old[key] != new[key]
    ]
