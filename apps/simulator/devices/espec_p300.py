"""A temperature-only Espec chamber with a P300 controller."""

from apps.simulator.config import SimulatedInstrument
from apps.simulator.devices.base import number_in
from apps.simulator.devices.chamber import Chamber
from apps.simulator.world import World

ALARM_CODES = {"alarm": 1, "lost_sensor": 18}


class EspecP300(Chamber):
    accepts_until = replies_with = b"\r\n"

    def __init__(self, config: SimulatedInstrument, world: World) -> None:
        super().__init__(config, world)
        self.mode = "STANDBY"
        self.high_c, self.low_c = config.highest_c, config.lowest_c

    def answer(self, message: str) -> str:
        codes = [ALARM_CODES[each] for each in self.suffering.values()]
        header, _, argument = (part.strip() for part in message.upper().partition(","))
        match header, argument:
            case "ROM?", "":
                return "P3ARCCN 30.00 SIMULATED"
            case "TYPE?", "":
                return f"T,{self.config.model or 'P300'},{self.config.highest_c:.1f}"
            case "MON?", "":
                return f"{self.air_c():.1f},,{self.mode},{len(codes)}"
            case "TEMP?", "":
                return f"{self.air_c():.1f},{self.set_point_c:.1f},{self.high_c:.1f},{self.low_c:.1f}"
            case "MODE?", "":
                return self.mode
            case "ALARM?", "":
                return ",".join(map(str, (len(codes), *codes)))
            case "MODE", "CONSTANT" | "STANDBY" | "OFF":
                self.mode, self.is_running = argument, argument == "CONSTANT"
            case "MODE", _:
                return "NA:PARA ERR"
            case "TEMP", _:
                if refusal := self._set_temperatures(argument):
                    return f"NA:{refusal}"
            case _:
                return "NA:CMD ERR"
        self._steer()
        return f"OK:{message}"

    def _set_temperatures(self, argument: str) -> str | None:
        values = {"L": self.low_c, "S": self.set_point_c, "H": self.high_c}
        for word in argument.split() or ["?"]:
            if word[0] not in values or (value := number_in(word[1:], -1e4, 1e4)) is None:
                return "PARA ERR"
            values[word[0]] = value
        if not self.config.lowest_c <= values["L"] <= values["S"] <= values["H"] <= self.config.highest_c:
            return "DATA OUT OF RANGE"
        self.low_c, self.set_point_c, self.high_c = values.values()
        return None
