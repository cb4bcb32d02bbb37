"""A Weiss or Vötsch chamber that speaks SimServ."""

from apps.simulator.devices.base import number_in
from apps.simulator.devices.chamber import Chamber

SEPARATOR = "\xb6"
KNOWN = ("99997", "10012", "11001", "11002", "11004", "11007", "11009", "14001")
UNKNOWN_COMMAND, BAD_PARAMETERS = "-5", "-6"


class WeissSimServ(Chamber):
    accepts_until = b"\r"
    replies_with = b"\r\n"

    def answer(self, message: str) -> str:
        config, fields = self.config, message.split(SEPARATOR)
        match fields:
            case ["99997", "1", "1"]:
                return _done(f"{config.model or 'LabEvent'} SIMULATED")
            case ["99997", "1", "3"]:
                return _done(config.serial)
            case ["10012", "1"]:
                return _done(str(1 + 2 * self.is_running + 8 * bool(self.suffering)))
            case ["11004", "1", "1"]:
                return _done(f"{self.air_c():.4f}")
            case ["11002" | "11007" | "11009" as number, "1", "1"]:
                values = {"11002": self.set_point_c, "11007": config.lowest_c, "11009": config.highest_c}
                return _done(f"{values[number]:.4f}")
            case ["11001", "1", "1", text]:
                if (value := number_in(text, config.lowest_c, config.highest_c)) is None:
                    return BAD_PARAMETERS
                self.set_point_c = value
            case ["14001", "1", "1", "0" | "1" as state]:
                self.is_running = state == "1"
            case _:
                return BAD_PARAMETERS if fields[0] in KNOWN else UNKNOWN_COMMAND
        self._steer()
        return "1"


def _done(value: str) -> str:
    return f"1{SEPARATOR}{value}"
