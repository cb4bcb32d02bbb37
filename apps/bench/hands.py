"""The simulator's control port, which mounts samples in an operator's stead and carries virtual time."""

import json
import socket
import threading
from io import BufferedReader

from apps.bench.config import SimulatorLink
from apps.bench.errors import SimulatorError
from apps.standards.product import Product

# The simulator is told what a cell is, and never how it will be tested.
_STANDARDS = {"iec62620", "iec61960_3", "iec62133_2", "iec62619", "designation"}


class SimulatorHands:
    def __init__(self, address: SimulatorLink) -> None:
        self._address = address
        self._lock = threading.Lock()
        self._link: tuple[socket.socket, BufferedReader] | None = None

    def time_s(self) -> float:
        clock, time_s = self._ask("CLOCK?").split()
        if clock != self._address.clock:
            raise SimulatorError(
                f"the simulator's clock is {clock}, but the station's is {self._address.clock}"
            )
        return float(time_s)

    def advance_to(self, time_s: float) -> None:
        self._ask(f"ADVANCE {time_s!r}")

    def mount(self, place: str, serial: str, product: Product) -> None:
        ratings = product.model_dump(mode="json", exclude=_STANDARDS)
        self._ask("MOUNT " + json.dumps({"place": place, "serial": serial, "ratings": ratings}))

    def close(self) -> None:
        for part in self._link or ():
            part.close()
        self._link = None

    def _ask(self, request: str) -> str:
        with self._lock:
            try:
                reply = self._exchange(request)
            except OSError:
                # The simulator may have restarted, and every request is safe to repeat.
                try:
                    reply = self._exchange(request)
                except OSError as error:
                    where = f"{self._address.host}:{self._address.port}"
                    raise SimulatorError(f"no simulator answers at {where}: {error}") from error
        status, _, text = reply.strip().partition(" ")
        if status != "OK":
            raise SimulatorError(f"the simulator refused: {text}")
        return text

    def _exchange(self, request: str) -> str:
        try:
            if self._link is None:
                link = socket.create_connection((self._address.host, self._address.port), timeout=20)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._link = link, link.makefile("rb")
            self._link[0].sendall(request.encode() + b"\n")
            if not (reply := self._link[1].readline()):
                raise ConnectionResetError("the connection was closed")
        except OSError:
            self.close()
            raise
        return reply.decode("latin-1")
