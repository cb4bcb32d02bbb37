"""A Hioki BT3562A battery tester on its LAN port."""

from apps.simulator.cell import OPEN_CIRCUIT
from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.base import Instrument, split_command
from apps.simulator.world import World

CHOICES = {
    "FUNC": ("RV",),
    "AUT": ("ON", "OFF"),
    "SAMP:RATE": ("SLOW", "MED", "FAST", "EXF"),
    "SYST:HEAD": ("OFF",),
    "TRIG:SOUR": ("IMM",),
    "INIT:CONT": ("ON", "OFF"),
}
QUERY_ERROR, EXECUTION_ERROR, COMMAND_ERROR, POWER_ON = 4, 16, 32, 128
# Each range's highest value, decimals and exponent.
OHM_RANGES = ((0.0031, 4, -3), (0.031, 3, -3), (0.31, 2, -3), (3.1, 4, 0), (31, 3, 0), (310, 2, 0))
VOLT_RANGES = ((6, 5, 0), (60, 4, 0), (100, 3, 0))
NO_CONTACT = "+10.0000E+9,+1.00000E+10"


class HiokiBt3562(Instrument):
    role = "ac_meter"
    conditions = ("lost_sensor",)
    accepts_until = b"\r"
    replies_with = b"\r\n"

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.choices = {name: options[0] for name, options in CHOICES.items()}
        self.event_status = POWER_ON

    def answer(self, message: str) -> str | None:
        commands = [split_command(command) for command in message.split(";")]
        for position, (header, argument) in enumerate(commands, start=1):
            if header.endswith("?"):
                return self._query(header[:-1]) if position == len(commands) else self._flag(QUERY_ERROR)
            if header in CHOICES and argument in CHOICES[header]:
                self.choices[header] = argument
            elif header != "SYST:LOC":
                return self._flag(EXECUTION_ERROR if header in CHOICES else COMMAND_ERROR)
        return None

    def _flag(self, error: int) -> str | None:
        self.event_status |= error
        return None

    def _query(self, header: str) -> str | None:
        match header:
            case "*IDN":
                return f"HIOKI,{self.config.model or 'BT3562A'},0,V1.00-SIMULATED"
            case "*ESR":
                status, self.event_status = self.event_status, 0
                return str(status)
            case "READ" if self.choices["INIT:CONT"] == "ON":
                return self._flag(EXECUTION_ERROR)
            case "READ" | "FETC":
                return self._measure()
        return self.choices.get(header) or self._flag(COMMAND_ERROR)

    def _measure(self) -> str:
        self.place.advance(self.world.now())
        if self.place.cell is None or self.suffering or self.place.drive != OPEN_CIRCUIT:
            return NO_CONTACT
        resistance_ohm = self.place.cell.ohmic_ohm * self.noise.gauss(1, 1e-3)
        return f"{_digits(resistance_ohm, OHM_RANGES)},{_digits(self.place.terminals()[0], VOLT_RANGES)}"


def _digits(value: float, ranges: tuple[tuple[float, int, int], ...]) -> str:
    """A plus sign and leading zeros go out as spaces."""
    for highest, decimals, exponent in ranges:
        if abs(value) <= highest:
            return f"{'-' if value < 0 else ' '}{abs(value) / 10**exponent:7.{decimals}f}E{exponent:+d}"
    return " 100.000E+7"
