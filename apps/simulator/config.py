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


class SimulatedInstrument(Frozen):
    driver: Literal["ea_psb", "watlow_f4t", "hioki_bt3562"]
    port: Port
    # The bench place that it is wired to. A place holds one sample.
    place: str = Field(min_length=1)
    serial: Label = "0"
    model: Label | None = None
    # A cycler's ratings.
    voltage_v: PositiveFloat = 80
    current_a: PositiveFloat = 1000
    power_w: PositiveFloat = 30000
    # A chamber's ratings.
    lowest_c: float = -70
    highest_c: float = 180
    ramp_c_per_min: PositiveFloat = 2


class CellOverride(Frozen):
    """How one cell differs from a sound one, as factors."""

    capacity_factor: PositiveFloat = 1
    resistance_factor: PositiveFloat = 1
    fade_factor: NonNegativeFloat = 1
    self_discharge_factor: NonNegativeFloat = 1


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
        uses.update(f"{each.driver} at place {each.place!r}" for each in self.instruments)
        if twice := [name for name, count in uses.items() if count > 1]:
            raise ValueError(f"{twice[0]} is given twice")
        return self
