"""The timeline, what moved on it, and how full it is."""

from django.db.models import Min
from django.http import HttpResponse, HttpResponseBadRequest, JsonResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.listing import searched_page
from apps.accounts.models import MANAGERS, STAFF
from apps.scheduling import attention, following, services
from apps.scheduling import utilisation as shares
from apps.scheduling.clock import minute, moment
from apps.scheduling.forms import MoveForm
from apps.scheduling.models import Booking, Move, ScheduledJob
from apps.scheduling.timeline import timeline
from apps.stations.models import Channel
from apps.traces.errors import InputError

_LATEST_MINUTE = 10**8
_PERIODS_DAYS = (7, 30, 90, 365)


@allow(*STAFF)
def page(request: UserRequest) -> HttpResponse:
    booked = ScheduledJob.objects.filter(job__plans__planned_tests__bookings__isnull=False).distinct()
    jobs = booked.select_related("job__product").order_by("job_id")
    chosen = next((each.job_id for each in jobs if str(each.job_id) == request.GET.get("job")), None)
    first = Booking.objects.filter(planned_test__plan__job=chosen or 0).aggregate(first=Min("start"))["first"]
    now = timezone.now()
    context = {
        "has_channels": Channel.objects.exists(),
        "jobs": jobs,
        "chosen": chosen,
        "now_minute": minute(now),
        "first_minute": minute(max(first or now, now)),
        "waiting": services.waiting_jobs().count(),
        "at_risk": attention.jobs_at_risk(),
        "moved": attention.moved_lately().count(),
    }
    return render(request, "scheduling/timeline.html", context)


@allow(*STAFF)
def data(request: UserRequest) -> HttpResponse:
    try:
        start, end = (int(request.GET.get(name, "")) for name in ("start", "end"))
    except ValueError:
        start = end = 0
    if not 0 < start < end < _LATEST_MINUTE:
        return HttpResponseBadRequest("start and end are minutes since 1970, in that order.")
    return JsonResponse(timeline(start, end))


@allow(*MANAGERS)
@require_POST
def move(request: UserRequest, pk: int) -> HttpResponse:
    """A refusal is an answer like any other, which the timeline shows."""
    form, booking = MoveForm(request.POST), Booking.objects.filter(pk=pk).first()
    try:
        if booking is None:
            raise InputError("This booking is no longer on the schedule.")
        given = form.cleaned_data if form.is_valid() else {}
        if not (start := given.get("start") or (given.get("minute") and moment(given["minute"]))):
            raise InputError("Give a channel of this lab, and a date and time that exist.")
        moved = services.move(booking, given["channel"], start, request.user)
    except InputError as error:
        return JsonResponse({"moved": False, "message": f"Not moved. {error}"})
    message = f"{moved} now starts on {following.local(moved.start)}, {moved.where}."
    scheduled = ScheduledJob.objects.filter(job=moved.planned_test.plan.job_id).first()
    if scheduled and scheduled.expected_on:
        message += f" The report of {scheduled} is expected on {scheduled.expected_on}."
    return JsonResponse({"moved": True, "message": message})


@allow(*STAFF)
def moves(request: UserRequest) -> HttpResponse:
    rows = Move.objects.select_related("planned_test__sample", "planned_test__plan__job", "by")
    fields = ("planned_test__sample__code", "planned_test__plan__job__number", "reason")
    return render(request, "scheduling/moves.html", searched_page(request, rows, *fields))


@allow(*STAFF)
def utilisation(request: UserRequest) -> HttpResponse:
    days = next((each for each in _PERIODS_DAYS if str(each) == request.GET.get("days")), 30)
    context = {"days": days, "periods": _PERIODS_DAYS, "shares": shares.utilisation(days)}
    return render(request, "scheduling/utilisation.html", context)
