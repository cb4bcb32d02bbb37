"""EA Elektro-Automatik PSB 9000 and 10000."""

from apps.bench.drivers.base import (
    Cycler,
    HardwareLimits,
    Measurement,
    Ratings,
    Setpoint,
    alarms_in,
    operation,
    parse_number,
    parse_switch,
)
from apps.bench.drivers.scpi import forget_errors, send
from apps.bench.errors import InstrumentError

OUTPUT_ON = 2048
ALARMS = {
    1: "over-voltage",
    2: "over-current",
    4: "over-power",
    8: "over-temperature",
    32: "under-voltage",
    8192: "power failure",
}
# Trip levels sit above the fences, so that regulating at a fence does not trip.
VOLTAGE_TRIP, CURRENT_TRIP = 1.01, 1.08


class EaPsb(Cycler):
    gap_s = 0.01
    maker = "EA Elektro-Automatik"
    model_prefix = "PSB"
    has_watchdog = True

    @operation
    def ratings(self) -> Ratings:
        rated_v, rated_a, rated_w = (
            _quantity(self.link.query(f"SYST:NOM:{name}?"), unit)
            for name, unit in (("VOLT", "V"), ("CURR", "A"), ("POW", "W"))
        )
        return Ratings(0, rated_v, rated_a, rated_a, rated_w)

    @operation
    def arm(self, limits: HardwareLimits) -> None:
        rated = self.ratings()
        rated.require(limits)
        highest_a = max(limits.charge_a, limits.discharge_a)
        self.link.write("SYST:LOCK ON")
        if (owner := self.link.query("SYST:LOCK:OWN?")) != "REMOTE":
            raise InstrumentError(f"the cycler refuses remote control: it says {owner!r}")
        self.link.write("OUTP OFF")
        forget_errors(self.link)
        # The watchdog only ends remote control; the first setting makes that drop the output too.
        self._set("POW:STAG:AFT:REM OFF", f"SYST:COMM:MON:TIM {limits.watchdog_s}", "SYST:COMM:MON:ACT ON")
        self._set("SYST:COMM:LAN:TIM 0", "SYST:ALAR:ACT:OTEM OFF", "SYST:ALAR:ACT:PFA OFF")
        # A fence cannot be moved past its set value, so the set values go out of the way first.
        self._set("VOLT:LIM:LOW 0", "VOLT 0", "CURR 0", "SINK:CURR 0")
        lowest, highest = f"{limits.lowest_v:.4f}", f"{limits.highest_v:.4f}"
        self._set(f"VOLT:LIM:HIGH {highest}", f"VOLT {lowest}", f"VOLT:LIM:LOW {lowest}")
        self._set(f"VOLT:PROT {limits.highest_v * VOLTAGE_TRIP:.4f}")
        for side, current_a in (("", limits.charge_a), ("SINK:", limits.discharge_a)):
            trip_a = min((current_a or highest_a or rated.charge_a) * CURRENT_TRIP, rated.charge_a * 1.09)
            self._set(
                f"{side}CURR:LIM:HIGH {current_a:.5f}",
                f"{side}CURR:PROT {trip_a:.5f}",
                f"{side}POW {rated.power_w:.0f}",
            )

    @operation
    def switch_on(self, setpoint: Setpoint) -> None:
        # There is no mode command: the direction that is not wanted gets a limit of zero.
        self._set(
            f"VOLT {setpoint.voltage_v:.4f}",
            f"CURR {max(0, setpoint.current_a):.5f}",
            f"SINK:CURR {max(0, -setpoint.current_a):.5f}",
        )
        parse_switch(self.link.query("OUTP ON;OUTP?"))

    @operation
    def change_current(self, current_a: float) -> None:
        self._set(f"{'SINK:' if current_a < 0 else ''}CURR {abs(current_a):.5f}")

    @operation
    def switch_off(self) -> None:
        # Remote control may have lapsed, and without it the second command would be refused.
        self.link.write("SYST:LOCK ON;OUTP OFF")
        if (state := self.link.query("OUTP?")) != "OFF":
            raise InstrumentError(f"the cycler was told to switch off, but says {state!r}")

    @operation
    def release(self) -> None:
        self.link.write("SYST:LOCK OFF")
        self.link.query("SYST:LOCK:OWN?")

    @operation
    def measure(self) -> Measurement:
        reply = self.link.query("MEAS:ARR?;STAT:QUES:COND?")
        try:
            values, status_text = reply.split(";")
            voltage, current, _ = values.split(",")
            status = int(status_text)
        except ValueError:
            raise InstrumentError(f"expected a reading, but the cycler sent {reply!r}") from None
        alarms = alarms_in(status, ALARMS)
        return Measurement(_quantity(voltage, "V"), _quantity(current, "A"), bool(status & OUTPUT_ON), alarms)

    def _set(self, *commands: str) -> None:
        send(self.link, ";".join(commands))


def _quantity(text: str, unit: str) -> float:
    if not text.endswith(unit):
        raise InstrumentError(f"expected a value in {unit}, but the cycler sent {text!r}")
    number = text.removesuffix(unit)
    return parse_number(number.removesuffix("k")) * (1000 if number.endswith("k") else 1)
