"""Takes in a station's batch: all of its channels at once, in a fixed number of queries."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from uuid import UUID

import numpy as np
from django.db import transaction

from apps.accounts.messaging import send_after_commit
from apps.bench import wire
from apps.plans.models import Job
from apps.runs import bulk, run_alerts
from apps.runs.dispatch import follow_up, held_of, jobs_of, moment
from apps.runs.models import Run, RunEvent
from apps.runs.models.run import CHUNK_READINGS
from apps.runs.readings import last_reading, raw_chunk
from apps.runs.readings_codec import Table
from apps.samples.models import Sample
from apps.stations.models import Station
from apps.stations.services import lock_station
from apps.traces.errors import InputError
from apps.traces.record import REQUIRED_COLUMNS

COMPACT_AFTER_CHUNKS = 600

_NAME = re.compile(r"[A-Za-z0-9_]{1,60}")
_MOST_READINGS = 2**62
_STEP_LENGTH = 300
_STATUS_AFTER = {
    "started": Run.Status.RUNNING,
    "resumed": Run.Status.RUNNING,
    "paused": Run.Status.PAUSED,
    "interrupted": Run.Status.PAUSED,
    "stored": Run.Status.STORED,
}
_CHANGING_FIELDS = [
    *("status", "outcome", "simulated", "started_at", "ended_at", "step", "progress", "needs_judging"),
    *("columns", "reading_count", "event_count", "total_readings", "loose_chunks", "latest"),
    *("awaited_step", "dispatched_at", "position", "return_from", "return_by"),
]


@dataclass
class _Delivery:
    """One run's part of a batch. It changes its own copy of the run, so a refusal leaves nothing behind."""

    run: Run
    chunks: list[bulk.NewChunk] = field(default_factory=list)
    events: list[RunEvent] = field(default_factory=list)

    def take(self, readings: list[wire.Readings], events: list[wire.Event]) -> None:
        run = self.run
        for part in sorted(readings, key=lambda each: each.first_index):
            table = _table(part, run.columns)
            if part.first_index <= run.reading_count < part.first_index + len(table):
                run.columns = part.columns
                self._append(table[run.reading_count - part.first_index :])
        for event in sorted(events, key=lambda each: each.index):
            # A run leaves its station only with all of its readings.
            is_early = event.kind == "stored" and (event.total_readings or 0) > run.reading_count
            if event.index == run.event_count and not is_early:
                self._apply(event)
        if run.total_readings is None:
            return
        if run.reading_count > run.total_readings:
            raise InputError(f"The run ended with {run.total_readings} readings, but there are more.")
        if run.reading_count == run.total_readings and run.is_open:
            run.status, run.needs_judging = Run.Status.ENDED, True

    def _append(self, table: Table) -> None:
        run = self.run
        time_s = table[:, run.columns.index("time_s")]
        # A comparison with NaN is false, so this refuses a missing time too.
        if not (time_s[0] >= run.latest.get("time_s", -math.inf) and (time_s[1:] >= time_s[:-1]).all()):
            raise InputError("The time of a reading is missing or runs backwards.")
        for offset in range(0, len(table), CHUNK_READINGS):
            part = table[offset : offset + CHUNK_READINGS]
            self.chunks.append(raw_chunk(run, run.reading_count + offset, part))
            run.loose_chunks += 1
        run.reading_count += len(table)
        run.latest = last_reading(run.columns, table)

    def _apply(self, event: wire.Event) -> None:
        run = self.run
        if run.total_readings is not None or run.status == Run.Status.STORED:
            raise InputError(f"Event {event.index} comes after the run's end.")
        if not all(map(_NAME.fullmatch, event.values)):
            raise InputError(f"Event {event.index} has a value whose name is not letters, digits and _.")
        # PostgreSQL's text cannot hold a NUL, which a garbled instrument reply may bring.
        at, message = moment(event.unix_s), event.message.replace("\0", "\ufffd")
        run.status = _STATUS_AFTER.get(event.kind, run.status)
        if event.kind == "started":
            run.started_at = run.started_at or at
        elif event.kind == "awaiting":
            if not event.step_id:
                raise InputError("An `awaiting` event needs the id of its step.")
            run.awaited_step = event.step_id
        elif event.kind == "stored":
            self._store(event)
        elif event.kind == "ended":
            total = event.total_readings
            if event.outcome is None or total is None or not 0 <= total < _MOST_READINGS:
                raise InputError("An `ended` event needs its outcome and its number of readings.")
            run.outcome, run.total_readings, run.ended_at = event.outcome, total, at
        if event.kind in ("step", "awaiting", "interrupted", "stored", "ended") or (
            event.kind == "resumed" and message
        ):
            run.step = message[:_STEP_LENGTH]
        if event.kind in ("step", "ended"):
            run.awaited_step = ""
        if event.outcome == "completed" or event.progress is not None:
            run.progress = 1 if event.outcome == "completed" else min(max(event.progress or 0, 0), 1)
        details = {"kind": event.kind, "time_s": event.time_s, "values": event.values}
        self.events.append(RunEvent(run=run, index=event.index, at=at, message=message, **details))
        run.event_count += 1

    def _store(self, event: wire.Event) -> None:
        run = self.run
        if not (event.position and event.return_unix_s) or event.total_readings != run.reading_count:
            raise InputError("A `stored` event needs its position, its window and its number of readings.")
        try:
            is_storable = "\\u0000" not in json.dumps(event.position, allow_nan=False)
        except ValueError:
            is_storable = False
        if not is_storable:
            raise InputError("The position of a `stored` event holds a NUL or is not a number.")
        run.position, run.dispatched_at = event.position, None
        run.return_from, run.return_by = map(moment, event.return_unix_s)


@transaction.atomic
def take_batch(
    station: Station, batch: wire.Batch, unreadable: Mapping[UUID, str] | None = None
) -> wire.BatchReply:
    """`unreadable` holds the runs that are refused already, with the cause."""
    station = lock_station(station.pk)
    readings: dict[UUID, list[wire.Readings]] = defaultdict(list)
    events: dict[UUID, list[wire.Event]] = defaultdict(list)
    for part in batch.readings:
        readings[part.run_id].append(part)
    for event in batch.events:
        events[event.run_id].append(event)
    refused = dict(unreadable or {})
    named = (readings.keys() | events.keys()) - refused.keys()
    before = bulk.lock_given_runs(station.pk, named, whole=bool(events))
    # A station that missed the answer to its `stored` event asks again, wherever the run is by now.
    gone = {}
    if others := named - before.keys():
        left = Run.objects.filter(pk__in=others, instruments__station=station, return_from__isnull=False)
        gone = {run.pk: held_of(run) for run in left}
    refused |= dict.fromkeys(named - before.keys() - gone.keys(), "This station was not given such a run.")

    deliveries = []
    for run_id, run in before.items():
        delivery = _Delivery(_copy_of(run))
        try:
            delivery.take(readings[run_id], events[run_id])
        except InputError as error:
            refused[run_id] = str(error)
        else:
            deliveries.append(delivery)
    _save(station, [each for each in deliveries if each.chunks or each.events], before)
    return wire.BatchReply(
        held=[*(held_of(each.run) for each in deliveries), *gone.values()], refused=refused
    )


def _copy_of(run: Run) -> Run:
    """`copy.copy` takes a seventh of a batch's time. This copy shares the run's cached relations."""
    twin = Run.__new__(Run)
    vars(twin).update(vars(run))
    return twin


def _table(part: wire.Readings, known_columns: list[str]) -> Table:
    names = part.columns
    if names != known_columns:
        if known_columns:
            raise InputError(f"The columns changed during the run: they were {', '.join(known_columns)}.")
        if missing := [name for name in REQUIRED_COLUMNS if name not in names]:
            raise InputError(f"The readings have no column {', '.join(missing)}.")
        if len(set(names)) < len(names) or not all(map(_NAME.fullmatch, names)):
            raise InputError("Each column needs a name of its own, of letters, digits and _.")
    try:
        table = part.rows()
    except ValueError:
        raise InputError("The data are not base64 of whole readings.") from None
    if np.isinf(table).any():
        raise InputError("A reading is infinite. Send a missing value as NaN.")
    return table


def _save(station: Station, deliveries: list[_Delivery], before: Mapping[UUID, Run]) -> None:
    runs = [each.run for each in deliveries]
    for run in runs:
        run.simulated |= station.simulated
        filled_a_chunk = run.reading_count // CHUNK_READINGS > before[run.pk].reading_count // CHUNK_READINGS
        if run.is_open and (filled_a_chunk or run.loose_chunks >= COMPACT_AFTER_CHUNKS):
            run.loose_chunks = 0
            send_after_commit("runs.compact", str(run.pk))
    bulk.insert_chunks([chunk for each in deliveries for chunk in each.chunks])
    RunEvent.objects.bulk_create([event for each in deliveries for event in each.events])
    # By `vars`, so that a field which was never loaded is not fetched only to be compared.
    pairs = [(vars(run), vars(before[run.pk])) for run in runs]
    loaded = set(_CHANGING_FIELDS).intersection(name for new, _ in pairs for name in new)
    bulk.update_runs(
        runs, [name for name in loaded if any(new.get(name) != old.get(name) for new, old in pairs)]
    )

    if newly_simulated := [run for run in runs if run.simulated and not before[run.pk].simulated]:
        jobs_of(newly_simulated).filter(simulated=False).update(simulated=True)
    eventful = [each.run for each in deliveries if each.events]
    if started := [run for run in eventful if run.started_at and not before[run.pk].started_at]:
        jobs_of(started).filter(status=Job.Status.PLANNED).update(status=Job.Status.TESTING)
        abused = [run.planned_test_id for run in started if run.needs_arming]
        Sample.objects.filter(planned_tests__in=abused).update(spent=True)
    run_alerts.raise_for(station, [event for each in deliveries for event in each.events])
    for event in (event for each in deliveries for event in each.events if event.kind == "alarm"):
        send_after_commit("runs.alarm", str(event.run_id), event.index)
    if closed := [run for run in runs if not run.is_open]:
        follow_up(closed)
