"""The station's own copy of every reading and event, kept until the server has the whole run."""

import sqlite3
import struct
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import UUID

from apps.bench.wire import Batch, Event, Held, Readings
from apps.traces.errors import InputError

# Keeps a request for several channels under Django's default limit of 2.5 MB.
BATCH_READINGS = 15000
BATCH_EVENTS = 300

SCHEMA = """
CREATE TABLE IF NOT EXISTS run (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    channel TEXT NOT NULL,
    columns TEXT NOT NULL,
    ended INTEGER NOT NULL DEFAULT 0,
    delivered INTEGER NOT NULL DEFAULT 0,
    held_readings INTEGER NOT NULL DEFAULT 0,
    held_events INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX IF NOT EXISTS undelivered ON run (number) WHERE NOT delivered;
CREATE TABLE IF NOT EXISTS reading (
    run INTEGER NOT NULL, position INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (run, position)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS event (
    run INTEGER NOT NULL, position INTEGER NOT NULL, data TEXT NOT NULL, PRIMARY KEY (run, position)
) WITHOUT ROWID;
-- Channels whose output may be on.
CREATE TABLE IF NOT EXISTS live_channel (name TEXT PRIMARY KEY);
"""


class Journal:
    """Shared by all of a station's threads, and by no other process."""

    def __init__(self, path: Path, survive_power_cuts: bool = True) -> None:
        self._lock = threading.Lock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=1, isolation_level=None, check_same_thread=False)
            self._db.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;"
                f"PRAGMA synchronous = {'FULL' if survive_power_cuts else 'NORMAL'};"
                f"BEGIN EXCLUSIVE; {SCHEMA} COMMIT;"
            )
        except (OSError, sqlite3.Error) as error:
            cause = "another station is using it" if "locked" in str(error) else error
            raise InputError(f"{path}: cannot open the journal: {cause}") from None

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def execute(self, statement: str, *parameters: object) -> list[Any]:
        with self._lock:
            return self._db.execute(statement, parameters).fetchall()

    def execute_together(self, *statements: tuple[str, Sequence[object]]) -> None:
        with self._lock, self._db:
            self._db.execute("BEGIN")
            for statement, parameters in statements:
                self._db.execute(statement, parameters)

    def knows(self, run_id: UUID) -> bool:
        """A run's row is kept for good, and that is why no run starts twice."""
        return bool(self.execute("SELECT 1 FROM run WHERE id = ?", str(run_id)))

    def begin(self, run_id: UUID, channel: str, columns: Sequence[str]) -> "RunLog":
        [(number,)] = self.execute(
            "INSERT INTO run (id, channel, columns) VALUES (?, ?, ?) RETURNING number",
            str(run_id),
            channel,
            ",".join(columns),
        )
        return RunLog(self, number, run_id, channel, list(columns))

    def unended(self) -> list["RunLog"]:
        logs = []
        for number, run_id, channel, columns in self.execute(
            "SELECT number, id, channel, columns FROM run WHERE NOT delivered AND NOT ended"
        ):
            counts = self._count("reading", number), self._count("event", number)
            logs.append(RunLog(self, number, UUID(run_id), channel, columns.split(","), *counts))
        return logs

    def undelivered(self) -> dict[UUID, str]:
        """The channel of each run that the server does not yet hold in full."""
        rows = self.execute("SELECT id, channel FROM run WHERE NOT delivered")
        return {UUID(run_id): channel for run_id, channel in rows}

    def mark_live(self, channel: str) -> None:
        self.execute("INSERT OR IGNORE INTO live_channel VALUES (?)", channel)

    def mark_safe(self, channel: str) -> None:
        self.execute("DELETE FROM live_channel WHERE name = ?", channel)

    def live_channels(self) -> set[str]:
        return {name for (name,) in self.execute("SELECT name FROM live_channel")}

    def next_batch(self, run_ids: Sequence[UUID]) -> Batch:
        """What follows the counts that the server last gave."""
        readings, events = [], []
        for run_id in run_ids:
            [(number, columns, held_readings, held_events)] = self.execute(
                "SELECT number, columns, held_readings, held_events FROM run WHERE id = ?", str(run_id)
            )
            texts = self._slice("event", number, held_events, BATCH_EVENTS)
            rows = self._slice("reading", number, held_readings, BATCH_READINGS // len(run_ids))
            if rows:
                readings.append(Readings.of(run_id, held_readings, columns.split(","), b"".join(rows)))
            # `ended` never goes ahead of the readings that it counts.
            events += [
                event
                for event in map(Event.model_validate_json, texts)
                if (event.total_readings or 0) <= held_readings + len(rows)
            ]
        return Batch(readings=readings, events=events)

    def acknowledge(self, held: Held) -> bool:
        """Take the server's counts, even lower ones. True if it now has the whole run."""
        for number, ended in self.execute(
            "UPDATE run SET held_readings = ?, held_events = ? WHERE id = ? AND NOT delivered "
            "RETURNING number, ended",
            held.readings,
            held.events,
            str(held.run_id),
        ):
            has_readings = held.readings >= self._count("reading", number)
            if ended and has_readings and held.events >= self._count("event", number):
                self.execute_together(
                    ("UPDATE run SET delivered = 1 WHERE number = ?", [number]),
                    ("DELETE FROM reading WHERE run = ?", [number]),
                    ("DELETE FROM event WHERE run = ?", [number]),
                )
                return True
        return False

    def _count(self, table: str, number: int) -> int:
        return self.execute(f"SELECT coalesce(max(position) + 1, 0) FROM {table} WHERE run = ?", number)[0][0]

    def _slice(self, table: str, number: int, first: int, limit: int) -> list[Any]:
        statement = f"SELECT data FROM {table} WHERE run = ? AND position >= ? ORDER BY position LIMIT ?"
        return [data for (data,) in self.execute(statement, number, first, limit)]


@dataclass
class RunLog:
    """One run's part of the journal. Only one thread writes to it."""

    journal: Journal
    number: int
    run_id: UUID
    channel: str
    columns: list[str]
    readings: int = 0
    events: int = 0

    def add_reading(self, values: Sequence[float]) -> None:
        data = struct.pack(f"<{len(self.columns)}d", *values)
        self.journal.execute("INSERT INTO reading VALUES (?, ?, ?)", self.number, self.readings, data)
        self.readings += 1

    def add_event(self, kind: str, unix_s: float, time_s: float, **details: object) -> None:
        if kind == "ended":
            details["total_readings"] = self.readings
        common = {
            "run_id": self.run_id,
            "index": self.events,
            "kind": kind,
            "unix_s": unix_s,
            "time_s": time_s,
        }
        data = Event.model_validate(common | details).model_dump_json()
        self.journal.execute_together(
            ("INSERT INTO event VALUES (?, ?, ?)", [self.number, self.events, data]),
            ("UPDATE run SET ended = ? WHERE number = ?", [kind == "ended", self.number]),
        )
        self.events += 1

    def last_time_s(self) -> float:
        statement = "SELECT data FROM reading WHERE run = ? AND position = ?"
        rows = self.journal.execute(statement, self.number, self.readings - 1)
        return struct.unpack_from("<d", rows[0][0])[0] if rows else 0
