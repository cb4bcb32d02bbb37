"""A chamber with a Watlow F4T controller: one control loop, with event output 1 as its run switch."""

from apps.bench.drivers.base import Chamber, operation, parse_number
from apps.bench.errors import InstrumentError, TripError

LOOP = ":SOURCE:CLOOP1"


class WatlowF4t(Chamber):
    gap_s = 0.2
    maker = "Watlow"
    model_prefix = "F4T"
    can_ramp = True
    _celsius_on = -1

    @operation
    def hold(self, temperature_c: float, rate_c_per_min: float | None = None) -> None:
        self._choose(":UNIT:TEMPERATURE", "C")
        if rate_c_per_min is None:
            self._set_at_once(temperature_c)
            self._choose(":OUTPUT1:STATE", "ON")
            return
        # A ramp starts from the active set point, so that is first put where the air is.
        self._set_at_once(self.temperature_c())
        self._choose(":OUTPUT1:STATE", "ON")
        self.link.write(f"{LOOP}:RSCALE MINUTES")
        self._set(f"{LOOP}:RRATE", rate_c_per_min)
        self.link.write(f"{LOOP}:RACTION SETPOINT")
        self.link.write(f"{LOOP}:SPOINT {temperature_c:.1f}")
        # It reads back as some value on the way, so only the air shows that the target was taken.
        parse_number(self.link.query(f"{LOOP}:SPOINT?"))

    @operation
    def temperature_c(self) -> float:
        # A controller that has restarted may be back in Fahrenheit.
        if self._celsius_on != self.link.breaks:
            self._choose(":UNIT:TEMPERATURE", "C")
            self._celsius_on = self.link.breaks
        if (state := self.link.query(f"{LOOP}:ERROR?")) == "ERROR":
            raise TripError("the chamber's temperature sensor reports an error")
        if state != "NONE":
            raise InstrumentError(f"expected the sensor's state, but the chamber sent {state!r}")
        return parse_number(self.link.query(f"{LOOP}:PVALUE?"))

    def _set_at_once(self, temperature_c: float) -> None:
        self.link.write(f"{LOOP}:RACTION OFF")
        self._set(f"{LOOP}:SPOINT", temperature_c)

    def _set(self, setting: str, value: float) -> None:
        self.link.write(f"{setting} {value:.1f}")
        if abs((taken := parse_number(self.link.query(f"{setting}?"))) - value) > 0.1:
            raise InstrumentError(f"the chamber was sent {setting} {value:g}, but holds {taken:g}")

    def _choose(self, setting: str, choice: str) -> None:
        """The controller has no error queue, so only reading back shows that a setting was taken."""
        self.link.write(f"{setting} {choice}")
        if (taken := self.link.query(f"{setting}?")) != choice:
            raise InstrumentError(f"the chamber was sent {setting} {choice}, but says {taken!r}")
