from collections.abc import Callable

from django.forms import Form
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from apps.accounts.errors import shown_on
from apps.stations.models import Instrument, Station


def decision_page(
    request: HttpRequest,
    form: Form,
    decide: Callable[..., None],
    back_to: Station | Instrument,
    **wording: str,
) -> HttpResponse:
    """`decide` gets the form's values by name."""
    if form.is_valid():
        with shown_on(form):
            decide(**form.cleaned_data)
            return redirect(back_to)
    context = {"form": form, "cancel_url": back_to.get_absolute_url(), **wording}
    return render(request, "ui/form_page.html", context)
