"""One run's part of the journal."""

import math
import sqlite3
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from uuid import UUID

from apps.bench.errors import InterruptionError
from apps.bench.position import Position
from apps.bench.wire import Event

if TYPE_CHECKING:
    from apps.bench.journal import Journal

# After one of these, the run is no longer this station's.
FINAL_KINDS = ("ended", "stored")


@dataclass
class RunLog:
    """Only one thread writes to it. What is added stays in memory until a commit has succeeded."""

    journal: "Journal"
    number: int
    run_id: UUID
    channel: str
    columns: list[str]
    resumable: bool
    readings: int
    events: int
    position: Position = field(default_factory=Position)
    # The kind of the last event.
    state: str = ""
    _rows: list[tuple[int, int, bytes]] = field(default_factory=list)
    _events: list[tuple[int, int, str]] = field(default_factory=list)

    def add_reading(self, values: Mapping[str, float]) -> None:
        """After a storage, the record may have columns for which this channel has no sensor."""
        data = struct.pack(f"<{len(self.columns)}d", *(values.get(name, math.nan) for name in self.columns))
        self._rows.append((self.number, self.readings, data))
        self.readings += 1

    def add_event(self, kind: str, unix_s: float, time_s: float, **details: object) -> None:
        if kind in FINAL_KINDS:
            details["total_readings"] = self.readings
        common = {
            "run_id": self.run_id,
            "index": self.events,
            "kind": kind,
            "unix_s": unix_s,
            "time_s": time_s,
        }
        self._events.append(
            (self.number, self.events, Event.model_validate(common | details).model_dump_json())
        )
        self.events += 1
        self.state = kind

    def commit(self) -> None:
        if not (self._rows or self._events):
            return
        standing = self.readings, self.events, self.state, self.position.model_dump_json(), self.number
        try:
            self.journal.execute_together(
                ("INSERT INTO reading VALUES (?, ?, ?)", self._rows),
                ("INSERT INTO event VALUES (?, ?, ?)", self._events),
                (
                    "UPDATE run SET readings = ?, events = ?, state = ?, position = ? WHERE number = ?",
                    [standing],
                ),
            )
        except sqlite3.OperationalError as error:
            raise InterruptionError(f"The station cannot write to its disk: {error}.") from error
        self._rows, self._events = [], []

    def close(self) -> None:
        """If the disk is full, the journal keeps the rest and commits it when it can."""
        try:
            self.commit()
        except InterruptionError:
            self.journal.commit_later(self)
