"""What a station and the server say to each other.

Every request carries `Authorization: Bearer <the station's token>`. Readings and events are numbered
from 0 within a run. The server keeps only what continues what it holds and answers with its counts,
so anything may be sent twice or out of order, and the station sends again from those counts.
"""

import base64
from typing import Any, Literal
from uuid import UUID

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from apps.standards.plan import Test
from apps.standards.product import Product

HEARTBEAT_PATH = "/api/v1/station/heartbeat/"
ORDER_PATH = "/api/v1/station/runs/{run_id}/order/"
BATCH_PATH = "/api/v1/station/batches/"

# Celery tasks on a station's queue. Each takes a run's id as text and only prompts a heartbeat.
START_TASK = "bench.start"
PAUSE_TASK = "bench.pause"
RESUME_TASK = "bench.resume"
ABORT_TASK = "bench.abort"


def queue_name(station_name: str) -> str:
    return f"station.{station_name}"


class Message(BaseModel):
    # Unknown keys are ignored, so that stations and the server can be upgraded one after the other.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Held(Message):
    """How many readings and events of a run have been committed."""

    run_id: UUID
    readings: int
    events: int


class ChannelStatus(Message):
    name: str
    state: Literal["free", "running", "paused", "fault"]
    run_id: UUID | None = None
    # Whether the cycler drops its output by itself when the station falls silent.
    has_watchdog: bool | None = None


class Heartbeat(Message):
    clock_unix_s: float
    simulated: bool
    channels: list[ChannelStatus]
    # What its journal holds, oldest run first. Sent whenever the server may have come back from a backup.
    journal: list[Held] = []
    # How much more its disk can take before it interrupts its runs.
    disk_room_mb: float | None = None


class Assignment(Message):
    run_id: UUID
    channel: str
    wanted: Literal["run", "pause", "abort"]
    # The ids of the manual steps that an operator has finished, once for each time.
    steps_done: list[str] = []
    # False while the channel may not be used: the run is neither started nor taken up after an interruption.
    cleared: bool = True
    # Why it is to be aborted, for its last event.
    reason: str = ""
    # How often it has come back from storage, and the server's counts, from which this leg numbers on.
    leg: int = 0
    readings: int = 0
    events: int = 0


class HeartbeatReply(Message):
    """What each channel should be doing: at most one run on each."""

    assignments: list[Assignment]
    # The server's counts for those runs in the heartbeat's `journal` of which it lacks something.
    behind: list[Held] = []
    server_unix_s: float | None = None


class RegisteredInstrument(Message):
    role: Literal["cycler", "chamber", "ac_meter", "logger"]
    driver: str
    model: str
    serial: str


class Order(Message):
    run_id: UUID
    channel: str
    sample_serial: str
    product: Product
    test: Test
    earlier_attempts: int = 0
    instruments: list[RegisteredInstrument] = []
    # Who armed this abuse test. A station starts none without it.
    armed_by: str | None = None
    # Give up the channel at a storage.
    shelve: bool = False
    # After a storage: what the `stored` event carried, and the columns that the record has.
    position: dict[str, Any] | None = None
    columns: list[str] = []


class Readings(Message):
    """Consecutive readings of one run. `columns` name `Record` columns, the same all through a run."""

    run_id: UUID
    first_index: int = Field(ge=0)
    columns: list[str] = Field(min_length=3)
    # Base64 of little-endian 64-bit floats, one reading after the other.
    data: str

    @classmethod
    def of(cls, run_id: UUID, first_index: int, columns: list[str], rows: bytes) -> "Readings":
        return cls(
            run_id=run_id, first_index=first_index, columns=columns, data=base64.b64encode(rows).decode()
        )

    def rows(self) -> NDArray[np.float64]:
        """Raises ValueError if the data are not whole readings."""
        return np.frombuffer(base64.b64decode(self.data, validate=True), "<f8").reshape(-1, len(self.columns))


class Event(Message):
    """Something that happened in a run. `ended` is the last, and says how many readings there are."""

    run_id: UUID
    index: int = Field(ge=0)
    kind: Literal[
        "started",
        "step",
        "measured",
        "awaiting",
        "paused",
        "resumed",
        "interrupted",
        "stored",
        "alarm",
        "ended",
    ]
    unix_s: float
    time_s: float
    message: str = ""
    # `measured`: what a meter read, by the step's `measure` name.
    values: dict[str, float] = {}
    # `awaiting`: the id of the manual step for which the run waits.
    step_id: str | None = Field(default=None, max_length=60, pattern=r"^[^\x00]*$")
    # `step`: the share of the procedure that is done.
    progress: float | None = None
    outcome: Literal["completed", "aborted", "tripped", "error"] | None = None
    total_readings: int | None = None
    # `stored`: where in its procedure the run stands, and between which Unix times it must come back.
    position: dict[str, Any] | None = None
    return_unix_s: tuple[float, float] | None = None


class Batch(Message):
    """One request for all of a station's channels."""

    readings: list[Readings] = []
    events: list[Event] = []


class BatchReply(Message):
    held: list[Held]
    # Runs that are not this station's, or whose data were malformed. Nothing of theirs was stored.
    refused: dict[UUID, str] = {}
