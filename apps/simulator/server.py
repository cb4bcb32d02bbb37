"""Puts the simulated devices on loopback sockets. One thread serves them all, so the world needs no lock."""

import os
import selectors
import socket
import time
from dataclasses import dataclass, field

from apps.simulator.config import SimulatorConfig
from apps.simulator.devices import DEVICES
from apps.simulator.devices.base import Device
from apps.simulator.devices.control import Control
from apps.simulator.world import World
from apps.traces.errors import InputError

HOST = "127.0.0.1"
SAVE_EVERY_S = 2
LONGEST_MESSAGE = 65536
GARBAGE = b"\x15\xfe#?~"
# In real seconds: a station waits 4 s for a reply.
DEFAULT_DELAY_S = {"late": 4.5, "split": 0.05}


@dataclass(eq=False)
class Client:
    link: socket.socket
    device: Device
    heard_s: float
    pending: bytes = b""
    # What is held back, with the moment at which each part goes out.
    outbox: list[tuple[float, bytes]] = field(default_factory=list)


class Simulator:
    """Listens from the moment it is made, and answers while `serve` runs."""

    def __init__(self, config: SimulatorConfig) -> None:
        self.world = World(config)
        self._selector = selectors.DefaultSelector()
        self._stopping = False
        self._delayed: set[Client] = set()
        self.devices = [DEVICES[each.driver](each, self.world) for each in config.instruments]
        self._control = Control(self.world, self.devices)
        try:
            self.control_port = self._listen(config.control_port, self._control)
            self.ports = [self._listen(device.config.port, device) for device in self.devices]
            self._save()
        except InputError:
            self._close()
            raise

    def serve(self) -> None:
        housekeeping_s = time.monotonic()
        try:
            while not self._stopping:
                ready = [key for key, _ in self._selector.select(0.01 if self._delayed else 0.1)]
                # A setting has no reply, so it may arrive together with the clock step that follows it.
                ready.sort(key=lambda key: getattr(key.data, "device", None) is self._control)
                for key in ready:
                    if isinstance(key.data, Client):
                        self._receive(key.data)
                    else:
                        self._accept(*key.data)
                for client in list(self._delayed):
                    self._send_due(client)
                if time.monotonic() - housekeeping_s > SAVE_EVERY_S:
                    housekeeping_s = time.monotonic()
                    self._close_idle_sockets()
                    self._save()
        finally:
            self._close()
            self._save()

    def stop(self) -> None:
        """Safe in a signal handler and from another thread."""
        self._stopping = True

    def _listen(self, port: int, device: Device) -> int:
        try:
            listener = socket.create_server((HOST, port))
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None
        self._selector.register(listener, selectors.EVENT_READ, (listener, device))
        return listener.getsockname()[1]

    def _accept(self, listener: socket.socket, device: Device) -> None:
        link, _ = listener.accept()
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A client that stops reading is dropped, and never stalls the others.
        link.setblocking(False)
        self._selector.register(link, selectors.EVENT_READ, Client(link, device, self.world.now()))

    def _receive(self, client: Client) -> None:
        device = client.device
        try:
            data = client.link.recv(LONGEST_MESSAGE)
            if not data or self._is_idle(client) or len(client.pending) > LONGEST_MESSAGE:
                self._drop(client)
                return
            *messages, client.pending = (client.pending + data).split(device.accepts_until)
            client.heard_s = self.world.now()
            for message in messages:
                if _strikes(device, "drop"):
                    self._drop(client)
                    return
                if (reply := device.answer(message.decode("latin-1"))) is not None:
                    self._reply(client, reply.encode("latin-1", "replace") + device.replies_with)
        except OSError:
            self._drop(client)

    def _reply(self, client: Client, reply: bytes) -> None:
        device, fault = client.device, client.device.link_fault
        if _strikes(device, "silent"):
            return
        if _strikes(device, "garbage"):
            # The true reply follows, ready to be taken for the answer to the next query.
            reply = GARBAGE + device.replies_with + reply
        if fault and _strikes(device, "late", "split"):
            delay_s = DEFAULT_DELAY_S[fault.kind] if fault.delay_s is None else fault.delay_s
            cut = len(reply) // 2 if fault.kind == "split" else 0
            client.outbox += [(0, reply[:cut]), (time.monotonic() + delay_s, reply[cut:])]
            self._delayed.add(client)
        elif client.outbox:
            client.outbox.append((0, reply))
        else:
            client.link.sendall(reply)

    def _send_due(self, client: Client) -> None:
        try:
            while client.outbox and client.outbox[0][0] <= time.monotonic():
                client.link.sendall(client.outbox.pop(0)[1])
        except OSError:
            self._drop(client)
        if not client.outbox:
            self._delayed.discard(client)

    def _is_idle(self, client: Client) -> bool:
        return self.world.now() - client.heard_s > client.device.idle_limit_s

    def _close_idle_sockets(self) -> None:
        for key in list(self._selector.get_map().values()):
            if isinstance(key.data, Client) and self._is_idle(key.data):
                self._drop(key.data)

    def _drop(self, client: Client) -> None:
        self._delayed.discard(client)
        self._selector.unregister(client.link)
        client.link.close()

    def _save(self) -> None:
        try:
            self.world.save()
        except OSError as error:
            raise InputError(f"{self.world.config.state_file}: {error.strerror}") from None

    def _close(self) -> None:
        for key in list(self._selector.get_map().values()):
            (key.data.link if isinstance(key.data, Client) else key.data[0]).close()
        self._selector.close()


def _strikes(device: Device, *kinds: str) -> bool:
    """Whether the device has a fault of such a kind, which is then used up once."""
    fault = device.link_fault
    if fault is None or fault.kind not in kinds:
        return False
    if fault.count is not None:
        fault.count -= 1
        device.link_fault = fault if fault.count else None
    return True
