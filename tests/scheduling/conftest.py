from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

MONDAY = datetime(2031, 1, 6, 9, tzinfo=UTC)


class Clock:
    now = MONDAY

    def forward(self, **length):
        self.now += timedelta(**length)


@pytest.fixture
def clock(monkeypatch):
    """It stands at 09:00 on a Monday until a test moves it."""
    clock = Clock()
    monkeypatch.setattr(timezone, "now", lambda: clock.now)
    return clock


@pytest.fixture
def manager(db, clock):
    from tests import factories

    return factories.user("manager")
