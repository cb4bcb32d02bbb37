"""Stopping channels from the station's own command line. It needs no server, and no running station."""

import logging
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from apps.bench.channel import switch_off
from apps.bench.clock import RealClock
from apps.bench.config import ChannelConfig, StationConfig
from apps.bench.errors import BenchError
from apps.bench.rig import Rig
from apps.bench.temperatures import ROOM_C
from apps.traces.errors import InputError

logger = logging.getLogger(__name__)

STOPPED_HERE = "Stopped at the station's command line."
# How long a running station has to confirm, before the instruments are spoken to directly.
PATIENCE_S = 2


class StopRequests:
    """An empty file beside the journal for each channel. It stays until a station has ended the run there."""

    def __init__(self, journal: Path) -> None:
        self._journal = journal

    def make(self, channel: str) -> None:
        self._journal.parent.mkdir(parents=True, exist_ok=True)
        self._file(channel).touch()

    def is_pending(self, channel: str) -> bool:
        return self._file(channel).exists()

    def settle(self, channel: str) -> None:
        self._file(channel).unlink(missing_ok=True)

    def _file(self, channel: str) -> Path:
        return self._journal.with_name(f"{self._journal.name}.stop-{channel.encode().hex()}")


def stop_channels(config: StationConfig, names: Sequence[str] = ()) -> dict[str, str | None]:
    """All of them if none is named. Gives, by channel, what is wrong if its output is not confirmed off."""
    known = {channel.name: channel for channel in config.channels}
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"There is no channel {unknown[0]!r}; the channels are {', '.join(known)}.")
    requests, wanted, unasked = StopRequests(config.journal), list(dict.fromkeys(names or known)), []
    for name in wanted:
        try:
            requests.make(name)
        except OSError as error:
            logger.warning("Channel %r: abort its run in the browser too, or it may resume: %s", name, error)
            unasked.append(name)
    deadline_s = time.monotonic() + PATIENCE_S
    while not unasked and any(map(requests.is_pending, wanted)) and time.monotonic() < deadline_s:
        time.sleep(0.05)

    def stop_directly(channel: ChannelConfig) -> str | None:
        with closing(Rig.of(channel, clock)) as rig:
            cause = switch_off(rig)
            sharing = config.channels_sharing("chamber", channel)
            if rig.chamber and all(each.name in wanted for each in sharing):
                with suppress(BenchError):
                    rig.chamber.identify()
                    rig.chamber.hold(ROOM_C)
            return cause

    clock, left = RealClock(), [name for name in wanted if name in unasked or requests.is_pending(name)]
    with ThreadPoolExecutor(len(wanted)) as pool:
        causes = dict(zip(left, pool.map(stop_directly, map(known.__getitem__, left)), strict=True))
    # A station that was slow to answer may have confirmed it since.
    return {
        name: causes.get(name) if name in unasked or requests.is_pending(name) else None for name in wanted
    }
