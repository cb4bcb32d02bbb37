"""Identifies and tests a station's instruments without switching anything on."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from apps.bench.clock import RealClock
from apps.bench.config import StationConfig
from apps.bench.errors import BenchError
from apps.bench.rig import open_instrument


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
        for role, settings in channel.instruments().items():
            instrument = open_instrument(role, settings, RealClock())
            try:
                with closing(instrument.link):
                    identity = instrument.identify()
                    serial = f"serial {identity.serial}" if identity.serial else "no serial"
                    detail = f"{identity.model}, {serial}{', simulated' * identity.simulated}"
                    result = CheckResult(channel.name, role, True, f"{detail}; {instrument.self_test()}")
            except BenchError as error:
                result = CheckResult(channel.name, role, False, str(error))
            yield result
