"""Reading a large export with every check, against bare Polars `read_csv`."""

import os
from collections.abc import Callable
from pathlib import Path

import polars as pl

from apps.traces.reading import read_file
from benchmarks.measuring import Figure, best_seconds, require
from benchmarks.signals import CYCLE_S, HOUR_S, station_columns

# Ten times 1 GB is over the reader's limit, so the larger size is the most that it takes.
SIZES_BYTES = {1: 1e9, 10: 3.9e9}
_ROWS_AT_ONCE = 10 * int(CYCLE_S)

Layout = Callable[[pl.DataFrame], pl.DataFrame]


def measure(scale: int, folder: Path) -> list[Figure]:
    """A third of Arbin's columns are of no use to labsys, and none of the Battery Data Format's."""
    layouts = {"Arbin": _arbin, "Battery Data Format": _battery_data_format}
    return [_measure(folder / "export.csv", name, layout, scale) for name, layout in layouts.items()]


def _measure(path: Path, name: str, layout: Layout, scale: int) -> Figure:
    rows = write_export(path, layout, SIZES_BYTES[scale])

    def read() -> None:
        result = read_file(path)
        require((result.format, len(result.records[0])) == (name, rows), "the export was misread")

    ours_s, polars_s = best_seconds(read, lambda: pl.read_csv(path), rounds=3 if scale == 1 else 1)
    what = f"{name}, {path.stat().st_size / 1e9:.1f} GB, {rows:,} rows, to read_csv"
    return Figure(what, ours_s, polars_s, "s", 3)


def write_export(path: Path, layout: Layout, size_bytes: float) -> int:
    rows = 0
    with path.open("wb") as file:
        while file.tell() < size_bytes:
            layout(pl.DataFrame(station_columns(_ROWS_AT_ONCE, rows))).write_csv(
                file, include_header=not rows
            )
            rows += _ROWS_AT_ONCE
        os.fsync(file)
    return rows


def _battery_data_format(frame: pl.DataFrame) -> pl.DataFrame:
    headers = {
        **{"time_s": "Test Time / s", "voltage_v": "Voltage / V", "current_a": "Current / A"},
        **{"ambient_c": "Ambient Temperature / degC", "surface_c": "Surface Temperature / degC"},
        **{"unix_s": "Unix Time / s", "step_time_s": "Step Time / s"},
        **{"step": "Step Count / 1", "cycle": "Cycle Count / 1"},
    }
    return frame.select(pl.all().round(4)).cast({"step": pl.Int64, "cycle": pl.Int64}).rename(headers)


def _arbin(frame: pl.DataFrame) -> pl.DataFrame:
    current_a, voltage_v = pl.col("current_a"), pl.col("voltage_v")

    def counted(per_second: pl.Expr) -> pl.Expr:
        return (per_second.clip(0) / HOUR_S).cum_sum().over("cycle").round(7)

    return frame.select(
        Data_Point=pl.col("time_s").cast(pl.Int64) + 1,
        Test_Time=pl.col("time_s").round(4),
        DateTime=pl.col("unix_s").cast(pl.Int64),
        Step_Time=pl.col("step_time_s").round(4),
        Step_Index=(pl.col("step").cast(pl.Int64) - 1) % 3 + 1,
        Cycle_Index=pl.col("cycle").cast(pl.Int64),
        Current=current_a,
        Voltage=voltage_v,
        Charge_Capacity=counted(current_a),
        Discharge_Capacity=counted(-current_a),
        Charge_Energy=counted(current_a * voltage_v),
        Discharge_Energy=counted(-current_a * voltage_v),
        **{"dV/dt": voltage_v.diff().fill_null(0).round(4)},
        Internal_Resistance=pl.lit(0.017097674),
        Temperature=pl.col("surface_c"),
    )
