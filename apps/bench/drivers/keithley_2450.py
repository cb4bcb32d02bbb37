"""Keithley 2450 and 2460 source meters, in SCPI mode."""

import math

from apps.bench.drivers.base import (
    Cycler,
    HardwareLimits,
    Measurement,
    Ratings,
    Setpoint,
    admit,
    operation,
    parse_fields,
    parse_number,
    parse_reading,
    parse_switch,
)
from apps.bench.drivers.scpi import forget_errors, send
from apps.bench.errors import InstrumentError, TripError

RATED_V = {"MODEL 2450": 210, "MODEL 2460": 100}
# The default off state sources 0 V, which drains a cell. A reset or a power cut brings it back.
OPEN_RELAY = ("OUTP:VOLT:SMOD HIMP", "OUTP:CURR:SMOD HIMP")


class Keithley2450(Cycler):
    """It sources voltage, and its current limit sets the rate.

    With its relay open it cannot see the sample, so in a rest it sources 0 A and reads the voltage.
    """

    gap_s = 0.01
    maker = "KEITHLEY"
    model_prefix = tuple(RATED_V)
    can_reverse = True
    _limits: HardwareLimits | None = None
    _watching_limit_v = 0.0
    _is_driving = _is_watching = False

    @operation
    def ratings(self) -> Ratings:
        rated_v = RATED_V[self.identify().model[:10]]
        if (language := self.link.query("*LANG?")) != "SCPI":
            raise InstrumentError(f"the source meter speaks {language!r}; choose SCPI and restart it")
        rated_a = parse_number(self.link.query("SOUR:VOLT:ILIM? MAX"))
        return Ratings(-rated_v, rated_v, rated_a, rated_a)

    @operation
    def arm(self, limits: HardwareLimits) -> None:
        (rated := self.ratings()).require(limits)
        self.switch_off()
        forget_errors(self.link)
        send(self.link, *OPEN_RELAY, "SENS:CURR:RSEN ON", "SENS:VOLT:RSEN ON", "SOUR:VOLT:READ:BACK ON")
        send(self.link, f"SOUR:VOLT:RANG {max(limits.highest_v, -limits.lowest_v):.4f}")
        # A sample above this limit would be discharged hard, so it is far above the right sample.
        self._watching_limit_v = min(max(20, 2 * limits.highest_v), rated.highest_v)
        self._limits = limits

    @operation
    def switch_on(self, setpoint: Setpoint) -> None:
        admit(self._limits, *setpoint)
        self.switch_off()
        send(self.link, "SOUR:FUNC VOLT", 'SENS:FUNC "CURR"', f"SOUR:VOLT {setpoint.voltage_v:.4f}")
        self.change_current(setpoint.current_a)
        self._is_driving = True
        send(self.link, "OUTP ON")

    @operation
    def change_current(self, current_a: float) -> None:
        admit(self._limits, current_a)
        send(self.link, f"SENS:CURR:RANG {abs(current_a):.6f}", f"SOUR:VOLT:ILIM {abs(current_a):.6f}")

    @operation
    def switch_off(self) -> None:
        self._is_driving = self._is_watching = False
        for message in (*OPEN_RELAY, "OUTP OFF"):
            self.link.write(message)
        if self._is_on():
            raise InstrumentError("the source meter was told to switch off, but says that it is on")

    def release(self) -> None:
        self._limits = None
        self.switch_off()

    @operation
    def measure(self) -> Measurement:
        """Before `arm` there is no voltage, because nothing may be switched on to read one."""
        if self._limits is None:
            return Measurement(math.nan, 0, self._is_on())
        if not self._is_on():
            if self._is_driving:
                raise TripError("the source meter's output went off by itself")
            self._watch()
        sourced, read = map(parse_reading, parse_fields(self.link.query('READ? "defbuffer1", SOUR, READ'), 2))
        return Measurement(read, sourced, False) if self._is_watching else Measurement(sourced, read, True)

    @operation
    def self_test(self) -> str:
        rated = self.ratings()
        if self._is_on():
            raise InstrumentError("the output is on")
        return (
            f"output off, so no voltage can be read; ±{rated.highest_v:g} V, ±{rated.charge_a:g} A; "
            "NO WATCHDOG"
        )

    def _watch(self) -> None:
        send(self.link, *OPEN_RELAY, "SOUR:FUNC CURR", 'SENS:FUNC "VOLT"', "SOUR:CURR 0")
        send(self.link, f"SOUR:CURR:VLIM {self._watching_limit_v:.1f}")
        self._is_watching = True
        send(self.link, "OUTP ON")

    def _is_on(self) -> bool:
        return parse_switch(self.link.query("OUTP?"))
