"""The readings of one channel, as columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]

REQUIRED_COLUMNS = ("time_s", "voltage_v", "current_a")
OPTIONAL_COLUMNS = ("ambient_c", "surface_c", "unix_s", "step", "step_time_s", "cycle", "counter_ah")
SIMULATED_WARNING = "The file is marked as simulated data."


@dataclass(frozen=True, eq=False)
class Record:
    """Columns of equal length. Time never runs backwards, charge current is positive, NaN is a hole."""

    time_s: Column
    voltage_v: Column
    current_a: Column
    ambient_c: Column | None = None
    surface_c: Column | None = None
    unix_s: Column | None = None
    # Changes whenever the cycler starts a step. A hint for finding edges, never proof of what a step was.
    step: Column | None = None
    step_time_s: Column | None = None
    cycle: Column | None = None
    # The cycler's own net charge counter with its resets removed, so that it falls in a discharge.
    counter_ah: Column | None = None
    # Further sensors by name, such as `cell_1_v`.
    extra: Mapping[str, Column] = field(default_factory=dict)
    name: str = ""
    # Every repair or inference made in reading. They follow the result into the report.
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.time_s)

    def columns(self) -> dict[str, Column]:
        known = {name: getattr(self, name) for name in REQUIRED_COLUMNS + OPTIONAL_COLUMNS}
        return {name: column for name, column in known.items() if column is not None} | dict(self.extra)

    @classmethod
    def from_columns(
        cls, columns: Mapping[str, Column], name: str = "", warnings: tuple[str, ...] = ()
    ) -> "Record":
        known = REQUIRED_COLUMNS + OPTIONAL_COLUMNS
        return cls(
            **{key: column for key, column in columns.items() if key in known},
            extra={key: column for key, column in columns.items() if key not in known},
            name=name,
            warnings=warnings,
        )
