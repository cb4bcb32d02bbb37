"""Keysight N6900 and N7900 Advanced Power System, in current priority."""

from apps.bench.drivers.base import (
    Cycler,
    HardwareLimits,
    Identity,
    Measurement,
    Ratings,
    Setpoint,
    admit,
    alarms_in,
    operation,
    parse_fields,
    parse_identity,
    parse_number,
    parse_reading,
    parse_switch,
)
from apps.bench.drivers.link import Dialect
from apps.bench.drivers.scpi import forget_errors, send
from apps.bench.errors import InstrumentError

MAKERS = ("Keysight", "Agilent")
OFF = 4
ALARMS = {
    1: "over-voltage",
    2: "over-current",
    4: "power failure",
    16: "over-temperature",
    512: "inhibit",
    2048: "watchdog",
    8192: "open sense lead",
}
VOLTAGE_TRIP = 1.01


class KeysightN6900(Cycler):
    gap_s = 0.01
    maker = MAKERS[0]
    model_prefix = ("N69", "N79")
    has_watchdog = True
    _limits: HardwareLimits | None = None

    @classmethod
    def dialect(cls, resource: str) -> Dialect:
        return super().dialect(resource)._replace(landmark=("*IDN?", "|".join(MAKERS)))

    @operation
    def identify(self) -> Identity:
        return parse_identity(self.link.query("*IDN?"), MAKERS, self.model_prefix)

    @operation
    def ratings(self) -> Ratings:
        highest_v, charge_a, sink_a = (
            parse_number(self.link.query(query)) for query in ("VOLT? MAX", "CURR? MAX", "CURR? MIN")
        )
        return Ratings(0, highest_v, charge_a, abs(sink_a))

    @operation
    def arm(self, limits: HardwareLimits) -> None:
        self.ratings().require(limits)
        forget_errors(self.link)
        # Clearing a trip brings back the earlier output state, so that must be off first.
        self.switch_off()
        send(self.link, "SYST:COMM:RLST REM", "OUTP:PROT:CLE", "FUNC CURR")
        # After the mode, which puts back a shutdown that sinks full current.
        send(self.link, "OUTP:PROT:MODE HIGHZ", "SENS:FAUL:STAT ON")
        send(self.link, f"VOLT:PROT {limits.highest_v * VOLTAGE_TRIP:.4f}")
        send(self.link, f"OUTP:PROT:WDOG:DEL {limits.watchdog_s}", "OUTP:PROT:WDOG ON")
        self._limits = limits

    @operation
    def switch_on(self, setpoint: Setpoint) -> None:
        limits = admit(self._limits, *setpoint)
        # The limit is a ceiling only, so in a discharge it must stay above the sample.
        ceiling_v = setpoint.voltage_v if setpoint.current_a > 0 else limits.highest_v
        send(self.link, f"VOLT:LIM {ceiling_v:.4f}", f"CURR {setpoint.current_a:.5f}")
        send(self.link, "OUTP ON")

    @operation
    def change_current(self, current_a: float) -> None:
        admit(self._limits, current_a)
        send(self.link, f"CURR {current_a:.5f}")

    @operation
    def switch_off(self) -> None:
        self.link.write("OUTP OFF")
        if parse_switch(self.link.query("OUTP?")):
            raise InstrumentError("the cycler was told to switch off, but says that it is on")

    @operation
    def release(self) -> None:
        send(self.link, "OUTP:PROT:WDOG OFF", "SYST:COMM:RLST LOC")

    @operation
    def measure(self) -> Measurement:
        # `OUTP?` goes on saying 1 after a trip, so the state comes from the status registers.
        reply = self.link.query("MEAS:VOLT?;:FETC:CURR?;:STAT:OPER:COND?;:STAT:QUES:COND?")
        voltage_v, current_a, state, status = map(parse_reading, parse_fields(reply, 4, ";"))
        return Measurement(voltage_v, current_a, not int(state) & OFF, alarms_in(int(status), ALARMS))
