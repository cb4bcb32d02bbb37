"""Weiss and Vötsch chambers over SimServ. Temperature is control variable 1."""

from apps.bench.drivers.base import Chamber, Identity, operation, parse_number
from apps.bench.drivers.link import Dialect
from apps.bench.errors import InstrumentError, TripError

SEPARATOR = "\xb6"
INFORMATION, STATUS, WRITE_SET_POINT, SET_POINT, ACTUAL, SWITCH = 99997, 10012, 11001, 11002, 11004, 14001
TYPE, SERIAL = 1, 3
RUNNING, ALARM = 2, 8
REFUSALS = {"-5": "unknown command", "-6": "bad parameters", "-8": "read failed"}


class WeissSimServ(Chamber):
    gap_s = 0.2
    maker = "Weiss"

    @classmethod
    def dialect(cls, resource: str) -> Dialect:
        return Dialect("\r", "\r\n", cls.gap_s)

    @operation
    def identify(self) -> Identity:
        model, serial = self._ask(INFORMATION, TYPE), self._ask(INFORMATION, SERIAL)
        return Identity(model, None if serial in ("", "0") else serial, "SIMULATED" in model.upper())

    @operation
    def hold(self, temperature_c: float, rate_c_per_min: float | None = None) -> None:
        self.refuse_rate(rate_c_per_min)
        self._ask(WRITE_SET_POINT, 1, f"{temperature_c:.1f}")
        if abs((taken_c := parse_number(self._ask(SET_POINT, 1))) - temperature_c) > 0.1:
            raise InstrumentError(f"the chamber was set to {temperature_c:g} °C, but holds {taken_c:g} °C")
        self._ask(SWITCH, 1, 1)
        if not self._status() & RUNNING:
            raise InstrumentError("the chamber was started, but says that it is idle")

    @operation
    def temperature_c(self) -> float:
        if self.alarms():
            raise TripError("the chamber reports an alarm; its panel shows which")
        return parse_number(self._ask(ACTUAL, 1))

    @operation
    def alarms(self) -> tuple[str, ...]:
        return ("alarm",) if self._status() & ALARM else ()

    def _status(self) -> int:
        return int(parse_number(self._ask(STATUS)))

    def _ask(self, command: int, *arguments: int | str) -> str:
        reply = self.link.query(SEPARATOR.join(map(str, (command, 1, *arguments))))
        code, *values = reply.split(SEPARATOR)
        if code != "1":
            raise InstrumentError(f"the chamber refused command {command}: {REFUSALS.get(code, repr(reply))}")
        return values[0].strip() if values else ""
