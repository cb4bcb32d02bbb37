"""A chamber with a Watlow F4T controller, whose event output 1 switches the conditioning."""

from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.base import number_in, split_command
from apps.simulator.devices.chamber import Chamber
from apps.simulator.world import World

LOOP = "SOURCE:CLOOP1:"
CHOICES = {
    "UNIT:TEMPERATURE": ("F", "C"),
    "OUTPUT1:STATE": ("OFF", "ON"),
    LOOP + "RACTION": ("OFF", "STARTUP", "SETPOINT", "BOTH"),
    LOOP + "RSCALE": ("MINUTES",),
}


class WatlowF4t(Chamber):
    """It has no error queue, so whatever it does not understand has no effect and gets no reply."""

    # It has no alarm query.
    conditions = ("lost_sensor",)

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.choices = {name: options[0] for name, options in CHOICES.items()}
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
        self.is_running = self.choices["OUTPUT1:STATE"] == "ON"
        ramps = self.choices[LOOP + "RACTION"] in ("SETPOINT", "BOTH")
        self.slowed_c_per_min = self.ramp_per_min / self._degree() if ramps else None
        self._steer()
        return None

    def _query(self, header: str) -> str | None:
        if header == LOOP + "PVALUE":
            return f"{self._shown(self.air_c()):.2f}"
        if header == LOOP + "ERROR":
            return "ERROR" if self.suffering else "NONE"
        if header == LOOP + "SPOINT":
            # During a ramp this is the active set point, on its way to the target.
            is_ramping = self.slowed_c_per_min and self.is_running
            return (
                f"{self._shown(self.place.air.at(self.world.now()) if is_ramping else self.set_point_c):.2f}"
            )
        if header == LOOP + "RRATE":
            return f"{self.ramp_per_min:.2f}"
        if header == "*IDN":
            return f'"Watlow Electric","{self.config.model or "F4T"}",{self.config.serial},"04.07 SIMULATED"'
        return self.choices.get(header)

    def _degree(self) -> float:
        return 1.8 if self.choices["UNIT:TEMPERATURE"] == "F" else 1

    def _shown(self, temperature_c: float) -> float:
        return temperature_c * 1.8 + 32 if self.choices["UNIT:TEMPERATURE"] == "F" else temperature_c
