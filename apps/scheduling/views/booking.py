"""Previewing and booking jobs, and the schedule's panel on a job's page."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from django.contrib import messages
from django.http import HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import MANAGERS, STAFF
from apps.plans.models import Job
from apps.plans.services import ENDED
from apps.scheduling import services
from apps.scheduling.models import Booking, ScheduledJob
from apps.traces.errors import InputError


@allow(*MANAGERS)
def preview(request: UserRequest) -> HttpResponse:
    """Of the jobs named by `job`, or else of all that wait."""
    if request.method == "POST":
        jobs = _named_jobs(request.POST)
        try:
            return _book(request, jobs)
        except InputError as error:
            messages.error(request, f"{error} Nothing was booked.")
    else:
        jobs = _named_jobs(request.GET) if "job" in request.GET else list(services.waiting_jobs())
    outlooks = [each for each in (services.preview(jobs) if jobs else []) if each.bookings or each.problems]
    context = {"outlooks": outlooks, "tests": sum(each.tests for each in outlooks)}
    return render(request, "scheduling/preview.html", context)


def _named_jobs(given: QueryDict) -> list[Job]:
    ids = [int(text) for text in given.getlist("job") if text.isdecimal() and len(text) < 18]
    return list(Job.objects.filter(pk__in=ids, schedule=None).order_by("priority", "pk"))


def _book(request: UserRequest, jobs: Sequence[Job]) -> HttpResponse:
    if not jobs:
        raise InputError("Choose a job that is not on the schedule yet.")
    promised = {}
    for job in jobs:
        with suppress(ValueError):
            promised[job.pk] = date.fromisoformat(request.POST.get(f"expected-{job.pk}", ""))
    booked = services.book(jobs, request.user, promised)
    tests = sum(each.tests for each in booked)
    text = f"{tests} test{pluralize(tests)} booked."
    if len(booked) == 1 and booked[0].expected_on:
        text += f" The report of {booked[0].job} is expected on {booked[0].expected_on}."
    messages.success(request, text)
    return redirect(reverse("scheduling:timeline") + (f"?job={jobs[0].pk}" if len(jobs) == 1 else ""))


@allow(*STAFF)
def job_panel(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    bookings = Booking.objects.filter(planned_test__plan__job=job)
    context = {
        "job": job,
        "scheduled": ScheduledJob.objects.filter(job=job).select_related("job").first(),
        "has_ended": job.status in ENDED,
        "last": bookings.order_by("end").last(),
        "next": bookings.filter(run=None)
        .select_related("planned_test__sample", "channel__station", "shelf")
        .first(),
    }
    return render(request, "scheduling/job_panel.html", context)


@allow(*MANAGERS)
@require_POST
def unbook(request: UserRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    services.unbook(job, request.user)
    messages.success(request, f"{job} is off the schedule. What is under way goes on.")
    return redirect(job)
