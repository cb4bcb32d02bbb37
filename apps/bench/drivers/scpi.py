"""The error queue that SCPI instruments share."""

import re

from apps.bench.drivers.link import Link
from apps.bench.errors import InstrumentError

DEEPEST_QUEUE = 50


def next_error(link: Link) -> str | None:
    reply = link.query("SYST:ERR?")
    if not re.match(r"[+-]?\d+,", reply):
        raise InstrumentError(f"expected an error code, but the instrument sent {reply!r}")
    return None if reply.startswith(("0,", "+0,")) else reply


def forget_errors(link: Link) -> None:
    """What an earlier user left in the queue would be blamed on the next setting."""
    for _ in range(DEEPEST_QUEUE):
        if next_error(link) is None:
            return


def send(link: Link, *messages: str) -> None:
    """A refused setting gets no reply, so the queue is read after them."""
    for message in messages:
        link.write(message)
    if error := next_error(link):
        forget_errors(link)
        raise InstrumentError(f"the instrument refused {' / '.join(messages)}: {error!r}")
