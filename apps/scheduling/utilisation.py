"""The share of time for which channels and chambers were in use, and for which they are booked."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

from django.utils import timezone

from apps.scheduling import history
from apps.scheduling.clock import minute
from apps.scheduling.models import Booking
from apps.scheduling.planner.board import Spans
from apps.stations.models import Channel, Instrument


@dataclass(frozen=True)
class Share:
    """In percent: of the days gone by, and of as many to come."""

    used: float
    booked: float


@dataclass(frozen=True)
class Utilisation:
    channels: dict[Channel, Share]
    # For each chamber: the time for which any of its channels is in use, and the mean over its channels.
    chambers: dict[Instrument, tuple[Share, Share]]

    @property
    def of_channels(self) -> Share:
        return _mean(self.channels.values())

    @property
    def of_chambers(self) -> Share:
        return _mean(share for share, _ in self.chambers.values())


def utilisation(days: int) -> Utilisation:
    now, length = timezone.now(), timedelta(days=days)
    first, middle, last = map(minute, (now - length, now, now + length))
    periods: dict[int | None, list[tuple[int, int]]] = defaultdict(list)
    for stay in history.stays(now - length, now):
        periods[stay.channel_id].append((minute(stay.start), min(minute(stay.end), middle)))
    for channel_id, start, end in Booking.objects.filter(end__gt=now).values_list("channel", "start", "end"):
        periods[channel_id].append((max(minute(start), middle), minute(end)))

    def share(channels: Iterable[Channel]) -> Share:
        busy = Spans(period for channel in channels for period in periods[channel.pk])
        return Share(
            100 * busy.covered(first, middle) / (middle - first),
            100 * busy.covered(middle, last) / (last - middle),
        )

    channels = {each: share([each]) for each in Channel.objects.select_related("station", "chamber")}
    inside = defaultdict(list)
    for channel in channels:
        if channel.chamber:
            inside[channel.chamber].append(channel)
    chambers = {
        chamber: (share(own), _mean(channels[each] for each in own)) for chamber, own in inside.items()
    }
    return Utilisation(channels, chambers)


def _mean(shares: Iterable[Share]) -> Share:
    listed = list(shares) or [Share(0, 0)]
    return Share(
        sum(each.used for each in listed) / len(listed), sum(each.booked for each in listed) / len(listed)
    )
