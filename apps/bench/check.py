"""Identifies and tests a station's instruments without switching anything on."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from apps.bench.clock import RealClock
from apps.bench.config import StationConfig
from apps.bench.drivers.base import Instrument
from apps.bench.errors import BenchError
from apps.bench.rig import Rig


@dataclass(frozen=True)
class CheckResult:
    channel: str
    role: str
    ok: bool
    detail: str

    def __str__(self) -> str:
        line = f"{'ok' if self.ok else 'FAILED':6} {self.channel} {self.role}: {self.detail}"
        return "".join(character if character.isprintable() else "?" for character in line)


def check_instruments(config: StationConfig) -> Iterator[CheckResult]:
    for channel in config.channels:
        try:
            rig = Rig.of(channel, RealClock())
        except BenchError as error:
            yield CheckResult(channel.name, "drivers", False, str(error))
            continue
        with closing(rig):
            for role, instrument in rig.instruments.items():
                yield CheckResult(channel.name, role, *_examine(instrument))


def _examine(instrument: Instrument) -> tuple[bool, str]:
    try:
        identity = instrument.identify()
        serial = f"serial {identity.serial}" if identity.serial else "no serial"
        return (
            True,
            f"{identity.model}, {serial}{', simulated' * identity.simulated}; {instrument.self_test()}",
        )
    except BenchError as error:
        return False, str(error)
