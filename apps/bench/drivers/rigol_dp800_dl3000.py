"""A Rigol DP800 supply and a DL3000 load, wired in parallel as one cycler."""

from dataclasses import dataclass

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
from apps.bench.drivers.link import Dialect, Link
from apps.bench.drivers.scpi import forget_errors, send
from apps.bench.errors import InstrumentError, RefusedError

MAKER = "RIGOL"
# Volts and amperes by model and output. The DP811 is taken in its 20 V range.
SUPPLIES = {
    ("DP832", 1): (32, 3.2),
    ("DP832", 2): (32, 3.2),
    ("DP832", 3): (5.3, 3.2),
    ("DP821", 2): (8.4, 10.5),
    ("DP811", 1): (20, 10),
}
# Amperes and watts.
LOADS = {"DL3021": (40, 200), "DL3031": (60, 350)}
LOAD_ALARMS = {2: "load over-current", 8: "load over-power", 4096: "load over-voltage", 8192: "load shutdown"}
VOLTAGE_TRIP, CURRENT_TRIP = 1.01, 1.08


@dataclass
class Supply:
    link: Link
    output: int

    @operation
    def identify(self) -> Identity:
        return parse_identity(self.link.query("*IDN?"), MAKER, "DP8")

    @operation
    def arm(self, limits: HardwareLimits, rated_a: float) -> None:
        name = f"CH{self.output}"
        forget_errors(self.link)
        # The other way to clear a trip, `:SOUR:VOLT:PROT:CLE`, turns the output back on.
        send(self.link, ":SYST:REM", f":OUTP:OVP:CLEAR {name}", f":OUTP:OCP:CLEAR {name}")
        trip_a = min((limits.charge_a or rated_a) * CURRENT_TRIP, rated_a)
        for kind, level in (("OVP", limits.highest_v * VOLTAGE_TRIP), ("OCP", trip_a)):
            send(self.link, f":OUTP:{kind}:VAL {name},{level:.3f}", f":OUTP:{kind} {name},ON")
        if self.link.query(f":OUTP:SENS? {name}") != "NONE":
            send(self.link, f":OUTP:SENS {name},ON")

    @operation
    def set_current(self, current_a: float) -> None:
        send(self.link, f":SOUR{self.output}:CURR {current_a:.4f}")

    @operation
    def switch_on(self, setpoint: Setpoint) -> None:
        send(self.link, f":SOUR{self.output}:VOLT {setpoint.voltage_v:.3f}")
        self.set_current(setpoint.current_a)
        send(self.link, f":OUTP CH{self.output},ON")

    @operation
    def switch_off(self) -> None:
        self.link.write(f":OUTP CH{self.output},OFF")
        if parse_switch(self.link.query(f":OUTP? CH{self.output}")):
            raise InstrumentError("the supply was told to switch off, but says that it is on")

    @operation
    def release(self) -> None:
        # Nothing follows, since any further command might take the panel again.
        self.link.write(":SYST:LOC")

    @operation
    def measure(self) -> Measurement:
        name, alarms = f"CH{self.output}", []
        voltage_v, current_a, _ = map(parse_reading, parse_fields(self.link.query(f":MEAS:ALL? {name}"), 3))
        if not (is_on := parse_switch(self.link.query(f":OUTP? {name}"))):
            for kind, cause in (("OVP", "over-voltage"), ("OCP", "over-current")):
                if self.link.query(f":OUTP:{kind}:QUES? {name}") == "YES":
                    alarms.append(f"supply {cause} alarm")
        return Measurement(voltage_v, current_a, is_on, tuple(alarms))


@dataclass
class Load:
    link: Link

    @operation
    def identify(self) -> Identity:
        return parse_identity(self.link.query("*IDN?"), MAKER, tuple(LOADS))

    @operation
    def arm(self, limits: HardwareLimits) -> None:
        forget_errors(self.link)
        send(self.link, ":SOUR:FUNC CURR", f":SOUR:CURR:RANG {limits.discharge_a:.4f}", ":SOUR:SENS 1")

    @operation
    def set_current(self, current_a: float) -> None:
        send(self.link, f":SOUR:CURR:LEV:IMM {-current_a:.4f}")

    @operation
    def switch_on(self, setpoint: Setpoint) -> None:
        send(self.link, f":SOUR:CURR:VON {setpoint.voltage_v:.3f}")
        self.set_current(setpoint.current_a)
        send(self.link, ":SOUR:INP:STAT ON")

    @operation
    def switch_off(self) -> None:
        self.link.write(":SOUR:INP:STAT OFF")
        if parse_switch(self.link.query(":SOUR:INP:STAT?")):
            raise InstrumentError("the load was told to switch off, but says that it is on")

    @operation
    def measure(self) -> Measurement:
        voltage_v, drawn_a = (parse_reading(self.link.query(f":MEAS:{name}?")) for name in ("VOLT", "CURR"))
        is_on = parse_switch(self.link.query(":SOUR:INP:STAT?"))
        status = int(parse_number(self.link.query(":STAT:QUES:COND?")))
        return Measurement(voltage_v, -drawn_a, is_on, alarms_in(status, LOAD_ALARMS))


class RigolPair(Cycler):
    gap_s = 0.01
    maker = MAKER
    model_prefix = "DP8"
    _limits: HardwareLimits | None = None

    @classmethod
    def dialect(cls, resource: str) -> Dialect:
        end = "\r\n" if resource.upper().startswith("ASRL") else "\n"
        return super().dialect(resource)._replace(writes_end=end)

    @property
    def supply(self) -> Supply:
        return Supply(self.link, self.config.output)

    @property
    def load(self) -> Load:
        if self.load_link is None:
            raise RefusedError("this cycler needs load_resource, the load's VISA resource")
        return Load(self.load_link)

    def identify(self) -> Identity:
        supply, load = self.supply.identify(), self.load.identify()
        return Identity(
            f"{supply.model}+{load.model}",
            f"{supply.serial}+{load.serial}",
            supply.simulated or load.simulated,
        )

    def ratings(self) -> Ratings:
        model, output = self.supply.identify().model[:5], self.config.output
        if (model, output) not in SUPPLIES:
            raise RefusedError(f"the ratings of output {output} of a {model} are not known to the driver")
        return Ratings(0, *SUPPLIES[model, output], *LOADS[self.load.identify().model[:6]])

    def arm(self, limits: HardwareLimits) -> None:
        (rated := self.ratings()).require(limits)
        self.switch_off()
        self.supply.arm(limits, rated.charge_a)
        self.load.arm(limits)
        self._limits = limits

    def switch_on(self, setpoint: Setpoint) -> None:
        admit(self._limits, *setpoint)
        wanted, other = (self.supply, self.load) if setpoint.current_a > 0 else (self.load, self.supply)
        other.switch_off()
        wanted.switch_on(setpoint)

    def change_current(self, current_a: float) -> None:
        admit(self._limits, current_a)
        (self.supply if current_a > 0 else self.load).set_current(current_a)

    def switch_off(self) -> None:
        try:
            self.supply.switch_off()
        finally:
            self.load.switch_off()

    def release(self) -> None:
        self.supply.release()

    def measure(self) -> Measurement:
        """The voltage is the load's, which has sense leads and reads with its input off."""
        supply, load = self.supply.measure(), self.load.measure()
        both = ("supply and load are both on",) * (supply.output_on and load.output_on)
        current_a = supply.current_a * supply.output_on + load.current_a * load.output_on
        return Measurement(
            load.voltage_v, current_a, supply.output_on or load.output_on, supply.alarms + load.alarms + both
        )
