"""The control port: an operator's hands, and the virtual clock."""

from pydantic import BaseModel

from apps.simulator.devices.base import Device
from apps.simulator.world import World
from apps.standards.product import Product


class Mounting(BaseModel):
    place: str
    serial: str
    ratings: Product


class Control(Device):
    def __init__(self, world: World) -> None:
        self.world = world

    def answer(self, message: str) -> str:
        command, _, argument = message.strip().partition(" ")
        try:
            match command:
                case "ADVANCE":
                    self.world.advance_to(float(argument))
                case "CLOCK?":
                    return f"OK {self.world.config.clock} {self.world.now()!r}"
                case "MOUNT":
                    mounting = Mounting.model_validate_json(argument)
                    self.world.mount(mounting.place, mounting.serial, mounting.ratings)
                case _:
                    return f"ERROR unknown command {command!r}"
        except ValueError as error:
            return "ERROR " + " ".join(str(error).split())
        return "OK"
