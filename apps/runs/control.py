"""Starting, steering and stopping runs. The database says what is wanted; a task only prompts."""

from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts.messaging import send_after_commit
from apps.accounts.models import User
from apps.accounts.numbering import next_numbers
from apps.bench import wire
from apps.plans.models import Job, PlannedTest
from apps.runs import clearance, dispatch
from apps.runs.control_checks import SampleTests, queue_lengths
from apps.runs.models import Run
from apps.runs.models.run import QUEUE_ORDER
from apps.samples.models import Sample
from apps.stations.fitness import Demands
from apps.stations.models import Channel, Station
from apps.stations.services import lock_station
from apps.traces.errors import InputError


@transaction.atomic
def start_run(planned_test: PlannedTest, channel: Channel, by: User, shelve: bool = False) -> Run:
    """With `shelve`, the run gives up its channel for a storage, and `continue_run` brings it back."""
    channel, state = _lock_for_start(planned_test.plan.job, planned_test.sample, channel)
    return _queue(state, [planned_test], channel, by, shelve)[0]


@transaction.atomic
def start_sample(job: Job, sample: Sample, channel: Channel, by: User, shelve: bool = False) -> list[Run]:
    """Queues all of the sample's outstanding tests in order, or none of them."""
    channel, state = _lock_for_start(job, sample, channel)
    if not state.outstanding:
        raise InputError(f"Sample {sample} has no test left to start in {job}.")
    return _queue(state, state.outstanding, channel, by, shelve)


@transaction.atomic
def arm_run(run: Run, by: User) -> None:
    """Lets an abuse test start now. It also confirms that the sample is on the channel."""
    channel = _lock_open(run)
    if not by.can_operate:
        raise InputError("Only an operator or a manager can arm a test.")
    if not run.needs_arming:
        raise InputError(f"Run {run} is not an abuse test, and needs no arming.")
    if not run.is_in_queue:
        raise InputError(f"Run {run} has been armed and given to its station already.")
    if (first := queue_of(channel).first()) != run:
        raise InputError(f"Run {run} can be armed only when its turn has come. {first} is before it.")
    if found := clearance.start_problems(run, channel) or clearance.chamber_problems(run, channel):
        raise InputError(" ".join(found))
    run.armed_by, run.armed_at = by, timezone.now()
    run.waits_after_stop = run.waits_for_sample = False
    run.save(update_fields=["armed_by", "armed_at", "waits_after_stop", "waits_for_sample"])
    _prompt(run, channel, wire.START_TASK)


@transaction.atomic
def finish_step(run: Run, step_id: str, by: User) -> None:
    """Lets the station go on from the manual step for which it waits."""
    channel = _lock_open(run)
    if not by.can_operate:
        raise InputError("Only an operator or a manager can finish a step.")
    if not step_id or run.awaited_step != step_id:
        raise InputError(f"Run {run} is not waiting for that step.")
    run.awaited_step, run.steps_done = "", [*run.steps_done, step_id]
    run.save(update_fields=["awaited_step", "steps_done"])
    _prompt(run, channel, wire.RESUME_TASK)


@transaction.atomic
def continue_run(run: Run, channel: Channel, by: User) -> None:
    """Puts a stored run, and the sample's later tests, in the queue of any fit channel.

    If the storage is not over yet, the rest of it is spent there.
    """
    for station_id in sorted({each.station_id for each in (run.channel, channel) if each}):
        lock_station(station_id)
    run.refresh_from_db()
    channel = Channel.objects.get(pk=channel.pk)
    if not by.can_operate:
        raise InputError("Only an operator or a manager can bring a run back from storage.")
    if run.status != Run.Status.STORED:
        raise InputError(f"Run {run} is not in storage.")
    if channel.station.simulated and not run.simulated:
        raise InputError(f"Channel {channel} is simulated, and run {run} is not.")
    runs = [run, *_later_runs(run)]
    if found := [problem for each in runs for problem in clearance.start_problems(each, channel)]:
        raise InputError(" ".join(dict.fromkeys(found)))
    place = {"sample_queued_at": timezone.now(), "waits_for_sample": queue_of(channel).exists()}
    Run.objects.filter(pk__in=[each.pk for each in runs]).update(
        channel=channel, waits_after_stop=False, held_because="", **place
    )
    Run.objects.filter(pk=run.pk).update(status=Run.Status.QUEUED, leg=run.leg + 1, wanted="run")
    for each in runs:
        used = Demands(each.planned_test.test, each.planned_test.plan.job.declared).instruments_used(channel)
        each.instruments.set([*run.instruments.all(), *used] if each == run else used)
    run.refresh_from_db()
    _prompt(run, channel, wire.START_TASK)


@transaction.atomic
def pause_run(run: Run) -> None:
    """An abuse test never resumes, so pausing one ends it."""
    channel = _lock_open(run)
    if run.is_in_queue or run.status == Run.Status.STORED:
        raise InputError(f"Run {run} is not under way on a channel, so it cannot be paused.")
    if run.needs_arming:
        abort_run(run, "An abuse test is ended by a pause.")
    else:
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
    if not queue.contains(run):
        raise InputError(f"Run {run} waits for its sample to come back from storage.")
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
def abort_run(run: Run, reason: str = "") -> None:
    """A run that no station has been given is cancelled. One on a channel ends when its station says so."""
    channel = _lock_open(run)
    if not run.is_in_queue and run.status != Run.Status.STORED:
        run.abort_reason = reason[:300]
        _want(run, channel, "abort", wire.ABORT_TASK)
        return
    if run.return_from:
        dispatch.close_run(run, "aborted", "Stopped during its storage.", channel.station.now())
        dispatch.have_judged(run)
        # Its sample is on a shelf, and another may be on the channel by now.
        _later_runs(run).update(waits_for_sample=True, sample_queued_at=timezone.now())
    else:
        run.status, run.wanted = Run.Status.CANCELLED, "abort"
        run.save(update_fields=["status", "wanted"])
    planned = run.planned_test
    _later_runs(run).filter(
        planned_test__plan=planned.plan_id, planned_test__position__gt=planned.position
    ).update(waits_after_stop=True)
    _prompt(run, channel, wire.ABORT_TASK)


@transaction.atomic
def stop_channel(channel: Channel, by: User | None = None) -> list[Run]:
    """Aborts what is under way, and holds the queue until someone resumes it. Returns what was aborted."""
    lock_station(channel.station_id)
    queue = list(queue_of(channel))
    waiting = [run.pk for run in queue if run.is_in_queue]
    Run.objects.filter(pk__in=waiting).update(waits_after_stop=True, armed_by=None, armed_at=None)
    under_way = [run for run in queue if not run.is_in_queue]
    for run in under_way:
        abort_run(run, f"The channel was stopped{f' by {by}' if by else ''}.")
    return under_way


@transaction.atomic
def stop_station(station: Station, by: User | None = None) -> list[Run]:
    return [run for channel in station.channels.all() for run in stop_channel(channel, by)]


def queue_of(channel: Channel) -> QuerySet[Run]:
    """A channel's open runs, in the order in which they start."""
    return dispatch.queued().filter(channel=channel).order_by(*QUEUE_ORDER)


def _later_runs(run: Run) -> QuerySet[Run]:
    """The sample's other runs that wait on the same channel."""
    waiting = Run.objects.filter(channel=run.channel, status=Run.Status.QUEUED, dispatched_at=None)
    return waiting.filter(planned_test__sample=run.planned_test.sample_id).exclude(pk=run.pk)


def _lock_for_start(job: Job, sample: Sample, channel: Channel) -> tuple[Channel, SampleTests]:
    station = lock_station(channel.station_id)
    # Two stations have two locks, so this one keeps a sample from joining both.
    sample = Sample.objects.select_for_update(no_key=True).get(pk=sample.pk)
    states = SampleTests.of(job, sample)
    if not states:
        raise InputError(f"Sample {sample} is not part of {job}.")
    return station.channels.get(pk=channel.pk), states[0]


def _queue(
    state: SampleTests, wanted: list[PlannedTest], channel: Channel, by: User, shelve: bool
) -> list[Run]:
    wait = queue_lengths([channel]).get(channel.pk, timedelta())
    unsafe = [why for each in wanted for why in clearance.safety_problems(channel, state.sample, each.test)]
    if found := state.problems(wanted) or state.channel_problems(wanted, channel, wait) or unsafe:
        raise InputError(" ".join(dict.fromkeys(found)))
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
            needs_arming=planned.test.abuse is not None,
            shelve=shelve and planned.test.abuse is None,
        )
        run.instruments.set(state.demands(planned).instruments_used(channel))
        _prompt(run, channel, wire.START_TASK)
        runs.append(run)
    return runs


def _lock_open(run: Run) -> Channel:
    if run.channel is None:
        raise InputError(f"Run {run} is an uploaded record, not a run on a channel.")
    lock_station(run.channel.station_id)
    run.refresh_from_db()
    if not run.is_open:
        raise InputError(f"Run {run} is already over.")
    return Channel.objects.get(runs=run)


def _want(run: Run, channel: Channel, wanted: str, task: str) -> None:
    if run.wanted == "abort" and wanted != "abort":
        raise InputError(f"Run {run} is being aborted.")
    run.wanted = wanted
    run.save(update_fields=["wanted", "abort_reason"])
    _prompt(run, channel, task)


def _prompt(run: Run, channel: Channel, task: str) -> None:
    send_after_commit(task, str(run.pk), queue=wire.queue_name(channel.station.name))
