"""A record written as Battery Data Format."""

import re
import uuid
from pathlib import Path

import numpy as np
import polars as pl

from apps.traces.errors import InputError
from apps.traces.formats import SURFACE_SENSORS
from apps.traces.record import SIMULATED_WARNING, Record

_HEADERS = {
    "time_s": "Test Time / s",
    "voltage_v": "Voltage / V",
    "current_a": "Current / A",
    "ambient_c": "Ambient Temperature / degC",
    "surface_c": "Surface Temperature / degC",
    "unix_s": "Unix Time / s",
    "step": "Step Count / 1",
    "step_time_s": "Step Time / s",
    "cycle": "Cycle Count / 1",
    "counter_ah": "Net Capacity / Ah",
    **{name: f"Surface Temperature T{number} / degC" for number, name in enumerate(SURFACE_SENSORS, start=1)},
}


def _frame(record: Record) -> pl.DataFrame:
    columns = record.columns()
    if record.step is not None and (np.diff(record.step) < 0).any():
        # The format's step count only rises, where a cycler's step number goes back in every loop.
        columns["step"] = np.cumsum(np.r_[1.0, np.abs(np.diff(record.step)) > 0])
    series = []
    for name, column in columns.items():
        # A sensor's name must not become a formula in a spreadsheet.
        cells = pl.Series(_HEADERS.get(name) or re.sub(r"\W", "_", name), column, nan_to_null=True)
        series.append(cells.cast(pl.Int64, strict=False) if name in ("step", "cycle") else cells)
    return pl.DataFrame(series)


def write_bdf(record: Record, path: str | Path, simulated: bool = False) -> None:
    """CSV or Parquet, by the suffix. The file appears whole or not at all."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".bdf", ".parquet"):
        raise InputError(f"{path}: the name must end in .csv or .parquet")
    frame, partial = _frame(record), path.with_name(f".{uuid.uuid4().hex}.partial")
    if simulated or SIMULATED_WARNING in record.warnings:
        # A column survives what a comment or a file name would not: a spreadsheet, or a cut.
        frame = frame.with_columns(pl.lit(1, pl.Int8).alias("Simulated / 1"))
    try:
        with partial.open("wb") as file:
            (frame.write_parquet if suffix == ".parquet" else frame.write_csv)(file)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        if partial.exists():
            partial.unlink()
