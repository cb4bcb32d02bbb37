"""An instrument with a table of settings and an error queue. What it refuses gets no reply."""

from abc import abstractmethod

from apps.simulator.cell import OPEN_CIRCUIT, Drive
from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.base import Instrument, number_in, split_command
from apps.simulator.world import World

UNDEFINED, CONFLICT, OUT_OF_RANGE, ILLEGAL, OVERFLOW = -113, -221, -222, -224, -350
ERRORS = {
    0: "No error",
    UNDEFINED: "Undefined header",
    CONFLICT: "Settings conflict",
    OUT_OF_RANGE: "Data out of range",
    ILLEGAL: "Illegal parameter value",
    OVERFLOW: "Queue overflow",
}
SWITCH = ("OFF", "ON")


class RefusedError(Exception):
    """Carries the code that goes into the error queue."""


class ScpiInstrument(Instrument):
    queue_depth = 20
    error_format = '{code:+d},"{text}"'

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.errors: list[int] = []
        self.values: dict[str, float] = {}
        self.choices: dict[str, str] = {}
        self._ranges: dict[str, tuple[float, float]] = {}
        self._options: dict[str, tuple[str, ...]] = {}
        self._applied = OPEN_CIRCUIT

    def define(self, header: str, low: float, high: float, start: float) -> None:
        self._ranges[header], self.values[header] = (low, high), start

    def offer(self, header: str, *options: str) -> None:
        """It starts on the first."""
        self._options[header], self.choices[header] = options, options[0]

    def answer(self, message: str) -> str | None:
        replies, is_whole = self.run(message)
        return ";".join(replies) if replies and is_whole else None

    def run(self, message: str) -> tuple[list[str], bool]:
        """The replies up to the first refusal, and whether there was none."""
        self.place.advance(self.world.now())
        self.regulate()
        replies = []
        try:
            for header, argument in map(split_command, message.split(";")):
                if header == "SYST:ERR?":
                    code = self.errors.pop(0) if self.errors else 0
                    replies.append(self.error_format.format(code=code, text=ERRORS[code]))
                elif header.endswith("?"):
                    replies.append(self.query(header[:-1], argument))
                else:
                    self.set(header, argument)
                    self.regulate()
        except RefusedError as refusal:
            is_full = len(self.errors) >= self.queue_depth
            self.errors[self.queue_depth - is_full :] = [OVERFLOW if is_full else refusal.args[0]]
            return replies, False
        return replies, True

    def set(self, header: str, argument: str) -> None:
        if header in self.values:
            if (value := number_in(argument, *self._ranges[header])) is None:
                raise RefusedError(OUT_OF_RANGE)
            self.values[header] = value
        elif header not in self.choices:
            raise RefusedError(UNDEFINED)
        elif argument not in self._options[header]:
            raise RefusedError(ILLEGAL)
        else:
            self.choices[header] = argument

    @abstractmethod
    def query(self, header: str, argument: str) -> str: ...

    def setting(self, header: str, argument: str) -> str:
        if header in self.values and argument in ("", "MIN", "MAX"):
            return f"{self._ranges[header][argument == 'MAX'] if argument else self.values[header]:+.6E}"
        if header in self.choices and not argument:
            choice = self.choices[header]
            return str(SWITCH.index(choice)) if choice in SWITCH else choice
        raise RefusedError(UNDEFINED)

    def is_on(self, header: str) -> bool:
        return self.choices[header] == "ON"

    def regulate(self) -> None:
        """Bring the sample's drive in line with the settings."""

    def apply(self, drive: Drive) -> None:
        """An output that is off leaves alone what another instrument at this place is doing."""
        if drive != OPEN_CIRCUIT or self.place.drive == self._applied:
            self.place.drive = drive
        self._applied = drive

    def measured(self) -> tuple[float, float]:
        voltage_v, current_a = self.place.terminals()
        current_a *= self._applied != OPEN_CIRCUIT
        return voltage_v * self.noise.gauss(1, 2e-5), current_a * self.noise.gauss(1, 2e-4) + 0.0
