"""A Keysight 34972A with a 20-input multiplexer in each of its three slots."""

import re
from dataclasses import dataclass

from apps.simulator.config import LoggerWiring, SimulatedInstrument
from apps.simulator.devices.scpi import CONFLICT, ILLEGAL, UNDEFINED, RefusedError, ScpiInstrument
from apps.simulator.world import World

INPUTS = {slot + number for slot in (100, 200, 300) for number in range(1, 21)}
OVERLOAD = 9.9e37
TYPE_K_V_PER_C = 41e-6


@dataclass
class Thermocouple:
    has_junction: bool = False
    is_checked: bool = False


class Keysight34970a(ScpiInstrument):
    role = "logger"
    conditions = ("lost_sensor",)

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.offer("FORM:READ:CHAN", "OFF", "ON")
        self.scan: list[int] = []
        # Any other input reads d.c. volts.
        self.thermocouples: dict[int, Thermocouple] = {}
        self._wiring = config.wiring or (
            LoggerWiring(place=config.place, surface_input=101, cell_inputs=tuple(range(102, 121))),
        )

    def set(self, header: str, argument: str) -> None:
        options, _, listed = argument.partition("(@")
        match header, options.rstrip(", "):
            case "CONF:TEMP", "TC,B" | "TC,E" | "TC,J" | "TC,K" | "TC,N" | "TC,R" | "TC,S" | "TC,T":
                self.thermocouples |= {number: Thermocouple() for number in self._configure(listed)}
            case "CONF:VOLT:DC", "AUTO":
                for number in self._configure(listed):
                    self.thermocouples.pop(number, None)
            case "TEMP:TRAN:TC:RJUN:TYPE", "INT" | "FIX" as junction:
                for each in self._thermocouples(listed):
                    each.has_junction = junction == "INT"
            case "TEMP:TRAN:TC:CHEC", "ON" | "OFF" as state:
                for each in self._thermocouples(listed):
                    each.is_checked = state == "ON"
            case "UNIT:TEMP", "C":
                self._thermocouples(listed)
            case "ROUT:SCAN", "":
                self.scan = _inputs(listed)
            case _:
                super().set(header, argument)

    def _configure(self, listed: str) -> list[int]:
        self.scan, self.choices["FORM:READ:CHAN"] = _inputs(listed), "OFF"
        return self.scan

    def _thermocouples(self, listed: str) -> list[Thermocouple]:
        if not set(numbers := _inputs(listed)) <= self.thermocouples.keys():
            raise RefusedError(CONFLICT)
        return [self.thermocouples[number] for number in numbers]

    def query(self, header: str, argument: str) -> str:
        if header == "*IDN":
            return (
                f"Keysight Technologies,{self.config.model or '34972A'},{self.config.serial},1.17 SIMULATED"
            )
        if header != "READ":
            raise RefusedError(UNDEFINED)
        if not self.scan:
            raise RefusedError(CONFLICT)
        surface_c, volts = self._signals()
        label = self.is_on("FORM:READ:CHAN")
        return ",".join(
            f"{self._read(number, surface_c.get(number), volts.get(number, 0)):+.8E}" + f",{number}" * label
            for number in self.scan
        )

    def _signals(self) -> tuple[dict[int, float], dict[int, float]]:
        surface_c: dict[int, float] = {}
        volts: dict[int, float] = {}
        for wiring in self._wiring:
            place = self.world.places[wiring.place]
            place.advance(now_s := self.world.now())
            if wiring.surface_input and wiring.place not in self.suffering:
                surface_c[wiring.surface_input] = (
                    place.cell.state.temperature_c if place.cell else place.air.at(now_s)
                )
            if not set(self.scan).isdisjoint(wiring.cell_inputs):
                volts.update(zip(wiring.cell_inputs, place.cell_voltages(), strict=False))
        return surface_c, volts

    def _read(self, number: int, surface_c: float | None, voltage_v: float) -> float:
        room_c = self.world.config.room_c
        above_junction_c = 0 if surface_c is None else surface_c - room_c
        if (thermocouple := self.thermocouples.get(number)) is None:
            return voltage_v * self.noise.gauss(1, 2e-5) + above_junction_c * TYPE_K_V_PER_C
        if surface_c is None and thermocouple.is_checked:
            return OVERLOAD
        return above_junction_c + room_c * thermocouple.has_junction + self.noise.gauss(0, 0.02)


def _inputs(listed: str) -> list[int]:
    """In ascending order. Missing inputs inside a range are skipped in silence."""
    if not re.fullmatch(r"\d{3}([:,]\d{3})*\)", listed):
        raise RefusedError(ILLEGAL)
    found: set[int] = set()
    for part in listed[:-1].split(","):
        ends = [int(end) for end in part.split(":")]
        if not INPUTS.issuperset(ends):
            raise RefusedError(ILLEGAL)
        found |= INPUTS.intersection(range(min(ends), max(ends) + 1))
    return sorted(found)
