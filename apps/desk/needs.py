"""A queue of things that wait for someone, as the home page shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

SHOWN = 6
# One more is fetched, to know whether there are more without counting them.
FETCHED = SHOWN + 1


@dataclass(frozen=True)
class Need:
    url: str
    title: object
    detail: str
    # A word such as "by", and the day or the moment that it is about.
    when: tuple[str, date] | None = None
    overdue: bool = False
    simulated: bool = False


@dataclass(frozen=True)
class Queue:
    title: str
    needs: Sequence[Need]
    # The page that lists them all.
    url: str
    urgency: Literal["now", "today", "soon"] = "today"

    @property
    def shown(self) -> Sequence[Need]:
        return self.needs[:SHOWN]

    @property
    def has_more(self) -> bool:
        return len(self.needs) > SHOWN
