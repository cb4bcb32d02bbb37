"""Moving samples, and the locations that they move between."""

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.listing import count_of, list_page
from apps.accounts.models import BENCH, STAFF
from apps.accounts.posting import posted
from apps.samples.custody import change_custody, save_location
from apps.samples.forms import CustodyForm, LocationForm
from apps.samples.lists import LOCATIONS
from apps.samples.models import Location, Sample


@allow(*BENCH)
def custody(request: UserRequest) -> HttpResponse:
    initial = {
        "samples": "\n".join(request.GET.getlist("code")),
        "action": request.GET.get("action", "moved"),
    }
    form = CustodyForm(posted(request), initial=initial)
    if form.is_valid():
        with shown_on(form):
            given = form.cleaned_data
            samples = given["samples"]
            [done, *_] = change_custody(
                samples, given["action"], request.user, given["location"], given["reason"]
            )
            which = f"{len(samples):,} samples" if samples[1:] else samples[0]
            messages.success(request, f"{which}: {done.get_kind_display().lower()}.")
            return redirect("samples:sample_list" if samples[1:] else samples[0])
    return render(request, "samples/custody.html", {"form": form})


@allow(*STAFF)
def location_list(request: UserRequest) -> HttpResponseBase:
    locations = Location.objects.annotate(sample_count=count_of(Sample, "location"))
    return list_page(request, "samples/location_list.html", LOCATIONS, locations)


@allow(*BENCH)
def location_edit(request: UserRequest, pk: int | None = None) -> HttpResponse:
    location = None if pk is None else get_object_or_404(Location, pk=pk)
    form = LocationForm(posted(request), initial=vars(location).copy() if location else None)
    title = location.name if location else "New location"
    if form.is_valid():
        with shown_on(form):
            messages.success(request, f"{save_location(**form.cleaned_data, location=location)} is saved.")
            return redirect("samples:location_list")
    context = {"form": form, "title": title, "cancel_url": reverse("samples:location_list")}
    return render(request, "ui/form_page.html", context)
