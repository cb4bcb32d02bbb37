"""Working hours, shelves and maintenance."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.db.models import Count, Q
from django.forms import ModelForm
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import MANAGERS, STAFF
from apps.accounts.posting import posted
from apps.scheduling import resources
from apps.scheduling.forms import HoursForm, MaintenanceForm, ShelfForm
from apps.scheduling.models import WEEKDAYS, Maintenance, Move, Shelf, WorkingHours


@allow(*STAFF)
def overview(request: UserRequest) -> HttpResponse:
    hours, now = WorkingHours.get(), timezone.now()
    context = {
        "hours": hours,
        "weekdays": [name for number, name in WEEKDAYS if number in hours.weekdays],
        "holidays": [day for day in hours.holidays if day >= timezone.localdate()],
        "shelves": Shelf.objects.select_related("chamber")
        .annotate(taken=Count("bookings", filter=Q(bookings__run__isnull=False)))
        .order_by("name"),
        "maintenance": Maintenance.objects.filter(end__gt=now).select_related(
            "channel__station", "instrument"
        ),
    }
    return render(request, "scheduling/resources.html", context)


@allow(*MANAGERS)
def hours(request: UserRequest) -> HttpResponse:
    form = HoursForm(posted(request), instance=WorkingHours.get())
    lede = "Loading, arming and manual steps are booked in these hours, in the lab's time zone."
    return _edit(request, form, resources.save_hours, "Working hours", lede)


@allow(*MANAGERS)
def shelf(request: UserRequest, pk: int | None = None) -> HttpResponse:
    form = ShelfForm(posted(request), instance=get_object_or_404(Shelf, pk=pk) if pk else None)
    lede = "A storage of a week or more takes a place here and frees its channel."
    return _edit(request, form, resources.save_shelf, "Shelf" if pk else "New shelf", lede)


@allow(*MANAGERS)
def maintenance(request: UserRequest, pk: int | None = None) -> HttpResponse:
    def save(window: Maintenance) -> None:
        for booking in resources.save_maintenance(window):
            messages.warning(
                request, f"{booking.run} on {booking.where} will still be under way then. It goes on."
            )

    window = get_object_or_404(Maintenance, pk=pk) if pk else Maintenance(created_by=request.user)
    lede = "Bookings in this period move elsewhere."
    return _edit(request, MaintenanceForm(posted(request), instance=window), save, "Maintenance", lede)


@allow(*MANAGERS)
@require_POST
def remove(request: UserRequest, pk: int) -> HttpResponse:
    resources.remove_maintenance(get_object_or_404(Maintenance, pk=pk))
    messages.success(request, "The maintenance is removed.")
    return redirect("scheduling:resources")


def _edit(
    request: UserRequest, form: "ModelForm[Any]", save: Callable[[Any], None], title: str, lede: str
) -> HttpResponse:
    if form.is_valid():
        with shown_on(form):
            began = timezone.now()
            save(form.instance)
            moved = Move.objects.filter(at__gte=began).count()
            messages.success(request, f"Saved. Tests that moved: {moved}." if moved else "Saved.")
            return redirect("scheduling:resources")
    context = {"form": form, "title": title, "lede": lede, "cancel_url": reverse("scheduling:resources")}
    return render(request, "ui/form_page.html", context)
