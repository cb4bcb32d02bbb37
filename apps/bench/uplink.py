"""The station's side of the server's API."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar
from uuid import UUID

import httpx
from pydantic import BaseModel, ValidationError

from apps.bench import wire
from apps.bench.journal import Journal

logger = logging.getLogger(__name__)

Reply = TypeVar("Reply", bound=BaseModel)

RETRY_REFUSED_S = 60


class ServerError(Exception):
    """The server could not be reached or gave no usable answer. Asking again later is safe."""


class UnreadableReplyError(ServerError):
    """The server answered with JSON that this station does not understand."""


class Uplink:
    def __init__(
        self, server_url: str, token: str, journal: Journal, read_token: Callable[[], str] | None = None
    ) -> None:
        self._journal = journal
        self._read_token = read_token
        self._client = httpx.Client(
            base_url=server_url,
            headers={"Authorization": f"Bearer {token}", "Content-Type": "application/json"},
            timeout=httpx.Timeout(20, connect=3),
            # SSL_CERT_FILE names a lab's own authority.
            verify=httpx.create_ssl_context(trust_env=True),
            # A proxy from the environment has no route to this machine's own loopback.
            trust_env=httpx.URL(server_url).host not in ("127.0.0.1", "localhost", "::1"),
        )
        self._refused_until_s: dict[UUID, float] = {}
        self._has_backlog = False

    def close(self) -> None:
        self._client.close()

    def heartbeat(self, heartbeat: wire.Heartbeat) -> wire.HeartbeatReply:
        return self._request(wire.HEARTBEAT_PATH, heartbeat, wire.HeartbeatReply)

    def order(self, run_id: UUID) -> wire.Order:
        return self._request(wire.ORDER_PATH.format(run_id=run_id), None, wire.Order)

    def is_refused(self, run_id: UUID) -> bool:
        return run_id in self._refused_until_s

    def forget_refusal(self, run_id: UUID) -> None:
        self._refused_until_s.pop(run_id, None)

    def send_batch(self) -> tuple[bool, bool]:
        """Send what the server lacks. Says whether that completed a run, and whether more is waiting."""
        now_s = time.monotonic()
        run_ids = [
            each for each in self._journal.undelivered() if self._refused_until_s.get(each, 0) <= now_s
        ]
        had_backlog, self._has_backlog = self._has_backlog, False
        if had_backlog and len(run_ids) > 1:
            # One half is read from the journal while the server stores the other.
            with ThreadPoolExecutor(2, "uplink") as pool:
                outcomes = list(pool.map(self._send, (run_ids[::2], run_ids[1::2])))
        else:
            outcomes = [self._send(run_ids)]
        self._has_backlog = any(has_more for _, has_more in outcomes)
        return any(completed for completed, _ in outcomes), self._has_backlog

    def _send(self, run_ids: list[UUID]) -> tuple[bool, bool]:
        batch = self._journal.next_batch(run_ids)
        if not batch.readings and not batch.events:
            return False, False
        reply = self._request(wire.BATCH_PATH, batch, wire.BatchReply)
        for run_id, reason in reply.refused.items():
            logger.error(
                "The server refused the data of run %s, which stay in the journal: %r", run_id, reason
            )
            self._refused_until_s[run_id] = time.monotonic() + RETRY_REFUSED_S
        accepted = [
            held for held in reply.held if held.run_id in run_ids and held.run_id not in reply.refused
        ]
        for held in accepted:
            self.forget_refusal(held.run_id)
        return self._journal.acknowledge(accepted)

    def _request(self, path: str, body: BaseModel | None, reply: type[Reply]) -> Reply:
        try:
            response = self._client.request(
                "POST" if body else "GET", path, content=body.model_dump_json() if body else None
            )
        except httpx.HTTPError as error:
            raise ServerError(f"the server cannot be reached: {error}") from error
        if response.status_code in (401, 403):
            if self._read_token:
                self._client.headers["Authorization"] = f"Bearer {self._read_token()}"
            raise ServerError("the server does not accept this station's token; put a new one in its file")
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
