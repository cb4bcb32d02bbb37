"""A Keysight N6900 Advanced Power System with enough dissipators to sink its full current."""

import math

from apps.simulator.cell import OPEN_CIRCUIT, Drive
from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.scpi import SWITCH, ScpiInstrument
from apps.simulator.world import World

OV, WATCHDOG, SENSE_FAULT = 1, 2048, 8192
CV, CC, OFF = 1, 2, 4


class KeysightN6900(ScpiInstrument):
    role = "cycler"
    conditions = ("lost_sensor",)

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self._rated_v, self._rated_a = 1.02 * (config.voltage_v or 80), 1.02 * (config.current_a or 25)
        self.offer("FUNC", "VOLT", "CURR")
        self.offer("SYST:COMM:RLST", "LOC", "REM", "RWL")
        self.offer("SENS:FAUL:STAT", *SWITCH)
        self.offer("OUTP:PROT:WDOG", *SWITCH)
        self.define("OUTP:PROT:WDOG:DEL", 1, 3600, 60)
        self._reset_output()
        self.tripped = 0
        self._watchdog_due_s = math.inf
        self._fragment = ""
        self._earlier = self.values
        self._acquired = 0.0, 0.0

    @property
    def output_on(self) -> bool:
        return self.is_on("OUTP") and not self.tripped

    def _reset_output(self) -> None:
        rated_v, rated_a = self._rated_v, self._rated_a
        self.offer("OUTP", *SWITCH)
        self.offer("OUTP:PROT:MODE", "LOWZ", "HIGHZ")
        self.define("VOLT", 0, rated_v, 0)
        self.define("VOLT:LIM", 0, rated_v, rated_v / 100)
        self.define("VOLT:PROT", 0, 1.2 * rated_v, 1.2 * rated_v)
        self.define("CURR", -rated_a, rated_a, 0)
        self.define("CURR:LIM", 0, rated_a, rated_a / 100)
        self.define("CURR:LIM:NEG", -rated_a, 0, -rated_a / 10)

    def answer(self, message: str) -> str | None:
        now_s = self.world.now()
        self.tripped |= WATCHDOG * (now_s > self._watchdog_due_s)
        self._earlier = dict(self.values)
        replies, is_whole = self.run(message)
        delay_s = self.values["OUTP:PROT:WDOG:DEL"] if self.is_on("OUTP:PROT:WDOG") else math.inf
        self.place.drive_until_s = self._watchdog_due_s = now_s + delay_s
        self._fragment += ";".join(replies)
        if not (replies and is_whole):
            return None
        reply, self._fragment = self._fragment, ""
        return reply

    def set(self, header: str, argument: str) -> None:
        if header == "OUTP:PROT:CLE":
            self.tripped = 0
            return
        mode = self.choices["FUNC"]
        super().set(header, argument)
        if self.choices["FUNC"] != mode:
            self._reset_output()

    def regulate(self) -> None:
        values = self.values
        if not self.output_on:
            self.apply(OPEN_CIRCUIT)
        elif self.choices["FUNC"] == "VOLT":
            self.apply(Drive(values["VOLT"], values["CURR:LIM"], -values["CURR:LIM:NEG"]))
        elif values["CURR"] >= 0:
            self.apply(Drive(values["VOLT:LIM"], values["CURR"], 0))
        else:
            self.apply(Drive(0, 0, -values["CURR"]))
        if self.output_on and self.place.terminals()[0] > values["VOLT:PROT"]:
            self.tripped |= OV
            self.apply(OPEN_CIRCUIT)

    def query(self, header: str, argument: str) -> str:
        match header:
            case "*IDN":
                model = self.config.model or "N6974A"
                return f"Agilent Technologies,{model},{self.config.serial},B.02.03 SIMULATED"
            case "MEAS:VOLT":
                self._acquired = self.measured()
                return f"{self._acquired[0]:+.6E}"
            case "FETC:CURR":
                return f"{self._acquired[1]:+.6E}"
            case "STAT:QUES:COND":
                has_open_lead = bool(self.suffering) and self.is_on("SENS:FAUL:STAT")
                return f"{self.tripped | SENSE_FAULT * has_open_lead:+d}"
            case "STAT:OPER:COND":
                is_held = abs(self.place.terminals()[0] - self.place.drive.voltage_v) < 1e-6
                return f"{(CV if is_held else CC) if self.output_on else OFF:+d}"
        # A value set earlier in the same message has not taken effect yet.
        if header in self.values and not argument:
            return f"{self._earlier[header]:+.6E}"
        return self.setting(header, argument)
