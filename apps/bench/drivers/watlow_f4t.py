"""A chamber with a Watlow F4T controller: one control loop, with event output 1 as its run switch."""

from apps.bench.drivers.base import Chamber, parse_number
from apps.bench.errors import InstrumentError, TripError

LOOP = ":SOURCE:CLOOP1"


class WatlowF4t(Chamber):
    gap_s = 0.2
    maker = "Watlow"
    model_prefix = "F4T"
    _speaks_celsius = False

    def hold(self, temperature_c: float) -> None:
        self._use_celsius()
        # During a ramp the set point would read back as some value on the way.
        self.link.write(f"{LOOP}:RACTION OFF")
        self.link.write(f"{LOOP}:SPOINT {temperature_c:.1f}")
        taken_c = parse_number(self.link.query(f"{LOOP}:SPOINT?"))
        if abs(taken_c - temperature_c) > 0.1:
            raise InstrumentError(f"the chamber was set to {temperature_c:g} °C, but holds {taken_c:g} °C")
        self._choose(":OUTPUT1:STATE", "ON")

    def temperature_c(self) -> float:
        if not self._speaks_celsius:
            self._use_celsius()
        if (state := self.link.query(f"{LOOP}:ERROR?")) != "NONE":
            raise TripError(f"the chamber's temperature sensor reports {state!r}")
        return parse_number(self.link.query(f"{LOOP}:PVALUE?"))

    def _use_celsius(self) -> None:
        self._choose(":UNIT:TEMPERATURE", "C")
        self._speaks_celsius = True

    def _choose(self, setting: str, choice: str) -> None:
        """The controller has no error queue, so only reading back shows that a setting was taken."""
        self.link.write(f"{setting} {choice}")
        if (taken := self.link.query(f"{setting}?")) != choice:
            raise InstrumentError(f"the chamber was sent {setting} {choice}, but says {taken!r}")
