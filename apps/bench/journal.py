"""The station's own copy of every reading and event, kept for some time after the server has them."""

import shutil
import sqlite3
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from uuid import UUID

from apps.bench.errors import InterruptionError
from apps.bench.position import Position
from apps.bench.run_log import FINAL_KINDS, RunLog
from apps.bench.wire import Assignment, Batch, Event, Held, Readings
from apps.traces.errors import InputError

# Raise it with every change to the tables or to `Position`, and convert the older formats in `_prepare`.
FORMAT = 1
# About 5 MB a request. A heartbeat, which may bring an abort, waits for the one or two before it.
BATCH_VALUES = 480_000
BATCH_EVENTS = 300
# Few enough that deleting them holds up no channel.
SHED_ROWS = 5000

SCHEMA = """
-- A run has a row for each leg: its time on this station, up to its end or a storage.
CREATE TABLE run (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    leg INTEGER NOT NULL,
    channel TEXT NOT NULL,
    columns TEXT NOT NULL,
    resumable INTEGER NOT NULL,
    state TEXT NOT NULL DEFAULT '',
    position TEXT NOT NULL DEFAULT '{}',
    readings INTEGER NOT NULL,
    events INTEGER NOT NULL,
    held_readings INTEGER NOT NULL,
    held_events INTEGER NOT NULL,
    -- Its data are 'due' to the server, 'kept' after delivery, 'expired', or 'gone'.
    data TEXT NOT NULL DEFAULT 'due',
    kept_since_unix_s REAL,
    UNIQUE (id, leg)
);
CREATE INDEX by_data ON run (data);
CREATE TABLE reading (
    run INTEGER NOT NULL, position INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (run, position)
) WITHOUT ROWID;
CREATE TABLE event (
    run INTEGER NOT NULL, position INTEGER NOT NULL, data TEXT NOT NULL, PRIMARY KEY (run, position)
) WITHOUT ROWID;
-- Channels whose output may be on.
CREATE TABLE live_channel (name TEXT PRIMARY KEY);
"""


class Journal:
    """Shared by all of a station's threads, and by no other process."""

    def __init__(self, path: Path, survive_power_cuts: bool = True) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._uncommitted: list[RunLog] = []
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=1, isolation_level=None, check_same_thread=False)
            self._db.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;"
                f"PRAGMA synchronous = {'FULL' if survive_power_cuts else 'NORMAL'}; BEGIN EXCLUSIVE; COMMIT;"
            )
            self._prepare()
        except (OSError, sqlite3.Error) as error:
            cause = "another station is using it" if "locked" in str(error) else error
            raise InputError(f"{path}: cannot open the journal: {cause}") from None

    def _prepare(self) -> None:
        [(found,)] = self.execute("PRAGMA user_version")
        if not self.execute("SELECT 1 FROM sqlite_schema"):
            self._db.executescript(f"BEGIN; {SCHEMA} PRAGMA user_version = {FORMAT}; COMMIT;")
        elif found != FORMAT:
            self._db.close()
            raise InputError(
                f"{self._path}: this journal has format {found}, and this version of labsys reads format "
                f"{FORMAT}. Run the version that wrote it."
            )

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def execute(self, statement: str, *parameters: object) -> list[Any]:
        with self._lock:
            return self._db.execute(statement, parameters).fetchall()

    def execute_together(self, *statements: tuple[str, Sequence[Sequence[object]]]) -> None:
        with self._lock, self._db:
            self._db.execute("BEGIN")
            for statement, rows in statements:
                self._db.executemany(statement, rows)

    def commit_later(self, log: RunLog) -> None:
        self._uncommitted.append(log)

    def catch_up(self) -> bool:
        """Commits what a full disk held up. True if nothing is left."""
        while self._uncommitted:
            try:
                self._uncommitted[0].commit()
            except InterruptionError:
                return False
            del self._uncommitted[0]
        return True

    def free_bytes(self) -> int:
        """On the disk, and in the file where data have been deleted."""
        [(inside,)] = self.execute(
            "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        )
        return shutil.disk_usage(self._path.parent).free + inside

    def knows(self, assignment: Assignment) -> bool:
        """A run's row is kept for good, and that is why no run starts twice."""
        statement = "SELECT 1 FROM run WHERE id = ? AND leg >= ?"
        return bool(self.execute(statement, str(assignment.run_id), assignment.leg))

    def begin(self, assignment: Assignment, columns: Sequence[str], resumable: bool) -> RunLog:
        run_id, channel, counts = (
            assignment.run_id,
            assignment.channel,
            (assignment.readings, assignment.events),
        )
        [(number,)] = self.execute(
            "INSERT INTO run "
            "(id, leg, channel, columns, resumable, readings, events, held_readings, held_events) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING number",
            *(str(run_id), assignment.leg, channel, ",".join(columns), resumable, *counts, *counts),
        )
        return RunLog(self, number, run_id, channel, list(columns), resumable, *counts)

    def unended(self) -> list[RunLog]:
        waiting, logs = {log.number for log in self._uncommitted.copy()}, []
        for number, run_id, channel, columns, resumable, readings, events, position, state in self.execute(
            "SELECT number, id, channel, columns, resumable, readings, events, position, state FROM run "
            "WHERE data = 'due' AND state NOT IN (?, ?)",
            *FINAL_KINDS,
        ):
            log = RunLog(self, number, UUID(run_id), channel, columns.split(","), resumable, readings, events)
            log.position, log.state = Position.model_validate_json(position), state
            logs.append(log)
        return [log for log in logs if log.number not in waiting]

    def undelivered(self) -> dict[UUID, str]:
        """The channel of each run that the server does not yet hold in full."""
        rows = self.execute("SELECT id, channel FROM run WHERE data = 'due' ORDER BY number")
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
            number, columns, held_readings, held_events = self._due(
                run_id, "columns, held_readings, held_events"
            )
            names = columns.split(",")
            texts = self._slice("event", number, held_events, BATCH_EVENTS)
            rows = self._slice(
                "reading", number, held_readings, BATCH_VALUES // len(names) // len(run_ids) + 1
            )
            if rows:
                readings.append(Readings.of(run_id, held_readings, names, b"".join(rows)))
            # `ended` never goes ahead of the readings that it counts.
            events += [
                event
                for event in map(Event.model_validate_json, texts)
                if (event.total_readings or 0) <= held_readings + len(rows)
            ]
        return Batch(readings=readings, events=events)

    def acknowledge(self, counts: Sequence[Held]) -> tuple[bool, bool]:
        """Take the server's counts, even lower ones. Says if it has a whole leg, and if a backlog moved."""
        rows, completed, has_more = [], False, False
        for held in counts:
            number, state, readings, events, *before = self._due(
                held.run_id, "state, readings, events, held_readings, held_events"
            )
            has_ended = state in FINAL_KINDS
            is_whole = has_ended and held.readings >= readings and held.events >= events
            is_backlog = has_ended or readings - held.readings > 1000 or events - held.events > BATCH_EVENTS
            completed |= is_whole
            has_more |= is_backlog and not is_whole and [held.readings, held.events] > before
            rows.append((held.readings, held.events, "kept" if is_whole else "due", number))
        # One wait for the disk, however many channels there are.
        statement = "UPDATE run SET held_readings = ?, held_events = ?, data = ? WHERE number = ?"
        self.execute_together((statement, rows))
        return completed, has_more

    def contents(self) -> list[Held]:
        """Every run that could be sent again, oldest first."""
        rows = self.execute(
            "SELECT id, max(readings), max(events) FROM run WHERE data IN ('due', 'kept') "
            "GROUP BY id ORDER BY min(number)"
        )
        return [Held(run_id=run_id, readings=readings, events=events) for run_id, readings, events in rows]

    def send_again(self, held: Held) -> None:
        """From the counts of a server that has lost what it once acknowledged."""
        self.execute(
            "UPDATE run SET data = 'due', kept_since_unix_s = NULL, held_readings = ?, held_events = ? "
            "WHERE id = ? AND data IN ('due', 'kept') AND (readings > ? OR events > ?)",
            *(held.readings, held.events, str(held.run_id), held.readings, held.events),
        )

    def expire(self, server_unix_s: float, keep_s: float) -> None:
        """By the server's clock, which has just shown that it holds these runs."""
        statement = "UPDATE run SET kept_since_unix_s = ? WHERE data = 'kept' AND kept_since_unix_s IS NULL"
        self.execute(statement, server_unix_s)
        statement = "UPDATE run SET data = 'expired' WHERE data = 'kept' AND kept_since_unix_s <= ?"
        self.execute(statement, server_unix_s - keep_s)

    def shed(self, even_kept: bool = False) -> bool:
        """Deletes a little of what has expired or, to make room, of what is kept. False if there is none."""
        statement = "SELECT number FROM run WHERE data IN ('expired', ?) ORDER BY data, number LIMIT 1"
        for (number,) in self.execute(statement, "kept" if even_kept else "expired"):
            self.execute("UPDATE run SET data = 'expired' WHERE number = ? AND data = 'kept'", number)
            is_left = False
            for table in ("reading", "event"):
                first = f"SELECT min(position) FROM {table} WHERE run = ?"
                self.execute(
                    f"DELETE FROM {table} WHERE run = ? AND position < ({first}) + ?",
                    number,
                    number,
                    SHED_ROWS,
                )
                is_left |= self.execute(first, number) != [(None,)]
            if not is_left:
                self.execute("UPDATE run SET data = 'gone' WHERE number = ?", number)
            return True
        return False

    def _due(self, run_id: UUID, fields: str) -> list[Any]:
        """A run's legs are delivered one after the other."""
        statement = f"SELECT number, {fields} FROM run WHERE id = ? AND data = 'due' ORDER BY leg LIMIT 1"
        return self.execute(statement, str(run_id))[0]

    def _slice(self, table: str, number: int, first: int, limit: int) -> list[Any]:
        """Empty unless it continues exactly at `first`: an earlier leg may be on another station."""
        statement = (
            f"SELECT data FROM {table} WHERE run = ? AND position >= ? "
            f"AND EXISTS (SELECT 1 FROM {table} WHERE run = ? AND position = ?) ORDER BY position LIMIT ?"
        )
        return [data for (data,) in self.execute(statement, number, first, number, first, limit)]
