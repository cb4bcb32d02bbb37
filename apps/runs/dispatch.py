"""What a station is told to do: the answer to its heartbeat, and each run's order."""

from collections.abc import Sequence
from datetime import UTC, datetime

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.accounts.prepared import prepared
from apps.bench import wire
from apps.plans.models import Job
from apps.runs import clearance, run_alerts
from apps.runs.models import Result, Run, RunEvent
from apps.runs.models.run import ACTIVE, OPEN_STATUSES, QUEUE_ORDER, QUEUE_STATUSES
from apps.stations.models import Channel, Station
from apps.stations.services import lock_station, wired_channels
from apps.stations.watch import watch_heartbeat
from apps.traces.errors import InputError

_LATEST_CLOCK_S = datetime(9000, 1, 1, tzinfo=UTC).timestamp()
_ASSIGNED_FIELDS = (
    *("planned_test", "channel", "status", "wanted", "steps_done", "abort_reason", "leg"),
    *("reading_count", "event_count"),
)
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
    watch_heartbeat(station, heartbeat, channels.values())
    if station.simulated:
        queued().filter(channel__station=station, simulated=False).update(simulated=True)

    active = _active_runs(station.pk)
    behind = _behind(station, heartbeat.journal) if heartbeat.journal else []
    for run in behind:
        # The station has carried it out already, so nothing is left to check.
        if run.is_in_queue and all(run.channel_id != each.channel_id for each in active):
            Run.objects.filter(pk=run.pk).update(dispatched_at=timezone.now(), held_because="")
            active.append(run)
    idle = {pk for pk, channel in channels.items() if channel.state == "free"}
    idle -= {run.channel_id for run in behind if run.status != Run.Status.STORED}
    # A station that has lost its journal must not start such a run afresh under the same id.
    lost = [run for run in active if run.status != Run.Status.QUEUED and run.channel_id in idle]
    for run in lost:
        if run.wanted == "abort":
            close_run(run, "error", _LOST, station.clock_at)
            follow_up([run])
        else:
            run_alerts.raise_for_lost(station, run)
        run.wanted = "abort"
    idle -= {run.channel_id for run in active}
    if idle:
        heads = queued().filter(channel__in=idle).order_by("channel_id", *QUEUE_ORDER).distinct("channel_id")
        active += [run for run in heads if not run.is_waiting and _dispatch(run, channels[run.channel_id])]
    if station.simulated:
        jobs_of(active).filter(simulated=False).update(simulated=True)
    return wire.HeartbeatReply(
        assignments=[_assignment(run, channels[run.channel_id]) for run in active if run.is_open],
        behind=[held_of(run) for run in behind],
        server_unix_s=timezone.now().timestamp(),
    )


def queued() -> QuerySet[Run]:
    """The runs in all channels' queues. A stored sample's later tests are in none until it comes back."""
    stored = Run.objects.filter(
        status=Run.Status.STORED, planned_test__sample=OuterRef("planned_test__sample")
    )
    return Run.objects.filter(~Exists(stored), status__in=QUEUE_STATUSES)


def held_of(run: Run) -> wire.Held:
    return wire.Held(run_id=run.pk, readings=run.reading_count, events=run.event_count)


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
            # After a storage, the run also lists the instruments of its earlier channel.
            for each in run.instruments.filter(pk__in=[wired.pk for wired in channel.instruments])
        ],
        armed_by=str(run.armed_by) if clearance.is_armed(run) else None,
        shelve=run.shelve,
        position=run.position,
        columns=run.columns,
    )


def jobs_of(runs: Sequence[Run]) -> QuerySet[Job]:
    return Job.objects.filter(plans__planned_tests__in=[run.planned_test_id for run in runs])


def follow_up(ended: Sequence[Run]) -> None:
    """For runs just saved as ended: hold the queue behind any that stopped short, and have all judged."""
    stopped_short = [run.channel_id for run in ended if run.outcome != "completed"]
    Run.objects.filter(channel__in=stopped_short, status=Run.Status.QUEUED).update(waits_after_stop=True)
    for run in ended:
        have_judged(run)


def have_judged(run: Run) -> None:
    send_after_commit("runs.judge", str(run.pk))
    send_after_commit("runs.compact", str(run.pk))


def close_run(run: Run, outcome: str, message: str, at: datetime) -> None:
    """Ends a run that has begun, and that no station will end."""
    time_s = run.latest.get("time_s", 0)
    RunEvent.objects.create(
        run=run, index=run.event_count, kind="ended", at=at, time_s=time_s, message=message
    )
    changes = {
        "status": Run.Status.ENDED,
        "outcome": outcome,
        "ended_at": at,
        "step": message,
        "awaited_step": "",
        "event_count": run.event_count + 1,
        "total_readings": run.reading_count,
        "needs_judging": True,
    }
    for name, value in changes.items():
        setattr(run, name, value)
    run.save(update_fields=list(changes))


@prepared
def _active_runs(station_id: int) -> QuerySet[Run]:
    return queued().filter(ACTIVE, channel__station=station_id).only(*_ASSIGNED_FIELDS)


def _note_states(station: Station, reported: Sequence[wire.ChannelStatus]) -> dict[int | None, Channel]:
    statuses = {each.name: each for each in reported}
    channels = wired_channels(station)
    changed = []
    for channel in channels:
        before, status = (channel.state, channel.has_watchdog), statuses.get(channel.name)
        channel.state = status.state if status else ""
        if status and status.has_watchdog is not None:
            channel.has_watchdog = status.has_watchdog
        if before != (channel.state, channel.has_watchdog):
            changed.append(channel)
    Channel.objects.bulk_update(changed, ["state", "has_watchdog"])
    return {channel.pk: channel for channel in channels}


def _behind(station: Station, journal: Sequence[wire.Held]) -> list[Run]:
    """The runs of which the station holds more than the server does, in the station's order."""
    open_runs = Run.objects.filter(channel__station=station, status__in=OPEN_STATUSES)
    runs = open_runs.in_bulk([each.run_id for each in journal])
    return [
        run
        for held in journal
        if (run := runs.get(held.run_id))
        and (held.readings > run.reading_count or held.events > run.event_count)
    ]


def _dispatch(run: Run, channel: Channel) -> bool:
    """Gives the run to its station, unless something stands in the way."""
    if run.needs_arming and not clearance.is_armed(run):
        if run.armed_at:
            Run.objects.filter(pk=run.pk).update(armed_by=None, armed_at=None)
        return False
    why = " ".join(clearance.start_problems(run, channel) or clearance.chamber_problems(run, channel))
    if not why or why != run.held_because:
        Run.objects.filter(pk=run.pk).update(held_because=why, dispatched_at=None if why else timezone.now())
    return not why


def _assignment(run: Run, channel: Channel) -> wire.Assignment:
    return wire.Assignment.model_validate(
        {
            "run_id": run.pk,
            "channel": channel.name,
            "wanted": run.wanted,
            "steps_done": run.steps_done,
            "cleared": not any(clearance.service_problems(channel)),
            "reason": run.abort_reason,
            "leg": run.leg,
            "readings": run.reading_count,
            "events": run.event_count,
        }
    )
