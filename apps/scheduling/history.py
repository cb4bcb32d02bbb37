"""When runs were really on which channel."""

from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from apps.runs.models import Run, RunEvent
from apps.stations.models import Channel


class Stay(NamedTuple):
    run: Run
    channel_id: int
    start: datetime
    end: datetime
    is_over: bool


def stays(start: datetime, end: datetime) -> list[Stay]:
    """Those that touch the period. A storage on a shelf cuts a run in two."""
    touching = Q(started_at__lt=end) & (Q(ended_at__gt=start) | Q(ended_at=None))
    found = Run.objects.filter(touching, channel__isnull=False).exclude(status=Run.Status.CANCELLED)
    runs = list(found.select_related("planned_test__sample").defer("latest", "position", "warnings"))
    shelved = [run.pk for run in runs if run.return_from]
    after_storage = Exists(
        RunEvent.objects.filter(run=OuterRef("run"), index=OuterRef("index") - 1, kind="stored")
    )
    cuts = defaultdict(list)
    for run_id, at in RunEvent.objects.filter(Q(kind="stored") | after_storage, run__in=shelved).values_list(
        "run", "at"
    ):
        cuts[run_id].append(at)
    # A run keeps only its latest channel, and the cyclers of all.
    used = Channel.objects.filter(cycler__runs__in=shelved).values_list("cycler__runs", "pk")
    latest = {run.pk: run.channel_id for run in runs}
    earlier = {run_id: channel_id for run_id, channel_id in used if channel_id != latest[run_id]}
    now, all_stays = timezone.now(), []
    for run in runs:
        assert run.started_at
        assert run.channel_id
        times = [run.started_at, *cuts[run.pk], run.ended_at or now]
        for index in range(0, len(times) - 1, 2):
            is_left = index < len(cuts[run.pk])
            channel_id = earlier.get(run.pk, run.channel_id) if is_left else run.channel_id
            all_stays.append(
                Stay(run, channel_id, times[index], times[index + 1], is_left or not run.is_open)
            )
    return [each for each in all_stays if each.start < min(end, each.end) and each.end > start]
