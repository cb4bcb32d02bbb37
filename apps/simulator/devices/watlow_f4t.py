"""A chamber with a Watlow F4T controller, whose event output 1 switches the conditioning."""

from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.base import Instrument, number_in, split_command
from apps.simulator.world import Air, World

LOOP = "SOURCE:CLOOP1:"
CHOICES = {
    "UNIT:TEMPERATURE": ("F", "C"),
    "OUTPUT1:STATE": ("OFF", "ON"),
    LOOP + "RACTION": ("OFF", "STARTUP", "SETPOINT", "BOTH"),
    LOOP + "RSCALE": ("MINUTES",),
}
IDLE_DRIFT_C_PER_MIN = 0.2


class WatlowF4t(Instrument):
    """It has no error queue, so whatever it does not understand has no effect and gets no reply."""

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.choices = {name: options[0] for name, options in CHOICES.items()}
        self.set_point_c = world.config.room_c
        self.ramp_per_min = 1.0

    def answer(self, message: str) -> str | None:
        header, argument = split_command(message)
        if header.endswith("?"):
            return self._query(header[:-1])
        if argument in CHOICES.get(header, ()):
            self.choices[header] = argument
        elif header == LOOP + "SPOINT":
            value = number_in(argument, self._shown(self.config.lowest_c), self._shown(self.config.highest_c))
            if value is not None:
                self.set_point_c = (value - self._shown(0)) / self._degree()
        elif header == LOOP + "RRATE":
            self.ramp_per_min = number_in(argument, 0.001, 1000) or self.ramp_per_min
        self._steer()
        return None

    def _query(self, header: str) -> str | None:
        if header == LOOP + "PVALUE":
            return f"{self._shown(self.place.air.at(self.world.now()) + self.noise.gauss(0, 0.04)):.2f}"
        if header == LOOP + "ERROR":
            return "NONE"
        if header == LOOP + "SPOINT":
            return f"{self._shown(self.set_point_c):.2f}"
        if header == LOOP + "RRATE":
            return f"{self.ramp_per_min:.2f}"
        if header == "*IDN":
            return f'"Watlow Electric","{self.config.model or "F4T"}",{self.config.serial},"04.07 SIMULATED"'
        return self.choices.get(header)

    def _degree(self) -> float:
        return 1.8 if self.choices["UNIT:TEMPERATURE"] == "F" else 1

    def _shown(self, temperature_c: float) -> float:
        return temperature_c * 1.8 + 32 if self.choices["UNIT:TEMPERATURE"] == "F" else temperature_c

    def _steer(self) -> None:
        target_c, c_per_min = self.set_point_c, self.config.ramp_c_per_min
        if self.choices["OUTPUT1:STATE"] == "OFF":
            target_c, c_per_min = self.world.config.room_c, IDLE_DRIFT_C_PER_MIN
        elif self.choices[LOOP + "RACTION"] in ("SETPOINT", "BOTH"):
            c_per_min = min(c_per_min, self.ramp_per_min / self._degree())
        now_s = self.world.now()
        self.place.advance(now_s)
        self.place.air = Air(now_s, self.place.air.at(now_s), target_c, c_per_min / 60)
