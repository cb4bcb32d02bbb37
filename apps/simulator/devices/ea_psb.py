"""An EA Elektro-Automatik PSB bidirectional supply."""

import math

from apps.simulator.cell import OPEN_CIRCUIT, Drive
from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.base import Instrument, number_in, split_command
from apps.simulator.devices.scpi import RefusedError
from apps.simulator.world import World

ERRORS = {
    0: "No error",
    -100: "Command error",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -225: "Out of memory",
}
CHOICES = {
    "SYST:COMM:MON:ACT": ("OFF", "ON"),
    "POW:STAG:AFT:REM": ("AUTO", "OFF"),
    "SYST:ALAR:ACT:OTEM": ("AUTO", "OFF"),
    "SYST:ALAR:ACT:PFA": ("OFF", "AUTO"),
}
# Each as (lower, upper): neither may be moved past the other.
FENCES = (
    ("VOLT:LIM:LOW", "VOLT"),
    ("VOLT", "VOLT:LIM:HIGH"),
    ("CURR", "CURR:LIM:HIGH"),
    ("SINK:CURR", "SINK:CURR:LIM:HIGH"),
)
OVP, OCP, OPP, REMOTE, OUTPUT_ON = 1, 2, 4, 1024, 2048
WATCHDOG_EXPIRED, CV, CC, SINKING = 128, 256, 512, 4096


class EaPsb(Instrument):
    role = "cycler"

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.nominal = {
            "VOLT": config.voltage_v or 80,
            "CURR": config.current_a or 1000,
            "POW": config.power_w,
        }
        self.ranges = {"SYST:COMM:MON:TIM": (1.0, 36000.0), "SYST:COMM:LAN:TIM": (0.0, 65535.0)}
        self.values = dict.fromkeys(self.ranges, 5.0)
        self.units = dict.fromkeys(self.ranges, "")
        for name in ("VOLT", "CURR", "POW", "SINK:CURR", "SINK:POW"):
            self._define(name, 1.02, starts_high=False)
            self._define(f"{name}:PROT", 1.1, starts_high=True)
        for lower, upper in FENCES:
            self._define(lower, 1.02, starts_high=False)
            self._define(upper, 1.02, starts_high=upper.endswith("HIGH"))
        self.choices = {name: options[0] for name, options in CHOICES.items()}
        self.errors: list[int] = []
        self.alarms = 0
        self.remote = self.output_on = self.watchdog_expired = False
        self.idle_limit_s = 5
        self._watchdog_due_s = math.inf

    def _define(self, name: str, share: float, starts_high: bool) -> None:
        quantity = name.removeprefix("SINK:").partition(":")[0]
        self.ranges[name] = 0, share * self.nominal[quantity]
        self.values[name] = self.ranges[name][starts_high]
        self.units[name] = {"VOLT": "V", "CURR": "A", "POW": "W"}[quantity]

    def answer(self, message: str) -> str | None:
        now_s = self.world.now()
        self._catch_up(now_s)
        replies: list[str] = []
        try:
            # The device takes such a first byte for the start of a ModBus telegram.
            if message[:1] < "*":
                raise RefusedError(-100)
            if message.count(";") >= 5:
                raise RefusedError(-223)
        except RefusedError as refusal:
            self._queue(refusal.args[0])
        else:
            replies = [reply for command in message.split(";") if (reply := self._run(command))]
        self._feed_watchdog(now_s)
        if len(reply := ";".join(replies)) > 256:
            self._queue(-225)
            return None
        return reply or None

    def _run(self, command: str) -> str | None:
        header, argument = split_command(command)
        try:
            if header.endswith("?"):
                return self._query(header[:-1])
            self._set(header, argument)
            self._regulate()
        except RefusedError as refusal:
            self._queue(refusal.args[0])
        return None

    def _queue(self, code: int) -> None:
        self.errors = [*self.errors, code][:5]

    def _catch_up(self, now_s: float) -> None:
        self.place.advance(now_s)
        if now_s > self._watchdog_due_s:
            self.watchdog_expired = True
            self._leave_remote()
        self._regulate()

    def _feed_watchdog(self, now_s: float) -> None:
        armed = self.remote and self.choices["SYST:COMM:MON:ACT"] == "ON"
        self._watchdog_due_s = now_s + self.values["SYST:COMM:MON:TIM"] if armed else math.inf
        drops_output = self.choices["POW:STAG:AFT:REM"] == "OFF"
        self.place.drive_until_s = self._watchdog_due_s if drops_output else math.inf

    def _leave_remote(self) -> None:
        if self.remote and self.choices["POW:STAG:AFT:REM"] == "OFF":
            self.output_on = False
        self.remote = False

    def _regulate(self) -> None:
        values, place = self.values, self.place
        if not self.output_on:
            place.drive = OPEN_CIRCUIT
        else:
            voltage_v = max(place.terminals()[0], 0.1)
            source_a = min(values["CURR"], values["POW"] / voltage_v)
            sink_a = min(values["SINK:CURR"], values["SINK:POW"] / voltage_v)
            place.drive = Drive(values["VOLT"], source_a, sink_a)
            if tripped := self._alarm_causes():
                self.alarms |= tripped
                self.output_on, place.drive = False, OPEN_CIRCUIT

    def _alarm_causes(self) -> int:
        voltage_v, current_a = self.place.terminals()
        side = "SINK:" if current_a < 0 else ""
        return (
            OVP * (voltage_v > self.values["VOLT:PROT"])
            | OCP * (abs(current_a) > self.values[side + "CURR:PROT"])
            | OPP * (abs(current_a * voltage_v) > self.values[side + "POW:PROT"])
        )

    def _set(self, header: str, argument: str) -> None:
        if header == "*RST":
            self.remote, self.output_on, self.alarms = True, False, 0
        elif header == "SYST:LOCK":
            if self._choice(argument, ("ON", "OFF")) == "ON":
                self.remote, self.watchdog_expired = True, False
            else:
                self._leave_remote()
        elif header != "OUTP" and header not in self.values and header not in CHOICES:
            raise RefusedError(-100)
        elif not self.remote:
            raise RefusedError(-221)
        elif header == "OUTP":
            self.output_on = self._choice(argument, ("ON", "OFF")) == "ON" and not self.alarms
        elif header in CHOICES:
            self.choices[header] = self._choice(argument, CHOICES[header])
        else:
            self._set_number(header, argument)

    def _set_number(self, header: str, argument: str) -> None:
        value = number_in(argument.removesuffix(self.units[header]), *self.ranges[header])
        if value is None or (header == "SYST:COMM:LAN:TIM" and 0 < value < 5):
            raise RefusedError(-222)
        proposed = self.values | {header: value}
        if any(proposed[lower] > proposed[upper] for lower, upper in FENCES):
            raise RefusedError(-222)
        self.values = proposed
        self.idle_limit_s = proposed["SYST:COMM:LAN:TIM"] or math.inf

    @staticmethod
    def _choice(argument: str, options: tuple[str, ...]) -> str:
        if argument not in options:
            raise RefusedError(-222)
        return argument

    def _query(self, header: str) -> str:
        match header:
            case "MEAS:ARR":
                return ", ".join(self._measure())
            case "STAT:QUES:COND":
                return str(self.alarms | REMOTE * self.remote | OUTPUT_ON * self.output_on)
            case "OUTP":
                return "ON" if self.output_on else "OFF"
            case "SYST:ERR":
                self.alarms &= self._alarm_causes()
                code = self.errors.pop(0) if self.errors else 0
                return f'{code},"{ERRORS[code]}"'
            case "MEAS:VOLT" | "MEAS:CURR" | "MEAS:POW":
                return self._measure()[list(self.nominal).index(header[5:])]
            case "SYST:NOM:VOLT" | "SYST:NOM:CURR" | "SYST:NOM:POW":
                return f"{self.nominal[header[9:]]:g}{self.units[header[9:]]}"
            case "STAT:OPER:COND":
                return str(WATCHDOG_EXPIRED * self.watchdog_expired | self._regulation())
            case "SYST:LOCK:OWN":
                return "REMOTE" if self.remote else "NONE"
            case "*IDN":
                config = self.config
                model = config.model or f"PSB 10{self.nominal['VOLT']:03.0f}-{self.nominal['CURR']:.0f}"
                return f"EA Elektro-Automatik GmbH & Co. KG, {model}, {config.serial}, V3.02, SIMULATED"
        if header in self.values:
            return f"{self.values[header]:g}{self.units[header]}"
        if header in self.choices:
            return self.choices[header]
        raise RefusedError(-100)

    def _regulation(self) -> int:
        if not self.output_on:
            return 0
        voltage_v, current_a = self.place.terminals()
        return (CV if abs(voltage_v - self.values["VOLT"]) < 1e-6 else CC) | SINKING * (current_a < 0)

    def _measure(self) -> tuple[str, str, str]:
        voltage_v, current_a = self.place.terminals()
        voltage_v *= self.noise.gauss(1, 2e-5)
        current_a *= self.noise.gauss(1, 2e-4)
        power_w = voltage_v * current_a
        power = f"{power_w / 1000:.2f}kW" if abs(power_w) >= 1000 else f"{power_w:.1f}W"
        return f"{voltage_v:.4f}V", f"{current_a + 0.0:.5f}A", power
