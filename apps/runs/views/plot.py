from uuid import UUID

import numpy as np
from django import forms
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import STAFF
from apps.runs.models import Run
from apps.runs.readings import plot_record

_LONGEST_S = 1e12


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
    columns = {
        name: np.where(np.isfinite(column), column.astype(object), np.array(None)).tolist()
        for name, column in (record.columns() if record else {}).items()
    }
    return JsonResponse(
        {"live": run.is_open, "simulated": run.simulated, "readings": run.reading_count, "columns": columns}
    )
