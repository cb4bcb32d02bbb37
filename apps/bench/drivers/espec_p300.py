"""Espec chambers with a P300 or SCP-220 controller. Every command is answered."""

from apps.bench.drivers.base import Chamber, Identity, operation, parse_fields, parse_number
from apps.bench.drivers.link import Dialect
from apps.bench.errors import InstrumentError, TripError


class EspecP300(Chamber):
    terminator = "\r\n"
    gap_s = 0.5
    maker = "Espec"

    @classmethod
    def dialect(cls, resource: str) -> Dialect:
        return super().dialect(resource)._replace(landmark=("MODE?", "^(OFF|STANDBY|CONSTANT|RUN)$"))

    @operation
    def identify(self) -> Identity:
        """It names neither its maker nor a serial, so the form of the reply has to do."""
        reply = self._ask("TYPE?")
        if len(fields := reply.split(",")) not in (3, 4) or not fields[-1].strip().replace(".", "").isdigit():
            raise InstrumentError(f"expected an Espec controller, but found {reply!r}")
        return Identity(fields[-2].strip(), None, "SIMULATED" in self._ask("ROM?").upper())

    @operation
    def hold(self, temperature_c: float, rate_c_per_min: float | None = None) -> None:
        self.refuse_rate(rate_c_per_min)
        self._set(f"TEMP, S{temperature_c:.1f}")
        taken_c = parse_number(parse_fields(self._ask("TEMP?"), 4)[1])
        if abs(taken_c - temperature_c) > 0.1:
            raise InstrumentError(f"the chamber was set to {temperature_c:g} °C, but holds {taken_c:g} °C")
        self._set("MODE,CONSTANT")

    @operation
    def temperature_c(self) -> float:
        reply = self._ask("MON?")
        if len(fields := reply.split(",")) not in (3, 4):
            raise InstrumentError(f"expected a reading, but the chamber sent {reply!r}")
        if parse_number(fields[-1]):
            raise TripError(f"the chamber reports: {', '.join(self.alarms()) or 'an alarm'}")
        return parse_number(fields[0])

    @operation
    def alarms(self) -> tuple[str, ...]:
        count, *codes = self._ask("ALARM?").split(",")
        parse_number(count)
        return tuple(f"alarm {parse_number(code):g}" for code in codes)

    def _set(self, message: str) -> None:
        if not (reply := self._ask(message)).startswith("OK:"):
            raise InstrumentError(f"the chamber answered {message} with {reply!r}")

    def _ask(self, message: str) -> str:
        if (reply := self.link.query(message)).startswith("NA:"):
            raise InstrumentError(f"the chamber refused {message}: {reply[3:].strip()!r}")
        return reply
