from uuid import UUID

from django import forms
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404
from pydantic_core import to_json

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.runs.models import Run
from apps.runs.readings import plot_record

_LONGEST_S = 1e12
_MOST_STEPS = 60


class WindowForm(forms.Form):
    start_s = forms.FloatField(required=False, min_value=-_LONGEST_S, max_value=_LONGEST_S)
    end_s = forms.FloatField(required=False, min_value=-_LONGEST_S, max_value=_LONGEST_S)


@allow(*STAFF)
def plot(request: UserRequest, pk: UUID) -> HttpResponse:
    run = get_object_or_404(Run, pk=pk)
    window = WindowForm(request.GET)
    if not window.is_valid():
        return JsonResponse({"detail": f"{' and '.join(window.errors)} must be in seconds."}, status=400)
    record = plot_record(run, **window.cleaned_data)
    columns = {name: column.tolist() for name, column in (record.columns() if record else {}).items()}
    state = {"live": run.is_open, "simulated": run.simulated, "readings": run.reading_count}
    body = state | {"columns": columns, "steps": _steps(run, **window.cleaned_data)}
    # The standard library's encoder takes several times as long over so many floats.
    return HttpResponse(to_json(body, inf_nan_mode="null"), content_type="application/json")


def _steps(run: Run, start_s: float | None, end_s: float | None) -> list[tuple[float, str]]:
    """Where each begins, unless the window holds too many to tell apart."""
    span = (-_LONGEST_S if start_s is None else start_s, _LONGEST_S if end_s is None else end_s)
    events = run.events.filter(kind="step", time_s__range=span).exclude(
        message__contains="of this step to go"
    )
    steps = list(events.values_list("time_s", "message")[: _MOST_STEPS + 1])
    return steps if len(steps) <= _MOST_STEPS else []
