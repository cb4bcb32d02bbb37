"""The lab's channels and shelves as the planner sees them, and which channels can run a test."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import timedelta

from django.db import models
from django.db.models import prefetch_related_objects

from apps.runs import clearance
from apps.scheduling.clock import Calendar, minute, moment
from apps.scheduling.models import Maintenance, Shelf
from apps.scheduling.planner import model as planner
from apps.standards.describe import ambient_bands, lowest_voltage_v, peak_current_a, peak_voltage_v
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.stations.fitness import ROOM_C, Demands
from apps.stations.models import WIRED, Calibration, Channel, Instrument

# What tells two pieces of equipment apart without bearing on what they can do.
_NAMES = {"id", "name", "serial", "firmware", "certificate_number", "state", "station_id", "instrument_id"}
_NAMES |= {"location"} | {f"{role}_id" for role in WIRED}


class Equipment:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self.channels = Channel.objects.select_related("station", *WIRED).in_bulk()
        self.shelves = (
            Shelf.objects.select_related("chamber").prefetch_related("chamber__calibrations").in_bulk()
        )
        self.maintenance = list(Maintenance.objects.filter(end__gt=moment(calendar.now)))
        # A rack of like channels is examined once.
        alike, calibrations = defaultdict(list), defaultdict(list)
        for calibration in Calibration.objects.all():
            calibrations[calibration.instrument_id].append(_traits(calibration))
        for channel in self.channels.values():
            alike[self._likeness(channel, calibrations)].append(channel)
        self._alike = list(alike.values())
        examined = [first for first, *_ in self._alike]
        prefetch_related_objects(examined, *(f"{role}__calibrations" for role in WIRED))
        self._fits: dict[tuple[int | None, ...], planner.Fit] = {}

    def planner_channels(self) -> list[planner.Channel]:
        return [
            planner.Channel(
                channel.pk,
                channel.chamber_id,
                self.clock_ahead(channel),
                tuple(_period(each) for each in self.maintenance if each.closes(channel)),
                channel.fit_for_abuse,
            )
            for channel in self.channels.values()
        ]

    def planner_shelves(self) -> list[planner.Shelf]:
        wired = {channel.chamber_id for channel in self.channels.values()}
        shelves = []
        for shelf in self.shelves.values():
            closed, chamber = [], shelf.chamber
            if chamber:
                closed = [_period(each) for each in self.maintenance if each.instrument_id == chamber.pk]
                closed.append((self._calibrated_until(chamber, self._calendar.now), planner.NEVER))
            if shelf.in_service and (not chamber or (chamber.in_service and chamber.pk not in wired)):
                shelves.append(planner.Shelf(shelf.pk, shelf.places, shelf.temperature_c, tuple(closed)))
        return shelves

    def clock_ahead(self, channel: Channel) -> int:
        return minute(channel.station.now()) - self._calendar.now if channel.station.simulated else 0

    def fit(self, test: Test, product: Product, simulated: bool) -> planner.Fit:
        demands = self._demands(test, product)
        untils = tuple(
            None if any(self._problems(first, test, demands, simulated)) else self._until(first, demands)
            for first, *_ in self._alike
        )
        if untils not in self._fits:
            pairs = zip(self._alike, untils, strict=True)
            self._fits[untils] = planner.Fit(
                {channel.pk: until for alike, until in pairs if until is not None for channel in alike}
            )
        return self._fits[untils]

    def problems(self, channel: Channel, test: Test, product: Product, simulated: bool) -> list[str]:
        return list(dict.fromkeys(self._problems(channel, test, self._demands(test, product), simulated)))

    def why_none_fits(self, test: Test, product: Product, simulated: bool) -> str:
        if not self.channels:
            return "The lab has no channel yet."
        if lacking := list(self._lacking(test)):
            return " ".join(lacking)
        found = [(first, self.problems(first, test, product, simulated)) for first, *_ in self._alike]
        nearest, problems = min(found, key=lambda each: len(each[1]))
        return f"No channel is fit for it. The nearest is {nearest}: {' '.join(problems)}"

    def _lacking(self, test: Test) -> Iterator[str]:
        cyclers = [channel.cycler for channel in self.channels.values()]
        chambers = [channel.chamber for channel in self.channels.values() if channel.chamber]
        for needed, unit, ranges in (
            (peak_current_a(test), "A", [(None, each.max_current_a) for each in cyclers]),
            (peak_voltage_v(test), "V", [(None, each.max_voltage_v) for each in cyclers]),
            (lowest_voltage_v(test), "V", [(min(each.min_voltage_v, 0), None) for each in cyclers]),
        ):
            if not any(_holds(needed, *each) for each in ranges):
                yield f"No channel reaches {needed:g} {unit}."
        for band in ambient_bands(test):
            ranges_c = ((each.min_temperature_c, each.max_temperature_c) for each in chambers)
            if not band.low_c <= ROOM_C <= band.high_c and not any(
                _holds(band.nominal_c, *each) for each in ranges_c
            ):
                yield f"No channel has a chamber that reaches {band.nominal_c:g} °C."
        if test.abuse and not any(channel.fit_for_abuse for channel in self.channels.values()):
            yield "No channel is fit for abuse tests."

    def _demands(self, test: Test, product: Product) -> Demands:
        demands = Demands(test, product, self._calendar.lab)
        # How long a calibration lasts is the planner's business.
        demands.duration = timedelta()
        return demands

    def _problems(self, channel: Channel, test: Test, demands: Demands, simulated: bool) -> Iterator[str]:
        yield from clearance.service_problems(channel)
        if channel.state == "fault":
            yield f"Channel {channel} reports a fault."
        # One simulated run would mark a real job for good.
        if channel.station.simulated and not simulated and self._has_real_channels():
            yield f"Channel {channel} is simulated, and the job is not."
        yield from (
            f"{each} is out of service." for each in demands.instruments_used(channel) if not each.in_service
        )
        yield from demands.channel_problems(channel, channel.station.now())

    def _has_real_channels(self) -> bool:
        return any(not first.station.simulated for first, *_ in self._alike)

    def _until(self, channel: Channel, demands: Demands) -> int:
        ahead = self.clock_ahead(channel)
        used = demands.instruments_used(channel)
        return min(self._calibrated_until(each, self._calendar.now + ahead) for each in used) - ahead

    def _calibrated_until(self, instrument: Instrument, now: int) -> int:
        """The last minute of the unbroken run of calibrations that covers `now`."""
        last_day = self._calendar.day(now) - timedelta(days=1)
        for each in sorted(instrument.calibrations.all(), key=lambda each: each.calibrated_on):
            if (each.calibrated_on - last_day).days <= 1:
                last_day = max(last_day, each.due_on)
        return self._calendar.end_of(last_day) - 1

    def _likeness(self, channel: Channel, calibrations: Mapping[int, list[str]]) -> tuple[object, ...]:
        wired = (getattr(channel, role) for role in WIRED)
        instruments = (each and (_traits(each), *calibrations.get(each.pk, ())) for each in wired)
        clock = (channel.station.simulated, self.clock_ahead(channel))
        return _traits(channel), channel.state == "fault", clock, *instruments


def _traits(row: models.Model) -> str:
    names = (field.attname for field in row._meta.concrete_fields)
    return repr([getattr(row, name) for name in names if name not in _NAMES])


def _period(maintenance: Maintenance) -> tuple[int, int]:
    return minute(maintenance.start), minute(maintenance.end + timedelta(seconds=59))


def _holds(value: float, low: float | None, high: float | None) -> bool:
    return (low is None or low <= value) and (high is None or value <= high)
