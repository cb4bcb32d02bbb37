"""The simulator's control port, which mounts samples in an operator's stead and carries virtual time."""

import json
import socket
import threading
from io import BufferedReader
from typing import Literal

from apps.bench.config import SimulatorLink
from apps.bench.drivers import Role
from apps.bench.errors import SimulatorError
from apps.standards.product import Product

# The simulator is told what a cell is, and never how it will be tested.
_STANDARDS = {"iec62620", "iec61960_3", "iec62133_2", "iec62619", "designation"}
# What a battery's management system is built to keep.
_MANAGED = {"system_max_charge_current_a", "max_operating_temperature_c"}

Fault = Literal["silent", "late", "split", "garbage", "drop", "lost_sensor", "alarm", "none"]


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
        ratings["iec62619"] = product.iec62619.model_dump(mode="json", include=_MANAGED)
        self._tell("MOUNT", place=place, serial=serial, ratings=ratings)

    def shelve(self, place: str, temperature_c: float | None = None) -> None:
        """Take the sample off the bench. It goes on ageing, by default at room temperature."""
        self._tell("SHELVE", place=place, temperature_c=temperature_c)

    def close_short(self, place: str, resistance_ohm: float) -> None:
        self._tell("SHORT", place=place, resistance_ohm=resistance_ohm)

    def open_short(self, place: str) -> None:
        self._tell("SHORT", place=place, resistance_ohm=None)

    def connect_meter(self, place: str) -> None:
        """Move a shared a.c. meter's leads to this place."""
        self._tell("PROBE", place=place)

    def has_burnt(self, serial: str) -> bool:
        return self._tell("LOOK", serial=serial) == "burnt"

    def inject(
        self,
        place: str,
        role: Role | Literal["load"],
        fault: Fault,
        count: int | None = 1,
        delay_s: float | None = None,
    ) -> None:
        """`count` replies are hit, or all if it is None. A lost sensor and an alarm last until "none"."""
        self._tell("FAULT", place=place, role=role, fault=fault, count=count, delay_s=delay_s)

    def close(self) -> None:
        for part in self._link or ():
            part.close()
        self._link = None

    def _tell(self, command: str, **details: object) -> str:
        return self._ask(f"{command} {json.dumps(details)}")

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
