"""The operator's page: what to put on which channel, and what to take off."""

from datetime import timedelta

import segno
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import BENCH, STAFF
from apps.accounts.posting import posted
from apps.samples.models import Sample
from apps.scheduling import attention, following, loading
from apps.scheduling.forms import LoadingForm
from apps.scheduling.models import Booking, Loading
from apps.stations.models import Channel
from apps.traces.errors import InputError

# Far enough to see Monday's work on a Friday.
_AHEAD = timedelta(days=4)


@allow(*BENCH)
def page(request: UserRequest) -> HttpResponse:
    form = LoadingForm(posted(request))
    if form.is_valid():
        with shown_on(form):
            given = form.cleaned_data
            sample, channel = (
                loading.scanned_sample(given["sample"]),
                loading.scanned_channel(given["channel"]),
            )
            booking = loading.confirm_loading(sample, channel, request.user, start_now=given["start_now"])
            messages.success(request, f"{sample} is on {channel}. {_what_follows(booking)}")
            return redirect("scheduling:loading")
    waiting = Loading.objects.filter(released_because="").exclude(
        run__status__in=("queued", "running", "paused")
    )
    context = {
        "form": form,
        "now": timezone.now(),
        "to_load": attention.samples_to_load(_AHEAD),
        "to_unload": attention.samples_to_unload(),
        "by_hand": attention.work_by_hand(_AHEAD),
        "refused": attention.refused_starts(),
        "waiting": Booking.objects.filter(sample__in=waiting.values("sample"), run=None)
        .select_related("sample", "planned_test", "channel__station", "shelf")
        .order_by("sample_id", "start")
        .distinct("sample_id"),
    }
    return render(request, "scheduling/loading.html", context)


def _what_follows(booking: Booking) -> str:
    test_id = booking.planned_test.test_id
    if booking.run is None:
        return f"{test_id} starts by itself on {following.local(booking.run_starts)}."
    if booking.run.needs_arming:
        return f"{test_id} is an abuse test: {booking.run} starts once it is armed on its page."
    return f"{test_id} starts now as {booking.run}."


@allow(*BENCH)
@require_POST
def unload(request: UserRequest, pk: int) -> HttpResponse:
    sample = get_object_or_404(Sample, pk=pk)
    try:
        loading.confirm_unloading(sample, request.user)
        messages.success(request, f"{sample} is off its channel.")
    except InputError as error:
        messages.error(request, str(error))
    return redirect("scheduling:loading")


@allow(*STAFF)
def labels(request: UserRequest) -> HttpResponse:
    channels = Channel.objects.select_related("station", "chamber")
    codes = ((channel, segno.make_qr(loading.channel_code(channel), error="q")) for channel in channels)
    drawn = [(channel, code.svg_inline(omitsize=True, border=4, light="#fff")) for channel, code in codes]
    return render(request, "scheduling/labels.html", {"labels": drawn})
