"""A Keithley 2450 or 2460 source meter in SCPI mode."""

from apps.simulator.cell import OPEN_CIRCUIT, Drive
from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.scpi import ILLEGAL, SWITCH, RefusedError, ScpiInstrument
from apps.simulator.world import World

OVER_RANGE = 9.9e37


class Keithley2450(ScpiInstrument):
    role = "cycler"
    error_format = '{code},"{text};0;0 0"'

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self._model = (config.model or "2460").removeprefix("MODEL ")
        rated_v, rated_a = (210, 1.05) if self._model == "2450" else (100, 7)
        self._rated = config.voltage_v or rated_v, config.current_a or rated_a
        self._reset()

    @property
    def output_on(self) -> bool:
        return self.is_on("OUTP")

    def _reset(self) -> None:
        rated_v, rated_a = self._rated
        for header in ("OUTP", "SENS:CURR:RSEN", "SENS:VOLT:RSEN", "SOUR:VOLT:READ:BACK"):
            self.offer(header, *SWITCH)
        self.offer("SOUR:FUNC", "VOLT", "CURR")
        self.offer("SENS:FUNC", '"CURR"', '"VOLT"')
        self.offer("OUTP:VOLT:SMOD", "NORM", "HIMP")
        self.offer("OUTP:CURR:SMOD", "NORM", "HIMP")
        self.define("SOUR:VOLT", -rated_v, rated_v, 0)
        self.define("SOUR:VOLT:RANG", 0, rated_v, 2)
        self.define("SOUR:VOLT:ILIM", 1e-9, rated_a, 105e-6)
        self.define("SOUR:CURR", -rated_a, rated_a, 0)
        self.define("SOUR:CURR:VLIM", 0.02, rated_v, 21)
        self.define("SENS:CURR:RANG", 0, rated_a, 1e-4)

    def set(self, header: str, argument: str) -> None:
        if header == "*RST":
            self._reset()
            return
        before = self.choices.get(header)
        super().set(header, argument)
        if header.endswith("RSEN") and before != argument:
            self.choices["OUTP"] = "OFF"

    def regulate(self) -> None:
        values, source = self.values, self.choices["SOUR:FUNC"]
        current_a, limit_a, limit_v = values["SOUR:CURR"], values["SOUR:VOLT:ILIM"], values["SOUR:CURR:VLIM"]
        if not self.output_on:
            drain_a = 0.1 * values["SENS:CURR:RANG"] * (self.choices[f"OUTP:{source}:SMOD"] == "NORM")
            self.apply(Drive(0, drain_a, drain_a))
        elif source == "VOLT":
            self.apply(Drive(values["SOUR:VOLT"], limit_a, limit_a))
        elif self.place.terminals()[0] > limit_v * 0.999:
            self.apply(Drive(limit_v, max(current_a, 0), self._rated[1]))
        elif current_a:
            self.apply(Drive(limit_v, current_a, 0) if current_a > 0 else Drive(-limit_v, 0, -current_a))
        else:
            self.apply(OPEN_CIRCUIT)

    def query(self, header: str, argument: str) -> str:
        match header:
            case "*IDN":
                return f"KEITHLEY INSTRUMENTS,MODEL {self._model},{self.config.serial},1.7.12b SIMULATED"
            case "*LANG":
                return "SCPI"
            case "READ":
                if argument.replace(" ", "") != '"DEFBUFFER1",SOUR,READ':
                    raise RefusedError(ILLEGAL)
                return self._read()
        return self.setting(header, argument).removeprefix("+")

    def _read(self) -> str:
        voltage_v, current_a = self.measured() if self.output_on else (0, 0)
        if self.choices["SOUR:FUNC"] == "CURR":
            sourced = self.values["SOUR:CURR"]
        else:
            sourced = voltage_v if self.is_on("SOUR:VOLT:READ:BACK") else self.values["SOUR:VOLT"]
        if abs(current_a) > 1.05 * self.values["SENS:CURR:RANG"]:
            current_a = OVER_RANGE
        return f"{sourced:.6E},{current_a if 'CURR' in self.choices['SENS:FUNC'] else voltage_v:.6E}"
