"""What the timeline draws for a period. Times are minutes since 1970."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from apps.plans.models import Plan, PlannedTest
from apps.runs import clearance
from apps.scheduling import history
from apps.scheduling.clock import Calendar, minute, moment
from apps.scheduling.models import Booking, ChamberHold, Loading, Maintenance, Shelf
from apps.scheduling.planner.board import Spans
from apps.scheduling.planner.model import DAY
from apps.stations.models import Channel

Item = dict[str, Any]
# Beyond this, nights and weekends would be too thin to see.
_LONGEST_SHADED = 200 * DAY


def timeline(start: int, end: int) -> Item:
    calendar = Calendar()
    channels = list(Channel.objects.select_related("station", "cycler", "chamber", "ac_meter", "logger"))
    touching = {"start__lt": moment(end), "end__gt": moment(start)}
    bookings = list(Booking.objects.filter(**touching).select_related("planned_test__sample", "run"))
    stays = [each for each in history.stays(moment(start), moment(min(end, calendar.now))) if each.is_over]
    tests = [each.planned_test for each in bookings] + [each.run.planned_test for each in stays]
    plans = Plan.objects.select_related("job__product", "job__schedule").in_bulk(
        {each.plan_id for each in tests}
    )
    for planned in tests:
        planned.plan = plans[planned.plan_id]
    holds = list(ChamberHold.objects.filter(**touching))
    loaded = _loaded()
    first_day, last_day = calendar.day(start) - timedelta(days=1), calendar.day(end)
    return {
        "now": calendar.now,
        "start": start,
        "end": end,
        "hours": list(calendar.periods(first_day, last_day)) if end - start <= _LONGEST_SHADED else None,
        "groups": list(_groups(channels, bookings, holds, list(Maintenance.objects.filter(**touching)))),
        "jobs": {plan.job_id: _job(plan) for plan in plans.values()},
        "bars": [*map(_past, stays), *(_booked(each, loaded) for each in bookings)],
    }


def _loaded() -> set[int]:
    """The bookings that start with no further scan: until the sample or its channel has other work."""
    on = dict(Loading.objects.filter(released_because="").values_list("sample", "channel"))
    inside = {channel: sample for sample, channel in on.items()}
    found = set()
    for pk, sample, channel in Booking.objects.values_list("pk", "sample", "channel"):
        if sample in on and on[sample] == channel:
            found.add(pk)
        else:
            on.pop(sample, None)
            if (other := inside.get(channel)) is not None:
                on.pop(other, None)
    return found


def _groups(
    channels: Sequence[Channel],
    bookings: Sequence[Booking],
    holds: Sequence[ChamberHold],
    closed: Sequence[Maintenance],
) -> Iterator[Item]:
    inside = defaultdict(list)
    for channel in channels:
        inside[channel.chamber].append(channel)
    for chamber in sorted(inside, key=lambda each: (each is None, len(str(each)), str(each))):
        temperatures: dict[float, Spans] = defaultdict(Spans)
        for hold in holds:
            if chamber and hold.chamber_id == chamber.pk:
                temperatures[hold.temperature_c].add(minute(hold.start), minute(hold.end))
        in_order = sorted(inside[chamber], key=lambda each: (each.station.name, len(each.name), each.name))
        yield {
            "key": f"chamber-{chamber.pk if chamber else 0}",
            "name": str(chamber or "In the room"),
            "temperatures": [
                {"start": start, "end": end, "celsius": celsius}
                for celsius, spans in temperatures.items()
                for start, end in zip(spans.starts, spans.ends, strict=True)
            ],
            "rows": [_channel_row(each, closed) for each in in_order],
        }
    rows = [
        {"key": f"shelf-{each.pk}", "name": each.name, "note": f"{each.temperature_c:g} °C", "stacks": True}
        for each in Shelf.objects.all()
    ]
    for key, name in (("shelf-0", "In storage"), ("bench", "By hand")):
        if any(_row_key(each) == key for each in bookings):
            rows.append({"key": key, "name": name, "note": "", "stacks": True})
    if rows:
        yield {"key": "away", "name": "Off the channels", "temperatures": [], "rows": rows}


def _channel_row(channel: Channel, closed: Sequence[Maintenance]) -> Item:
    most_a = channel.cycler.max_current_a
    notes = [f"{most_a:g} A" if most_a else "", "abuse" if channel.fit_for_abuse else ""]
    return {
        "key": f"channel-{channel.pk}",
        "channel": channel.pk,
        "name": str(channel),
        "note": " · ".join(filter(None, notes)),
        "broken": " ".join(clearance.service_problems(channel)),
        "closed": [
            {"start": minute(each.start), "end": minute(each.end), "reason": each.reason}
            for each in closed
            if each.closes(channel)
        ],
    }


def _job(plan: Plan) -> Item:
    job = plan.job
    scheduled = getattr(job, "schedule", None)
    return {
        "number": job.number,
        "product": str(job.product),
        "url": job.get_absolute_url(),
        "expected": scheduled and scheduled.expected_on,
        "due": job.due_on,
    }


def _row_key(booking: Booking) -> str:
    if booking.kind == Booking.Kind.STORAGE:
        return f"shelf-{booking.shelf_id or 0}"
    return f"channel-{booking.channel_id}" if booking.channel_id else "bench"


def _named(planned: PlannedTest) -> Item:
    return {
        "job": planned.plan.job_id,
        "sample": planned.sample.code,
        "test": planned.test_id,
        # Read from the stored plan as it is, since building every procedure is slow.
        "title": next(
            each["title"] for each in planned.plan.content["tests"] if each["id"] == planned.test_id
        ),
        "url": planned.get_absolute_url(),
    }


def _booked(booking: Booking, loaded: set[int]) -> Item:
    run = booking.run
    state = "loaded" if booking.pk in loaded else "booked"
    return _named(booking.planned_test) | {
        "key": f"booking-{booking.pk}",
        "id": booking.pk,
        "row": _row_key(booking),
        "start": minute(booking.start),
        "end": minute(booking.end),
        "runStarts": minute(booking.run_starts),
        "state": "running" if run else state,
        "movable": not run and booking.kind != Booking.Kind.STORAGE,
        "repeat": booking.is_repeat,
        "problem": booking.problem or (run.held_because if run else ""),
        "run": run
        and {"number": run.number, "url": run.get_absolute_url(), "status": run.get_status_display()},
    }


def _past(stay: history.Stay) -> Item:
    run = stay.run
    return _named(run.planned_test) | {
        "key": f"run-{run.number}-{minute(stay.start)}",
        "row": f"channel-{stay.channel_id}",
        "start": minute(stay.start),
        "end": minute(stay.end) + 1,
        "state": "over",
        "run": {"number": run.number, "url": run.get_absolute_url(), "status": run.get_status_display()},
    }
