"""Hioki BT3562 and BT3563 battery testers."""

from apps.bench.drivers.base import AcMeter, operation, parse_fields, parse_number
from apps.bench.errors import InstrumentError

SET_UP = (":SYST:HEAD OFF", ":FUNC RV", ":AUT ON", ":SAMP:RATE SLOW", ":TRIG:SOUR IMM", ":INIT:CONT OFF")
ERROR_BITS = 4 | 8 | 16 | 32
OVER_RANGE, NO_CONTACT = 1e9, 1e10
SAME_VOLTAGE_SHARE = 0.01


class HiokiBt3562(AcMeter):
    terminator = "\r\n"
    gap_s = 0.1
    maker = "HIOKI"
    model_prefix = "BT356"

    def resistance_ohm(self, terminal_v: float | None = None) -> float:
        resistance_ohm, voltage_v = self._read()
        if abs(resistance_ohm) >= NO_CONTACT:
            raise InstrumentError("the a.c. meter has no contact with the sample; check its four leads")
        if not 0 < resistance_ohm < OVER_RANGE:
            raise InstrumentError(f"the a.c. meter's reading is out of range: {resistance_ohm:g} Ω")
        if terminal_v is not None and abs(voltage_v - terminal_v) > abs(terminal_v) * SAME_VOLTAGE_SHARE:
            raise InstrumentError(
                f"the a.c. meter sees {voltage_v:g} V and the cycler {terminal_v:g} V; "
                "check that its leads are on this sample"
            )
        return resistance_ohm

    def self_test(self) -> str:
        resistance_ohm, _ = self._read()
        return (
            f"{resistance_ohm * 1000:.4g} mΩ" if abs(resistance_ohm) < OVER_RANGE else "no sample in contact"
        )

    @operation
    def _read(self) -> tuple[float, float]:
        # Reading the register clears whatever an earlier user left in it.
        self.link.query("*ESR?")
        for command in SET_UP:
            self.link.write(command)
        if errors := int(parse_number(self.link.query("*ESR?"))) & ERROR_BITS:
            raise InstrumentError(f"the a.c. meter refused its set-up: event status {errors}")
        ohms, volts = parse_fields(self.link.query(":READ?").replace(" ", ""), 2)
        return parse_number(ohms), parse_number(volts)
