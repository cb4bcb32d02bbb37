"""The station's side of the server's API."""

import logging
import time
from typing import TypeVar
from uuid import UUID

import httpx
from pydantic import BaseModel, ValidationError

from apps.bench import wire
from apps.bench.journal import BATCH_EVENTS, BATCH_READINGS, Journal

logger = logging.getLogger(__name__)

Reply = TypeVar("Reply", bound=BaseModel)

RETRY_REFUSED_S = 60


class ServerError(Exception):
    """The server could not be reached or gave no usable answer. Asking again later is safe."""


class UnreadableReplyError(ServerError):
    """The server answered with JSON that this station does not understand."""


class Uplink:
    def __init__(self, server_url: str, token: str, journal: Journal) -> None:
        self._journal = journal
        self._client = httpx.Client(
            base_url=server_url,
            headers={"Authorization": f"Bearer {token}", "Content-Type": "application/json"},
            timeout=httpx.Timeout(20, connect=3),
            # A proxy from the environment has no route to this machine's own loopback.
            trust_env=httpx.URL(server_url).host not in ("127.0.0.1", "localhost", "::1"),
        )
        self._refused_until_s: dict[UUID, float] = {}

    def close(self) -> None:
        self._client.close()

    def heartbeat(self, heartbeat: wire.Heartbeat) -> list[wire.Assignment]:
        return self._request(wire.HEARTBEAT_PATH, heartbeat, wire.HeartbeatReply).assignments

    def order(self, run_id: UUID) -> wire.Order:
        return self._request(wire.ORDER_PATH.format(run_id=run_id), None, wire.Order)

    def is_refused(self, run_id: UUID) -> bool:
        return run_id in self._refused_until_s

    def send_batch(self) -> tuple[bool, bool]:
        """Send what the server lacks. Says whether that completed a run, and whether more is waiting."""
        now_s = time.monotonic()
        run_ids = [
            each for each in self._journal.undelivered() if self._refused_until_s.get(each, 0) <= now_s
        ]
        batch = self._journal.next_batch(run_ids)
        if not batch.readings and not batch.events:
            return False, False
        reply = self._request(wire.BATCH_PATH, batch, wire.BatchReply)
        for run_id, reason in reply.refused.items():
            logger.error(
                "The server refused the data of run %s, which stay in the journal: %r", run_id, reason
            )
            self._refused_until_s[run_id] = now_s + RETRY_REFUSED_S
        accepted = [held for held in reply.held if held.run_id not in reply.refused]
        for held in accepted:
            self._refused_until_s.pop(held.run_id, None)
        completed = [self._journal.acknowledge(held) for held in accepted]
        return any(completed), _moved_a_backlog(batch, accepted, len(run_ids))

    def _request(self, path: str, body: BaseModel | None, reply: type[Reply]) -> Reply:
        try:
            response = self._client.request(
                "POST" if body else "GET", path, content=body.model_dump_json() if body else None
            )
        except httpx.HTTPError as error:
            raise ServerError(f"the server cannot be reached: {error}") from error
        if response.status_code in (401, 403):
            raise ServerError("the server does not accept this station's token")
        if not response.is_success:
            raise ServerError(
                f"the server answered {path} with {response.status_code}: {response.text[:200]!r}"
            )
        try:
            return reply.model_validate_json(response.content)
        except ValidationError as error:
            first = error.errors()[0]
            kind = ServerError if first["type"] == "json_invalid" else UnreadableReplyError
            place = ".".join(map(str, first["loc"]))
            raise kind(f"the server's answer to {path} cannot be read: {place} {first['msg']}") from error


def _moved_a_backlog(batch: wire.Batch, accepted: list[wire.Held], runs: int) -> bool:
    """Whether the server took a run's full share of the batch, so that more is likely to be waiting."""
    first_reading = {each.run_id: each.first_index for each in batch.readings}
    first_event = {each.run_id: each.index for each in reversed(batch.events)}
    return any(
        held.readings - first_reading.get(held.run_id, held.readings) >= BATCH_READINGS // runs
        or held.events - first_event.get(held.run_id, held.events) >= BATCH_EVENTS
        for held in accepted
    )
