"""Between the lab's dates and times and the planner's minutes."""

import math
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import count, islice
from zoneinfo import ZoneInfo

from django.utils import timezone

from apps.accounts.models import Lab
from apps.scheduling.models import WorkingHours
from apps.scheduling.planner.hours import Hours

HORIZON_YEARS = 5
_DAY = timedelta(days=1)


def minute(at: datetime) -> int:
    return math.floor(at.timestamp() / 60)


def moment(minutes: int) -> datetime:
    return datetime.fromtimestamp(minutes * 60, UTC)


class Calendar:
    def __init__(self) -> None:
        self.lab, self.settings = Lab.get(), WorkingHours.get()
        self.zone = ZoneInfo(self.lab.time_zone)
        self.now = minute(timezone.now())
        self._holidays = set(self.settings.holidays)

    @cached_property
    def hours(self) -> Hours:
        today = self.day(self.now)
        return Hours(self.periods(today - 7 * _DAY, today + HORIZON_YEARS * 365 * _DAY))

    def periods(self, first: date, last: date) -> Iterator[tuple[int, int]]:
        opens, closes = self.settings.opens, self.settings.closes
        for offset in range((last - first).days + 1):
            if self._is_working(day := first + offset * _DAY):
                yield self._at(day, opens), self._at(day if opens < closes else day + _DAY, closes)

    def day(self, minutes: int) -> date:
        return moment(minutes).astimezone(self.zone).date()

    def end_of(self, day: date) -> int:
        return self._at(min(day, date(9000, 1, 1)) + _DAY, time())

    def report_day(self, last_test_ends: int) -> date:
        day = self.day(last_test_ends)
        days = self.settings.report_days
        return self._working_day(day + _DAY, days - 1, 1) if days else self._working_day(day, 0, 1)

    def tests_due(self, report_due: date) -> int:
        """When the last test must end for the report to be in time."""
        day = self._working_day(max(report_due, date(2000, 1, 1)), self.settings.report_days, -1)
        return self.end_of(day)

    def text(self, minutes: int) -> str:
        return f"{moment(minutes).astimezone(self.zone):%Y-%m-%d %H:%M}"

    def _working_day(self, first: date, skipped: int, direction: int) -> date:
        days = (first + offset * direction * _DAY for offset in count())
        return next(islice(filter(self._is_working, days), skipped, None))

    def _is_working(self, day: date) -> bool:
        return day.weekday() in self.settings.weekdays and day not in self._holidays

    def _at(self, day: date, clock: time) -> int:
        return minute(datetime.combine(day, clock, self.zone))
