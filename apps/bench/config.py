"""A station's configuration file."""

import re
from collections import Counter
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from apps.bench.drivers import DRIVERS, Role
from apps.standards.base import Frozen


class InstrumentConfig(Frozen):
    driver: str
    # A VISA resource name, such as `TCPIP0::127.0.0.1::5025::SOCKET`.
    resource: str = Field(pattern=r"^[A-Za-z]+[^:]*::\S+$")


class ChannelConfig(Frozen):
    name: str = Field(min_length=1)
    cycler: InstrumentConfig
    chamber: InstrumentConfig | None = None
    ac_meter: InstrumentConfig | None = None
    # Where a simulator mounts this channel's sample. The default is the channel's name.
    place: str | None = None

    def instruments(self) -> dict[Role, InstrumentConfig]:
        named: dict[Role, InstrumentConfig | None] = {
            "cycler": self.cycler,
            "chamber": self.chamber,
            "ac_meter": self.ac_meter,
        }
        return {role: instrument for role, instrument in named.items() if instrument}

    @model_validator(mode="after")
    def _drivers_are_known(self) -> Self:
        for role, instrument in self.instruments().items():
            if instrument.driver not in DRIVERS[role]:
                known = ", ".join(DRIVERS[role])
                raise ValueError(f"{instrument.driver!r} is not a {role} driver; choose from {known}")
        return self


class SimulatorLink(Frozen):
    """The simulator's control port."""

    host: str = "127.0.0.1"
    port: int = Field(ge=1, le=65535)
    clock: Literal["real", "virtual"] = "real"


class StationConfig(Frozen):
    name: str = Field(min_length=1)
    server_url: str
    token: str = Field(repr=False)
    broker_url: str = Field(pattern=r"^[a-z+]+://", repr=False)
    journal: Path
    heartbeat_s: float = Field(default=5, gt=0)
    simulator: SimulatorLink | None = None
    channels: tuple[ChannelConfig, ...] = Field(min_length=1)

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: str) -> str:
        if not re.fullmatch(r"[!-~]+", token):
            raise ValueError("must be plain ASCII without spaces; copy it again from the server")
        return token

    @field_validator("server_url")
    @classmethod
    def _is_a_web_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("must be an address that starts with http:// or https://")
        return url

    @model_validator(mode="after")
    def _nothing_is_named_twice(self) -> Self:
        names = Counter(f"channel name {channel.name!r}" for channel in self.channels)
        names.update(
            f"resource {instrument.resource.upper()}"
            for channel in self.channels
            for instrument in channel.instruments().values()
        )
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"the {twice[0]} is used twice; each channel needs its own")
        return self
