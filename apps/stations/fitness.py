"""Whether equipment is fit for a test. Each problem is a sentence that names the instrument."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from apps.accounts.models import Lab
from apps.standards.describe import ambient_bands, expected_duration_s, peak_current_a, peak_voltage_v
from apps.standards.plan import Test
from apps.standards.procedure import SafetyStep, channel_steps, currents_a, plain_steps, voltages_v
from apps.standards.product import Product
from apps.standards.safety_steps import ProtectedCharge
from apps.standards.steps import AcResistance
from apps.stations.models import Calibration, Channel, Instrument

# What a channel with no chamber is taken to stand in. The judge still needs the ambient stated.
ROOM_C = 23
# So that rounding cannot push an accuracy that is on the tolerance over it.
_ROUNDING = 1e-9

Role = Instrument.Role


def problems(
    instruments: Iterable[Instrument], test: Test, product: Product, start: datetime, end: datetime
) -> list[str]:
    """A calibration that lapses in the period, or a stated accuracy outside the standard's tolerance."""
    return Demands(test, product).instrument_problems(instruments, start, end)


def channel_problems(channel: Channel, test: Test, product: Product, start: datetime) -> list[str]:
    return Demands(test, product).channel_problems(channel, start)


class Demands:
    """What one test asks of equipment, worked out once for any number of channels."""

    def __init__(self, test: Test, product: Product, lab: Lab | None = None) -> None:
        self._test = test
        self._zone = ZoneInfo((lab or Lab.get()).time_zone)
        on_channel = test.model_copy(update={"steps": channel_steps(test.steps)})
        self.duration = timedelta(seconds=expected_duration_s(on_channel, product))
        steps = list(plain_steps(on_channel.steps))
        self._bands = ambient_bands(on_channel)
        self._needs_meter = any(isinstance(step, AcResistance) for step in steps)
        self._needs_surface = any(isinstance(step, SafetyStep) for step in steps)
        self._has_temperatures = self._needs_surface or bool(ambient_bands(test))
        cell_limits_v = (step.cell_limit_v for step in steps if isinstance(step, ProtectedCharge))
        self._cell_v = min(cell_limits_v, default=None)
        set_v = [voltage_v for step in steps for voltage_v in voltages_v(step)]
        # An offset weighs most on the smallest value. Only set points count: no meter is accurate to a
        # percentage of the zero through which a short or a reversal takes the sample.
        self._least_v = min(filter(None, map(abs, set_v)), default=None)
        self._least_a = min((current_a for step in steps for current_a in currents_a(step)), default=None)
        self._lowest_v = min(set_v, default=None)
        self._peak_v, self._peak_a = peak_voltage_v(on_channel), peak_current_a(on_channel)

    def instruments_used(self, channel: Channel) -> list[Instrument]:
        return [each for each in channel.instruments if each.role != Role.AC_METER or self._needs_meter]

    def channel_problems(self, channel: Channel, start: datetime) -> list[str]:
        used = self.instruments_used(channel)
        return [
            *self._place_problems(channel),
            *(f"{each} is out of service." for each in used if not each.in_service),
            *self._cycler_problems(channel.cycler),
            *self._chamber_problems(channel.chamber),
            *self.instrument_problems(used, start, start + self.duration),
        ]

    def instrument_problems(
        self, instruments: Iterable[Instrument], start: datetime, end: datetime
    ) -> list[str]:
        first, last = sorted(moment.astimezone(self._zone).date() for moment in (start, end))
        found = []
        for instrument in instruments:
            calibrations = sorted(
                instrument.calibrations.all(), key=lambda each: (each.calibrated_on, each.pk)
            )
            in_force, lapsed_on = _in_force(calibrations, first, last)
            if lapsed_on:
                found.append(f"{instrument} has no valid calibration on {lapsed_on}.")
            for calibration in in_force:
                found += self._accuracy_problems(instrument, calibration)
        return list(dict.fromkeys(found))

    def _place_problems(self, channel: Channel) -> Iterator[str]:
        if not channel.in_service:
            yield f"Channel {channel} is out of service."
        if self._test.abuse and not channel.fit_for_abuse:
            yield f"Test {self._test.id} is an abuse test, and channel {channel} is not fit for abuse."
        if self._needs_meter and not channel.ac_meter:
            yield "The channel has no a.c. meter."
        if self._needs_surface and not channel.logger:
            cells = " and each cell's voltage" if self._cell_v else ""
            yield f"The channel has no logger, and the test needs the surface temperature{cells}."

    def _cycler_problems(self, cycler: Instrument) -> Iterator[str]:
        for needed, most, unit in (
            (self._peak_a, cycler.max_current_a, "A"),
            (self._peak_v, cycler.max_voltage_v, "V"),
        ):
            if most is not None and needed > most:
                yield f"{cycler} reaches {most:g} {unit}, and the test needs {needed:g} {unit}."
        if self._lowest_v is not None and self._lowest_v < cycler.min_voltage_v:
            reach = f"goes down to {cycler.min_voltage_v:g} V"
            if self._lowest_v < 0 <= cycler.min_voltage_v:
                reach = "cannot reverse a cell"
            yield f"{cycler} {reach}, and the test needs {self._lowest_v:g} V."

    def _chamber_problems(self, chamber: Instrument | None) -> Iterator[str]:
        for band in self._bands:
            needed_c = band.nominal_c
            if chamber is None:
                if not band.low_c <= ROOM_C <= band.high_c:
                    yield f"The channel has no chamber, and the test needs {needed_c:g} °C."
                continue
            lowest_c, highest_c = chamber.min_temperature_c, chamber.max_temperature_c
            if lowest_c is not None and needed_c < lowest_c:
                yield f"{chamber} goes down to {lowest_c:g} °C, and the test needs {needed_c:g} °C."
            if highest_c is not None and needed_c > highest_c:
                yield f"{chamber} goes up to {highest_c:g} °C, and the test needs {needed_c:g} °C."

    def _accuracy_problems(self, instrument: Instrument, stated: Calibration) -> Iterator[str]:
        allowed, role = self._test.tolerances, instrument.role
        # An uploaded record may come from several loggers, each for one quantity.
        is_only_logger = role == Role.LOGGER and instrument.station_id is not None
        least_v = self._cell_v if role == Role.LOGGER and (self._cell_v or is_only_logger) else self._least_v
        for quantity, value, unit, percent, offset, tolerance in (
            ("voltage", least_v, "V", stated.voltage_percent, stated.voltage_offset_v, allowed.voltage),
            ("current", self._least_a, "A", stated.current_percent, stated.current_offset_a, allowed.current),
        ):
            if not value or role in (Role.CHAMBER, Role.AC_METER):
                continue
            if percent is None:
                if role == Role.CYCLER or (is_only_logger and quantity == "voltage"):
                    yield f"The calibration of {instrument} states no {quantity} accuracy."
            elif not (error := percent / 100 + offset / value) <= tolerance + _ROUNDING:
                yield (
                    f"{instrument} is accurate to {error * 100:.3g} % at {value:g} {unit}, "
                    f"and the standard allows {tolerance * 100:g} %."
                )
        if not self._has_temperatures:
            return
        if stated.temperature_c is None:
            if role == Role.CHAMBER or (is_only_logger and self._needs_surface):
                yield f"The calibration of {instrument} states no temperature accuracy."
        elif not stated.temperature_c <= allowed.temperature_c:
            yield (
                f"{instrument} is accurate to {stated.temperature_c:g} °C, "
                f"and the standard allows {allowed.temperature_c:g} °C."
            )


def _in_force(
    oldest_first: Sequence[Calibration], first: date, last: date
) -> tuple[list[Calibration], date | None]:
    """The calibrations that count in a period, and its first day with none. A day's newest one counts."""
    ends = {each.due_on + timedelta(days=1) for each in oldest_first if each.due_on < last}
    changes = {first} | ends | {each.calibrated_on for each in oldest_first}
    in_force, lapses = [], []
    for day in sorted(day for day in changes if first <= day <= last):
        if valid := [each for each in oldest_first if each.calibrated_on <= day <= each.due_on]:
            in_force.append(valid[-1])
        else:
            lapses.append(day)
    return in_force, min(lapses, default=None)
