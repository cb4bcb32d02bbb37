"""What a station is told to do: the answer to its heartbeat, and each run's order."""

from collections.abc import Sequence
from datetime import UTC, datetime

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.bench import wire
from apps.plans.models import Job
from apps.runs.models import Result, Run, RunEvent
from apps.runs.models.run import ACTIVE, OPEN_STATUSES, QUEUE_ORDER
from apps.stations.models import Channel, Station
from apps.stations.services import lock_station
from apps.traces.errors import InputError

_LATEST_CLOCK_S = datetime(9000, 1, 1, tzinfo=UTC).timestamp()
_LOST = "Closed on request: the station no longer has this run."


def moment(unix_s: float) -> datetime:
    if not 0 <= unix_s <= _LATEST_CLOCK_S:
        raise InputError(f"The clock reading {unix_s:g} s is not a date.")
    return datetime.fromtimestamp(unix_s, UTC)


@transaction.atomic
def answer_heartbeat(station: Station, heartbeat: wire.Heartbeat) -> wire.HeartbeatReply:
    station = lock_station(station.pk)
    station.last_seen_at, station.clock_at = timezone.now(), moment(heartbeat.clock_unix_s)
    station.simulated = heartbeat.simulated
    station.save(update_fields=["last_seen_at", "clock_at", "simulated"])
    channels = _note_states(station, heartbeat.channels)
    open_runs = Run.objects.filter(channel__station=station, status__in=OPEN_STATUSES)
    if station.simulated:
        open_runs.filter(simulated=False).update(simulated=True)

    active = list(open_runs.filter(ACTIVE))
    idle = {pk for pk, channel in channels.items() if channel.state == "free"}
    # A station that has lost its journal must not start such a run afresh under the same id.
    lost = [run for run in active if run.event_count and run.channel_id in idle]
    for run in lost:
        if run.wanted == "abort":
            _close_lost(run, station.clock_at)
        run.wanted = "abort"
    idle -= {run.channel_id for run in active}
    heads = open_runs.filter(channel__in=idle).order_by("channel_id", *QUEUE_ORDER).distinct("channel_id")
    starting = [run for run in heads if not run.is_waiting]
    Run.objects.filter(pk__in=[run.pk for run in starting]).update(dispatched_at=timezone.now())
    if station.simulated:
        jobs_of(active + starting).filter(simulated=False).update(simulated=True)
    assignments = [
        {"run_id": run.pk, "channel": channels[run.channel_id].name, "wanted": run.wanted}
        for run in active + starting
        if run.is_open
    ]
    return wire.HeartbeatReply.model_validate({"assignments": assignments})


def order_for(run: Run, channel: Channel) -> wire.Order:
    planned = run.planned_test
    earlier = Result.objects.filter(run__planned_test=planned, run__created_at__lt=run.created_at)
    newest = earlier.order_by("run_id", "-pk").distinct("run_id")
    return wire.Order(
        run_id=run.pk,
        channel=channel.name,
        sample_serial=planned.sample.serial,
        product=planned.plan.job.declared,
        test=planned.test,
        earlier_attempts=sum(result.judgement.attempts_used for result in newest),
        instruments=[
            wire.RegisteredInstrument.model_validate(each, from_attributes=True)
            for each in run.instruments.all()
        ],
    )


def jobs_of(runs: Sequence[Run]) -> QuerySet[Job]:
    return Job.objects.filter(plans__planned_tests__in=[run.planned_test_id for run in runs])


def follow_up(ended: Sequence[Run]) -> None:
    """For runs just saved as ended: hold the queue behind any that stopped short, and have all judged."""
    stopped_short = [run.channel_id for run in ended if run.outcome != "completed"]
    Run.objects.filter(channel__in=stopped_short, status=Run.Status.QUEUED).update(waits_after_stop=True)
    for run in ended:
        send_after_commit("runs.judge", str(run.pk))
        send_after_commit("runs.compact", str(run.pk))


def _note_states(station: Station, reported: Sequence[wire.ChannelStatus]) -> dict[int | None, Channel]:
    states = {each.name: each.state for each in reported}
    channels = list(station.channels.all())
    changed = [channel for channel in channels if channel.state != states.get(channel.name, "")]
    for channel in changed:
        channel.state = states.get(channel.name, "")
    Channel.objects.bulk_update(changed, ["state"])
    return {channel.pk: channel for channel in channels}


def _close_lost(run: Run, at: datetime) -> None:
    time_s = run.latest.get("time_s", 0)
    RunEvent.objects.create(run=run, index=run.event_count, kind="ended", at=at, time_s=time_s, message=_LOST)
    changes = {
        "status": Run.Status.ENDED,
        "outcome": "error",
        "ended_at": at,
        "step": _LOST,
        "event_count": run.event_count + 1,
        "total_readings": run.reading_count,
        "needs_judging": True,
    }
    for name, value in changes.items():
        setattr(run, name, value)
    run.save(update_fields=list(changes))
    follow_up([run])
