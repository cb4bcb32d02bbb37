"""One link for each resource, however many channels use it."""

import threading
from collections import Counter

from apps.bench.clock import Clock
from apps.bench.drivers.link import Dialect, VisaLink

_lock = threading.Lock()
# A station has one clock, so the clock keeps two stations in one process apart.
_links: dict[tuple[Clock, str], VisaLink] = {}
_users: Counter[VisaLink] = Counter()


def borrow_link(resource: str, dialect: Dialect, clock: Clock, baud_rate: int | None) -> VisaLink:
    with _lock:
        link = _links.setdefault((clock, resource.upper()), VisaLink(resource, dialect, clock, baud_rate))
        _users[link] += 1
        return link


def return_link(link: VisaLink) -> None:
    """The last user closes it."""
    with _lock:
        _users[link] -= 1
        if not _users[link]:
            del _users[link], _links[next(key for key, each in _links.items() if each is link)]
            link.close()
