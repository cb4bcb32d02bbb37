"""Reading and judging 500 cycles from a Parquet file, against Polars reading that file."""

from pathlib import Path

import polars as pl

from apps.standards.judge import judge
from apps.standards.registry import get_standard
from apps.standards.verdict import Evidence
from apps.traces.export import write_bdf
from apps.traces.reading import read_file
from apps.traces.record import Record
from benchmarks.measuring import Figure, best_seconds, in_fresh_process, require, resident_mb
from benchmarks.signals import endurance_columns
from tests.records import cell

CYCLES, READINGS = 500, 6_000_000


def measure(scale: int, folder: Path) -> list[Figure]:
    path = folder / "cycles.parquet"
    columns_mb = in_fresh_process(_write, path, READINGS * scale)
    what = f"{CYCLES} cycles of {READINGS * scale:,} readings"
    memory = Figure(
        f"{what}: memory, to the columns' size", in_fresh_process(_peak_mb, path), columns_mb, "MB", 4
    )
    ours_s, polars_s = best_seconds(lambda: _judge(path), lambda: pl.read_parquet(path), rounds=3)
    return [Figure(f"{what}: read and judged, to Polars", ours_s, polars_s, "s", 10), memory]


def _write(path: Path, rows: int) -> float:
    columns = endurance_columns(CYCLES, rows)
    write_bdf(Record.from_columns(columns), path)
    return sum(column.nbytes for column in columns.values()) / 1e6


def _judge(path: Path) -> None:
    product = cell()
    [record] = read_file(path).records
    judgement = judge(get_standard("iec62620").test(product, "6.6.1"), product, Evidence(record))
    require((judgement.verdict, judgement.values["cycles"]) == ("pass", CYCLES), str(judgement))


def _peak_mb(path: Path) -> float:
    """The whole process, with Python and its libraries."""
    _judge(path)
    return resident_mb(peak=True)
