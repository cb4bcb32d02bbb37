"""Stations that send a reading a second for each channel, with heartbeats and compaction going on."""

import base64
import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
from django.conf import settings
from django.db import connection, transaction
from django.db.models import Sum
from redis import Redis

from apps.bench import wire
from apps.bench.config import StationConfig
from apps.bench.station import UPLOAD_EVERY_S, pause_after_batch_s
from apps.runs.bulk import insert_chunks
from apps.runs.ingest import COMPACT_AFTER_CHUNKS
from apps.runs.models import ReadingChunk, Run
from apps.runs.models.run import CHUNK_READINGS
from apps.runs.readings import compact, raw_chunk
from apps.runs.readings_codec import Table, to_raw
from apps.scheduling.services import reschedule
from benchmarks.fleet import COLUMNS, busy_stations, settle_database, station_table
from benchmarks.lab import start_server
from benchmarks.measuring import Figure, family_cpu_s, require
from labsys.services.lab import RunningLab

CHANNELS, STATIONS, DURATION_S, VISIBLE_WITHIN_S = 2000, 32, 120, 3
_HEARTBEAT_S = StationConfig.model_fields["heartbeat_s"].default
_AGES = 8


@dataclass
class Sender:
    """Keeps a station's rhythm and messages, at a small part of a station's cost."""

    token: str
    runs: list[Run]
    table: Table
    # For each batch, the time from its oldest reading to the server's word that it is committed.
    delays_s: list[float] = field(default_factory=list)
    sent: int = 0

    def connect(self, lab: RunningLab) -> None:
        self._http = HTTPConnection(lab.host, lab.port, timeout=600)

    def send_for(self, first_s: float) -> float:
        time.sleep(max(first_s - time.monotonic(), 0))
        heartbeat_due_s = first_s + self.runs[0].pk.int % 1000 % _HEARTBEAT_S
        while self.sent < DURATION_S:
            taken = min(int(time.monotonic() - first_s) + 1, DURATION_S)
            self._batch(taken)
            self.delays_s.append(time.monotonic() - first_s - self.sent)
            self.sent = taken
            if time.monotonic() >= heartbeat_due_s:
                heartbeat_due_s = time.monotonic() + _HEARTBEAT_S
                self.heartbeat()
            if self.sent < DURATION_S:
                time.sleep(pause_after_batch_s(heartbeat_due_s))
        return time.monotonic() - first_s

    def heartbeat(self) -> None:
        channels = [
            {"name": run.channel and run.channel.name, "state": "running", "run_id": str(run.pk)}
            for run in self.runs
        ]
        body = {"clock_unix_s": time.time(), "simulated": False, "channels": channels, "disk_room_mb": 1e5}
        require(len(self._post(wire.HEARTBEAT_PATH, body)["assignments"]) == len(self.runs), "a run is lost")

    def _batch(self, taken: int) -> None:
        parts = []
        for run in self.runs:
            first = run.reading_count + self.sent
            data = base64.b64encode(to_raw(self.table[first : run.reading_count + taken])).decode()
            parts.append({"run_id": str(run.pk), "first_index": first, "columns": COLUMNS, "data": data})
        refused = self._post(wire.BATCH_PATH, {"readings": parts})["refused"]
        require(not refused, str(refused))

    def _post(self, path: str, body: object) -> Any:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        self._http.request("POST", path, json.dumps(body).encode(), headers)
        response = self._http.getresponse()
        require(response.status == 200, f"{path} answered {response.status}")
        return json.loads(response.read())


def measure(scale: int, folder: Path) -> list[Figure]:
    fleet, table = busy_stations(STATIONS * scale, CHANNELS * scale), station_table(2 * CHUNK_READINGS)
    runs = [run for own in fleet.values() for run in own]
    _give_histories(runs, table)
    # A running lab has long since put these runs on its timeline.
    reschedule()
    settle_database()
    lab, senders = start_server(), [Sender(token, own, table) for token, own in fleet.items()]
    for sender in senders:
        sender.connect(lab)
    senders[0].heartbeat()

    cpu_s, began_s = _cpu_s(lab), time.monotonic()
    with ThreadPoolExecutor(len(senders)) as pool:
        firsts_s = began_s + np.linspace(0, UPLOAD_EVERY_S, len(senders), endpoint=False)
        slowest_s = max(pool.map(Sender.send_for, senders, firsts_s))
    took_s, waiting = time.monotonic() - began_s, Redis.from_url(settings.CELERY_BROKER_URL).llen("server")
    cores = {name: used_s / took_s for name, used_s in (_cpu_s(lab) - cpu_s).items()}

    stored = ReadingChunk.objects.aggregate(all=Sum("count"))["all"] - sum(run.reading_count for run in runs)
    require(stored == len(runs) * DURATION_S, "readings are missing")
    delay_s = max(max(sender.delays_s) for sender in senders)
    due_tasks = len(runs) / COMPACT_AFTER_CHUNKS / UPLOAD_EVERY_S * VISIBLE_WITHIN_S
    what = f"{len(runs):,} channels at 1 Hz"
    return [
        Figure(f"{what}: time to store, to time offered", slowest_s, DURATION_S, "s", 1.025),
        Figure("Tasks left waiting, to those that 3 s bring", waiting, due_tasks, "tasks", 1),
        Figure("Longest wait of a reading for its commit, to 3 s", delay_s, VISIBLE_WITHIN_S, "s", 1),
        Figure(
            "All services' processor time, to a core for 2,000 channels",
            sum(cores.values()),
            scale,
            "cores",
            1,
        ),
        *(Figure(f"  {name}", used, scale, "cores") for name, used in cores.items() if used >= 0.01),
    ]


def _cpu_s(lab: RunningLab) -> Counter[str]:
    return Counter({each.name: family_cpu_s(each.process.pid) for each in lab.services if each.process})


def _give_histories(runs: list[Run], table: Table) -> None:
    """Runs at every stage between two compactions, so that two minutes see their true share of those."""
    for age in range(_AGES):
        model, *others = runs[age::_AGES]
        compacted = CHUNK_READINGS * (2 * age + 1) // (2 * _AGES)
        insert_chunks([raw_chunk(model, 0, table[:compacted])])
        compact(model.pk)
        loose = range(compacted, compacted + COMPACT_AFTER_CHUNKS - 1)
        insert_chunks([raw_chunk(model, at, table[at : at + 1]) for at in loose])
        for number, run in enumerate([model, *others]):
            run.loose_chunks = (len(loose) - number * 37) % COMPACT_AFTER_CHUNKS
            run.reading_count = compacted + run.loose_chunks
        _copy_chunks(model, others)
    Run.objects.bulk_create(
        runs, update_conflicts=True, unique_fields=["id"], update_fields=["loose_chunks", "reading_count"]
    )


@transaction.atomic
def _copy_chunks(model: Run, runs: list[Run]) -> None:
    fields = ReadingChunk._meta.concrete_fields
    copied = ", ".join(str(each.column) for each in fields if each.name not in ("id", "run"))
    # The copies need no check of their foreign keys, which would take most of the time.
    connection.cursor().execute(
        "SET LOCAL session_replication_role = replica; "
        f"INSERT INTO runs_readingchunk (run_id, {copied}) SELECT run, {copied} "
        "FROM runs_readingchunk JOIN unnest(%s::uuid[], %s::int8[]) AS runs (run, held) "
        "ON first_index < held WHERE run_id = %s",
        [[run.pk for run in runs], [run.reading_count for run in runs], model.pk],
    )
