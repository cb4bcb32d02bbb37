"""A station's configuration file."""

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from apps.bench.drivers import DRIVERS, TWO_RESOURCES, Role
from apps.standards.base import Frozen

# A VISA resource name, such as `TCPIP0::127.0.0.1::5025::SOCKET`.
Resource = Annotated[str, Field(pattern=r"^[A-Za-z]+[^:]*::\S+$")]
Input = Annotated[int, Field(ge=1, le=9999)]
# The keys that only one role has.
_ROLE_OF_KEY = {
    "load_resource": "cycler",
    "output": "cycler",
    "surface_input": "logger",
    "thermocouple": "logger",
    "cell_inputs": "logger",
}


class InstrumentConfig(Frozen):
    """Whatever goes into a command is a number or a fixed choice, never free text."""

    driver: str
    resource: Resource
    baud_rate: int | None = Field(default=None, gt=0)
    # A cycler made of two instruments: `resource` is the supply, and `output` the one that is wired.
    load_resource: Resource | None = None
    output: int = Field(default=1, ge=1, le=3)
    # This channel's inputs on a logger. The cells are in their order in the battery.
    surface_input: Input | None = None
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"
    cell_inputs: tuple[Input, ...] = ()

    @property
    def inputs(self) -> tuple[int, ...]:
        return self.cell_inputs if self.surface_input is None else (self.surface_input, *self.cell_inputs)


class ChannelConfig(Frozen):
    name: str = Field(min_length=1)
    cycler: InstrumentConfig
    chamber: InstrumentConfig | None = None
    ac_meter: InstrumentConfig | None = None
    logger: InstrumentConfig | None = None
    # Where a simulator mounts this channel's sample. The default is the channel's name.
    place: str | None = None

    def instruments(self) -> dict[Role, InstrumentConfig]:
        named: dict[Role, InstrumentConfig | None] = {
            "cycler": self.cycler,
            "chamber": self.chamber,
            "ac_meter": self.ac_meter,
            "logger": self.logger,
        }
        return {role: instrument for role, instrument in named.items() if instrument}

    def resource_of(self, role: Role) -> str | None:
        """The same text for all channels that share the instrument."""
        instrument = self.instruments().get(role)
        return instrument.resource.upper() if instrument else None

    @model_validator(mode="after")
    def _drivers_are_known(self) -> Self:
        for role, instrument in self.instruments().items():
            if instrument.driver not in DRIVERS[role]:
                known = ", ".join(DRIVERS[role])
                raise ValueError(f"{instrument.driver!r} is not a {role} driver; choose from {known}")
            for key, owner in _ROLE_OF_KEY.items():
                if owner != role and getattr(instrument, key) != InstrumentConfig.model_fields[key].default:
                    raise ValueError(f"{key} belongs to a {owner}, not to a {role}")
        if self.cycler.driver in TWO_RESOURCES and not self.cycler.load_resource:
            raise ValueError(f"{self.cycler.driver} needs load_resource, the load's VISA resource")
        if self.logger and not self.logger.inputs:
            raise ValueError("a logger needs surface_input, cell_inputs or both")
        return self


class SimulatorLink(Frozen):
    """The simulator's control port."""

    host: str = "127.0.0.1"
    port: int = Field(ge=1, le=65535)
    clock: Literal["real", "virtual"] = "real"
    # A virtual clock that has caught up with the real one goes on at that one's pace.
    never_ahead: bool = False


class StationConfig(Frozen):
    name: str = Field(min_length=1)
    server_url: str
    token: str = Field(repr=False)
    broker_url: str = Field(pattern=r"^[a-z+]+://", repr=False)
    journal: Path
    heartbeat_s: float = Field(default=5, gt=0)
    # How long the journal keeps a run that the server has, and the free space at which runs are interrupted.
    keep_days: float = Field(default=30, ge=0)
    least_free_mb: float = Field(default=100, ge=0)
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

    def channels_sharing(self, role: Role, channel: ChannelConfig) -> list[ChannelConfig]:
        """Every channel that uses this channel's instrument, itself included."""
        resource = channel.resource_of(role)
        return [each for each in self.channels if resource and each.resource_of(role) == resource]

    @model_validator(mode="after")
    def _nothing_is_named_twice(self) -> Self:
        names = Counter(f"channel name {channel.name!r}" for channel in self.channels)
        # Channels may share any instrument but a cycler, if they agree on what it is.
        shared = set()
        for channel in self.channels:
            for role, each in channel.instruments().items():
                resource = each.resource.upper()
                if role == "cycler":
                    names.update(f"resource {one.upper()}" for one in (resource, each.load_resource) if one)
                else:
                    shared.add((resource, each.driver, each.baud_rate))
                names.update(f"input {number} of {resource}" for number in each.inputs)
        names.update(f"resource {resource}" for resource, *_ in shared)
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"the {twice[0]} is used twice; each channel needs its own")
        return self
