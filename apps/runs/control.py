"""Starting, pausing, resuming and aborting runs. The database says what is wanted; a task only prompts."""

from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.accounts.numbering import next_numbers
from apps.bench import wire
from apps.plans.models import Job, PlannedTest
from apps.runs.control_checks import SampleTests, queue_lengths
from apps.runs.models import Run
from apps.runs.models.run import OPEN_STATUSES, QUEUE_ORDER
from apps.samples.models import Sample
from apps.stations.models import Channel
from apps.stations.services import lock_station
from apps.traces.errors import InputError


@transaction.atomic
def start_run(planned_test: PlannedTest, channel: Channel, by: User) -> Run:
    channel, state = _lock_for_start(planned_test.plan.job, planned_test.sample, channel)
    return _queue(state, [planned_test], channel, by)[0]


@transaction.atomic
def start_sample(job: Job, sample: Sample, channel: Channel, by: User) -> list[Run]:
    """Queues all of the sample's outstanding tests in order, or none of them."""
    channel, state = _lock_for_start(job, sample, channel)
    if not state.outstanding:
        raise InputError(f"Sample {sample} has no test left to start in {job}.")
    return _queue(state, state.outstanding, channel, by)


@transaction.atomic
def pause_run(run: Run) -> None:
    channel = _lock_open(run)
    if not run.dispatched_at and run.status == Run.Status.QUEUED:
        raise InputError(f"Run {run} has not started, so it cannot be paused.")
    _want(run, channel, "pause", wire.PAUSE_TASK)


@transaction.atomic
def resume_run(run: Run) -> None:
    """Lets a paused run go on or, given a run that waits in a queue, that queue."""
    channel = _lock_open(run)
    if run.wanted == "pause" or run.status == Run.Status.PAUSED:
        _want(run, channel, "run", wire.RESUME_TASK)
        return
    if not run.is_waiting:
        raise InputError(f"Run {run} is neither paused nor waiting.")
    queue = queue_of(channel)
    if run.waits_for_sample and not run.simulated:
        sample = run.planned_test.sample
        first = queue.select_related("planned_test__sample")[0].planned_test.sample
        if first != sample:
            raise InputError(f"The runs of sample {first} on {channel} must end before {sample} goes on it.")
        queue.filter(planned_test__sample=sample).update(waits_for_sample=False)
    queue.update(waits_after_stop=False)
    run.refresh_from_db()
    _prompt(run, channel, wire.RESUME_TASK)


@transaction.atomic
def abort_run(run: Run) -> None:
    """A run that no station has been given is cancelled. Any other ends when its station says so."""
    channel = _lock_open(run)
    if run.dispatched_at or run.status != Run.Status.QUEUED:
        _want(run, channel, "abort", wire.ABORT_TASK)
        return
    run.status, run.wanted = Run.Status.CANCELLED, "abort"
    run.save(update_fields=["status", "wanted"])
    planned = run.planned_test
    queue_of(channel).filter(
        planned_test__sample=planned.sample_id,
        planned_test__plan=planned.plan_id,
        planned_test__position__gt=planned.position,
    ).update(waits_after_stop=True)
    _prompt(run, channel, wire.ABORT_TASK)


def queue_of(channel: Channel) -> QuerySet[Run]:
    """A channel's open runs, in the order in which they start."""
    return channel.runs.filter(status__in=OPEN_STATUSES).order_by(*QUEUE_ORDER)


def _lock_for_start(job: Job, sample: Sample, channel: Channel) -> tuple[Channel, SampleTests]:
    station = lock_station(channel.station_id)
    # Two stations have two locks, so this one keeps a sample from joining both.
    sample = Sample.objects.select_for_update(no_key=True).get(pk=sample.pk)
    states = SampleTests.of(job, sample)
    if not states:
        raise InputError(f"Sample {sample} is not part of {job}.")
    return station.channels.get(pk=channel.pk), states[0]


def _queue(state: SampleTests, wanted: list[PlannedTest], channel: Channel, by: User) -> list[Run]:
    wait = queue_lengths([channel]).get(channel.pk, timedelta())
    if found := state.problems(wanted) or state.channel_problems(wanted, channel, wait):
        raise InputError(" ".join(found))
    if state.open_runs:
        queued_at, waits = state.open_runs[0].sample_queued_at, state.open_runs[0].waits_for_sample
    else:
        queued_at, waits = timezone.now(), queue_of(channel).exists()
    runs = []
    for planned, number in zip(wanted, next_numbers("RUN", len(wanted), digits=5), strict=True):
        run = Run.objects.create(
            number=number,
            planned_test=planned,
            source=Run.Source.STATION,
            channel=channel,
            simulated=channel.station.simulated,
            created_by=by,
            sample_queued_at=queued_at,
            waits_for_sample=waits,
        )
        run.instruments.set(state.demands(planned).instruments_used(channel))
        _prompt(run, channel, wire.START_TASK)
        runs.append(run)
    return runs


def _lock_open(run: Run) -> Channel:
    if run.channel is None:
        raise InputError(f"Run {run} is an uploaded record, not a run on a channel.")
    channel = run.channel
    lock_station(channel.station_id)
    run.refresh_from_db()
    if not run.is_open:
        raise InputError(f"Run {run} is already over.")
    return channel


def _want(run: Run, channel: Channel, wanted: str, task: str) -> None:
    if run.wanted == "abort" and wanted != "abort":
        raise InputError(f"Run {run} is being aborted.")
    run.wanted = wanted
    run.save(update_fields=["wanted"])
    _prompt(run, channel, task)


def _prompt(run: Run, channel: Channel, task: str) -> None:
    send_after_commit(task, str(run.pk), queue=wire.queue_name(channel.station.name))
