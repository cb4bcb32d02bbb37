"""What every simulated device has in common."""

import math
import random
from abc import ABC, abstractmethod
from dataclasses import dataclass

from apps.simulator.config import SimulatedInstrument
from apps.simulator.world import World


@dataclass
class LinkFault:
    kind: str
    # How many more times it strikes. None is for ever.
    count: int | None
    delay_s: float | None


class Device(ABC):
    link_fault: LinkFault | None = None
    accepts_until = b"\n"
    replies_with = b"\n"
    # The silence after which the device closes a socket.
    idle_limit_s = math.inf

    @abstractmethod
    def answer(self, message: str) -> str | None:
        """The reply to one message, if it has one."""


class Instrument(Device):
    role: str
    # The faults of its own that it can report.
    conditions: tuple[str, ...] = ()

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        self.config = config
        self.world = world
        self.place = world.places[config.place]
        self.noise = random.Random(f"{world.config.seed}:{config.driver}:{config.place}")
        # Those that it has now, by the place at which they were injected.
        self.suffering: dict[str, str] = {}

    def suffer(self, condition: str | None, place_name: str) -> None:
        if condition:
            self.suffering[place_name] = condition
        else:
            self.suffering.pop(place_name, None)


def split_command(command: str) -> tuple[str, str]:
    header, _, argument = command.strip().upper().partition(" ")
    return header.removeprefix(":"), argument.strip()


def number_in(text: str, low: float, high: float) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if low <= value <= high else None
