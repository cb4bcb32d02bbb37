"""Output 1 of a Rigol DP800 supply, and a DL3000 load."""

from apps.simulator.cell import OPEN_CIRCUIT, Drive
from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.scpi import (
    CONFLICT,
    ILLEGAL,
    OUT_OF_RANGE,
    SWITCH,
    RefusedError,
    ScpiInstrument,
)
from apps.simulator.world import World

OVER_POWER = 8


class Rigol(ScpiInstrument):
    error_format = '{code},"{text}"'
    default_model: str

    @property
    def model(self) -> str:
        return self.config.model or self.default_model

    def identity(self) -> str:
        return f"RIGOL TECHNOLOGIES,{self.model},{self.config.serial},00.01 SIMULATED"


class RigolDp800(Rigol):
    role = "cycler"
    default_model = "DP832"

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self._has_sense = self.model.startswith("DP811")
        rated_v, rated_a = (20, 10) if self._has_sense else (32, 3.2)
        for header in ("OUTP", "OUTP:OVP", "OUTP:OCP", "OUTP:SENS"):
            self.offer(header, *SWITCH)
        self.define("SOUR1:VOLT", 0, rated_v, 0)
        self.define("SOUR1:CURR", 0, rated_a, rated_a)
        self.define("OUTP:OVP:VAL", 0.01, rated_v * 1.03, rated_v * 1.03)
        self.define("OUTP:OCP:VAL", 0.001, rated_a * 1.03, rated_a * 1.03)
        self.tripped: list[str] = []

    @property
    def output_on(self) -> bool:
        return self.is_on("OUTP")

    def set(self, header: str, argument: str) -> None:
        if header.startswith("OUTP"):
            output, _, argument = argument.partition(",")
            if output != "CH1":
                raise RefusedError(ILLEGAL)
        if header in ("OUTP:OVP:CLEAR", "OUTP:OCP:CLEAR"):
            self.tripped = [kind for kind in self.tripped if kind not in header]
        elif header == "SOUR:VOLT:PROT:CLE":
            if "OVP" in self.tripped:
                self.tripped, self.choices["OUTP"] = [], "ON"
        elif header == "OUTP:SENS" and not self._has_sense:
            raise RefusedError(CONFLICT)
        elif header not in ("SYST:REM", "SYST:LOC"):
            super().set(header, argument)

    def regulate(self) -> None:
        if self.output_on:
            self.apply(Drive(self.values["SOUR1:VOLT"], self.values["SOUR1:CURR"], 0))
            for kind, value in zip(("OVP", "OCP"), self.place.terminals(), strict=True):
                if self.is_on(f"OUTP:{kind}") and value > self.values[f"OUTP:{kind}:VAL"]:
                    self.tripped.append(kind)
        if self.tripped or not self.output_on:
            self.choices["OUTP"] = "OFF"
            self.apply(OPEN_CIRCUIT)

    def query(self, header: str, argument: str) -> str:
        match header, argument:
            case "*IDN", "":
                return self.identity()
            case "MEAS:ALL", "CH1":
                voltage_v, current_a = self.measured() if self.output_on else (0, 0)
                return f"{voltage_v:.4f},{current_a:.4f},{voltage_v * current_a:.3f}"
            case "OUTP:OVP:QUES" | "OUTP:OCP:QUES", "CH1":
                return "YES" if header[5:8] in self.tripped else "NO"
            case "OUTP:SENS", "CH1" if not self._has_sense:
                return "NONE"
            case _, "CH1" if header in self.choices:
                return self.choices[header]
        return self.setting(header, argument)


class RigolDl3000(Rigol):
    role = "load"
    default_model = "DL3021"

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self._rated_a, self._rated_w = (60, 350) if self.model.startswith("DL3031") else (40, 200)
        self.offer("SOUR:INP:STAT", *SWITCH)
        self.offer("SOUR:FUNC", "CURR")
        self.offer("SOUR:SENS", "0", "1")
        self.define("SOUR:CURR:RANG", 0, self._rated_a, 0)
        self.define("SOUR:CURR:LEV:IMM", 0, self._rated_a, 0)
        self.define("SOUR:CURR:VON", 0, 150, 0)
        self.status = 0

    @property
    def output_on(self) -> bool:
        return self.is_on("SOUR:INP:STAT")

    def set(self, header: str, argument: str) -> None:
        before, low_range_a = dict(self.values), self._rated_a / 10
        super().set(header, argument)
        if self.values["SOUR:CURR:RANG"] <= low_range_a < self.values["SOUR:CURR:LEV:IMM"]:
            if header != "SOUR:CURR:RANG":
                self.values = before
                raise RefusedError(OUT_OF_RANGE)
            self.values["SOUR:CURR:LEV:IMM"] = low_range_a

    def regulate(self) -> None:
        if self.output_on:
            self.apply(Drive(self.values["SOUR:CURR:VON"], 0, self.values["SOUR:CURR:LEV:IMM"]))
            voltage_v, current_a = self.place.terminals()
            self.status = OVER_POWER * (-voltage_v * current_a > self._rated_w)
        if self.status or not self.output_on:
            self.choices["SOUR:INP:STAT"] = "OFF"
            self.apply(OPEN_CIRCUIT)

    def query(self, header: str, argument: str) -> str:
        match header:
            case "*IDN":
                return self.identity()
            case "MEAS:VOLT":
                return f"{self.measured()[0]:.6f}"
            case "MEAS:CURR":
                return f"{abs(self.measured()[1]):.6f}"
            case "STAT:QUES:COND":
                return str(self.status)
            case "SOUR:FUNC":
                return "CC"
        return self.setting(header, argument)
