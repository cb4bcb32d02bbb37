"""What every simulated device has in common."""

import math
import random
from abc import ABC, abstractmethod

from apps.simulator.config import SimulatedInstrument
from apps.simulator.world import World


class Device(ABC):
    accepts_until = b"\n"
    replies_with = b"\n"
    # The silence after which the device closes a socket.
    idle_limit_s = math.inf

    @abstractmethod
    def answer(self, message: str) -> str | None:
        """The reply to one message, if it has one."""


class Instrument(Device):
    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        self.config = config
        self.world = world
        self.place = world.places[config.place]
        self.noise = random.Random(f"{world.config.seed}:{config.driver}:{config.place}")


def split_command(command: str) -> tuple[str, str]:
    header, _, argument = command.strip().upper().partition(" ")
    return header.removeprefix(":"), argument.strip()


def number_in(text: str, low: float, high: float) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if low <= value <= high else None
