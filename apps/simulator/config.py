"""The simulator's configuration file."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, NonNegativeFloat, PositiveFloat, model_validator

from apps.standards.base import Frozen

# 0 takes any free port.
Port = Annotated[int, Field(ge=0, le=65535)]
# These go into `*IDN?` replies, where a comma or a quotation mark would split a field.
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9 ._/-]*$")]
Hazard = Literal["overvoltage", "undervoltage", "overcurrent", "short_circuit", "overheating"]
ROLE_OF_DEVICE = {
    "ea_psb": "cycler",
    "keysight_n6900": "cycler",
    "keithley_2450": "cycler",
    "rigol_dp800": "cycler",
    "rigol_dl3000": "load",
    "watlow_f4t": "chamber",
    "espec_p300": "chamber",
    "weiss_simserv": "chamber",
    "hioki_bt3562": "a.c. meter",
    "keysight_34970a": "logger",
}


class LoggerWiring(Frozen):
    place: str = Field(min_length=1)
    surface_input: int | None = None
    cell_inputs: tuple[int, ...] = ()


class SimulatedInstrument(Frozen):
    driver: str
    port: Port
    # The bench place that it is wired to. A place holds one sample.
    place: str = Field(min_length=1)
    # Further places in the same chamber, or that the same meter reaches.
    more_places: tuple[str, ...] = ()
    # A logger's inputs. By default 101 is the surface at `place`, and 102 to 120 are its cells.
    wiring: tuple[LoggerWiring, ...] = ()
    serial: Label = "0"
    model: Label | None = None
    # A cycler's ratings, where they are not its model's.
    voltage_v: PositiveFloat | None = None
    current_a: PositiveFloat | None = None
    power_w: PositiveFloat = 30000
    # A chamber's ratings.
    lowest_c: float = -70
    highest_c: float = 180
    ramp_c_per_min: PositiveFloat = 2
    heating_c_per_min: PositiveFloat = 6

    @property
    def places(self) -> list[str]:
        return list(dict.fromkeys([self.place, *self.more_places, *(each.place for each in self.wiring)]))

    @model_validator(mode="after")
    def _suits_its_driver(self) -> Self:
        if (role := ROLE_OF_DEVICE.get(self.driver)) is None:
            raise ValueError(f"{self.driver!r} is not simulated; choose from {', '.join(ROLE_OF_DEVICE)}")
        if self.more_places and role not in ("chamber", "a.c. meter"):
            raise ValueError("more_places belongs to a chamber or an a.c. meter")
        if self.wiring and role != "logger":
            raise ValueError("wiring belongs to a logger")
        return self


class CellOverride(Frozen):
    """How one cell differs from a sound one."""

    capacity_factor: PositiveFloat = 1
    resistance_factor: PositiveFloat = 1
    fade_factor: NonNegativeFloat = 1
    self_discharge_factor: NonNegativeFloat = 1
    imbalance_factor: NonNegativeFloat = 1
    # The temperature at which it goes into thermal runaway.
    runaway_c: float | None = None
    # What a battery's protection circuit does not act on.
    failed_protections: tuple[Hazard, ...] = ()


class SimulatorConfig(Frozen):
    seed: int = 0
    # Where cells and the virtual clock outlast a restart.
    state_file: Path | None = None
    control_port: Port
    clock: Literal["real", "virtual"] = "real"
    # Where a new virtual clock starts. The default is now.
    start_time: AwareDatetime | None = None
    room_c: float = 23
    instruments: tuple[SimulatedInstrument, ...] = Field(min_length=1)
    # By the sample's serial.
    cells: dict[str, CellOverride] = {}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.start_time and self.clock == "real":
            raise ValueError('start_time needs clock = "virtual"')
        ports = [self.control_port, *(instrument.port for instrument in self.instruments)]
        uses = Counter(f"port {port}" for port in ports if port)
        uses.update(
            f"a {ROLE_OF_DEVICE[each.driver]} at place {place!r}"
            for each in self.instruments
            for place in each.places
        )
        if twice := [name for name, count in uses.items() if count > 1]:
            raise ValueError(f"{twice[0]} is given twice")
        return self
