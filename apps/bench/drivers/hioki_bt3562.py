"""Hioki BT3562 and BT3563 battery testers."""

from apps.bench.drivers.base import AcMeter, parse_number
from apps.bench.errors import InstrumentError

SET_UP = (":SYST:HEAD OFF", ":FUNC RV", ":AUT ON", ":SAMP:RATE SLOW", ":TRIG:SOUR IMM", ":INIT:CONT OFF")
ERROR_BITS = 4 | 8 | 16 | 32
OVER_RANGE, NO_CONTACT = 1e9, 1e10


class HiokiBt3562(AcMeter):
    terminator = "\r\n"
    gap_s = 0.1
    maker = "HIOKI"
    model_prefix = "BT356"

    def resistance_ohm(self) -> float:
        resistance_ohm = self._read_ohm()
        if abs(resistance_ohm) >= NO_CONTACT:
            raise InstrumentError("the a.c. meter has no contact with the sample; check its four leads")
        if not 0 < resistance_ohm < OVER_RANGE:
            raise InstrumentError(f"the a.c. meter's reading is out of range: {resistance_ohm:g} Ω")
        return resistance_ohm

    def self_test(self) -> str:
        resistance_ohm = self._read_ohm()
        return (
            f"{resistance_ohm * 1000:.4g} mΩ" if abs(resistance_ohm) < OVER_RANGE else "no sample in contact"
        )

    def _read_ohm(self) -> float:
        # Reading the register clears whatever an earlier user left in it.
        self.link.query("*ESR?")
        for command in SET_UP:
            self.link.write(command)
        if errors := int(parse_number(self.link.query("*ESR?"))) & ERROR_BITS:
            raise InstrumentError(f"the a.c. meter refused its set-up: event status {errors}")
        return parse_number(self.link.query(":READ?").replace(" ", "").partition(",")[0])
