"""The control port: an operator's hands, the virtual clock, and faults on demand."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from apps.simulator.devices.base import Device, Instrument, LinkFault
from apps.simulator.world import World
from apps.standards.base import Frozen
from apps.standards.product import Product
from apps.traces.errors import InputError


class AtPlace(Frozen):
    place: str


class Mounting(AtPlace):
    serial: str
    ratings: Product


class Shelving(AtPlace):
    temperature_c: float | None = Field(default=None, ge=-100, le=200)


class Shorting(AtPlace):
    resistance_ohm: PositiveFloat | None


class Looking(Frozen):
    serial: str


class Fault(AtPlace):
    role: str
    fault: Literal["silent", "late", "split", "garbage", "drop", "lost_sensor", "alarm", "none"]
    count: PositiveInt | None = 1
    delay_s: float | None = Field(default=None, ge=0, le=3600)


class Control(Device):
    def __init__(self, world: World, instruments: Sequence[Instrument] = ()) -> None:
        self.world = world
        self._instruments = instruments

    def answer(self, message: str) -> str:
        command, _, argument = message.strip().partition(" ")
        world = self.world
        try:
            match command:
                case "ADVANCE":
                    world.advance_to(float(argument))
                case "CLOCK?":
                    return f"OK {world.config.clock} {world.now()!r}"
                case "MOUNT":
                    mounting = Mounting.model_validate_json(argument)
                    world.mount(mounting.place, mounting.serial, mounting.ratings)
                case "SHELVE":
                    shelving = Shelving.model_validate_json(argument)
                    world.shelve(shelving.place, shelving.temperature_c)
                case "SHORT":
                    shorting = Shorting.model_validate_json(argument)
                    world.short(shorting.place, shorting.resistance_ohm)
                case "PROBE":
                    place = AtPlace.model_validate_json(argument).place
                    for meter in self._at(place, "ac_meter"):
                        meter.place = world.places[place]
                case "LOOK":
                    return (
                        "OK burnt"
                        if world.has_burnt(Looking.model_validate_json(argument).serial)
                        else "OK whole"
                    )
                case "FAULT":
                    self._inject(Fault.model_validate_json(argument))
                case _:
                    return f"ERROR unknown command {command!r}"
        except ValueError as error:
            return "ERROR " + " ".join(str(error).split())
        return "OK"

    def _at(self, place: str, role: str) -> list[Instrument]:
        found = [each for each in self._instruments if each.role == role and place in each.config.places]
        if not found:
            raise InputError(f"there is no {role} at place {place!r}")
        return found

    def _inject(self, asked: Fault) -> None:
        for instrument in self._at(asked.place, asked.role):
            if asked.fault == "none":
                instrument.link_fault = None
                instrument.suffer(None, asked.place)
            elif asked.fault not in ("lost_sensor", "alarm"):
                instrument.link_fault = LinkFault(asked.fault, asked.count, asked.delay_s)
            elif asked.fault in instrument.conditions:
                instrument.suffer(asked.fault, asked.place)
            else:
                raise InputError(f"a {instrument.config.driver} has no way to report {asked.fault!r}")
