"""Readings as bytes. A table is an array with a row for each reading and a column for each quantity."""

import io
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from apps.runs.models import ReadingChunk
from apps.traces.record import Column

Table = NDArray[np.float64]

_MOST_DECIMALS = 9
_TRIAL_READINGS = 64
_STEADY_SHARE = 1e-3


def to_raw(table: Table) -> bytes:
    return table.astype("<f8", copy=False).tobytes()


def to_parquet(table: Table) -> bytes:
    """Gives back every bit. Each Parquet column is named for its position and the way it was packed."""
    columns = np.ascontiguousarray(table.T)
    frame = pl.DataFrame(
        {
            f"{position}:{way}": values
            for position, column in enumerate(columns)
            for way, values in _pack(column, columns[0] if position else None).items()
        }
    )
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression="zstd", statistics=False)
    return buffer.getvalue()


def decode(encoding: str, data: bytes | memoryview, width: int) -> Table:
    if encoding == ReadingChunk.Encoding.RAW:
        return np.frombuffer(data, "<f8").reshape(-1, width)
    return np.array(list(_unpacked(pl.read_parquet(io.BytesIO(data))).values())).T


def decode_some(encoding: str, data: bytes | memoryview, width: int, positions: Sequence[int]) -> Table:
    if encoding == ReadingChunk.Encoding.RAW:
        return decode(encoding, data, width)[:, positions]
    # A second clock is stored as its offset from the first column.
    wanted = pl.selectors.starts_with(*(f"{position}:" for position in {0, *positions}))
    columns = _unpacked(pl.scan_parquet(io.BytesIO(data)).select(wanted).collect())
    return np.array([columns[position] for position in positions]).T


def is_identical(one: Table, other: Table) -> bool:
    return np.array_equal(one.view(np.int64), other.view(np.int64))


def _pack(column: Column, first: Column | None) -> dict[str, NDArray[np.int64] | Column]:
    # Instruments answer in decimal digits, and neighbours differ only in the last few of them.
    for decimals in range(_MOST_DECIMALS + 1):
        if _scaled(column[:_TRIAL_READINGS], decimals) is not None:
            whole = _scaled(column, decimals)
            if whole is not None:
                return {str(decimals): np.diff(whole, prepend=0)}
    # A second clock is its offset from the first, which hardly moves, and what rounding leaves of their sum.
    if first is not None and (offset := _steady_offset(column, first)) is not None:
        return {
            "bits": _bit_steps(offset),
            "rounding": column.view(np.int64) - (first + offset).view(np.int64),
        }
    # A clock has no such digits, but its steps are small.
    if np.all(column[1:] >= column[:-1]):
        return {"bits": _bit_steps(column)}
    return {"plain": column}


def _bit_steps(column: Column) -> NDArray[np.int64]:
    return np.diff(column.view(np.int64), prepend=0).view(np.int64)


def _steady_offset(column: Column, first: Column) -> Column | None:
    with np.errstate(invalid="ignore", over="ignore"):
        offset = column - first
        is_steady = np.abs(np.diff(offset)) < _STEADY_SHARE * np.diff(first)
        return offset if 2 * is_steady.sum() > len(column) and np.isfinite(first + offset).all() else None


def _scaled(column: Column, decimals: int) -> NDArray[np.int64] | None:
    with np.errstate(invalid="ignore", over="ignore"):
        whole = np.rint(column * 10.0**decimals).astype(np.int64)
    return whole if is_identical(whole / 10.0**decimals, column) else None


def _unpacked(frame: pl.DataFrame) -> dict[int, Column]:
    columns: dict[int, Column] = {}
    for packed in frame:
        number, _, way = packed.name.partition(":")
        position, values = int(number), packed.to_numpy()
        if way == "rounding":
            columns[position] = ((columns[0] + columns[position]).view(np.int64) + values).view(np.float64)
        else:
            columns[position] = _unpack(way, values)
    return columns


def _unpack(way: str, values: NDArray[np.int64] | Column) -> Column:
    if way == "plain":
        return values.view(np.float64)
    whole = np.cumsum(values, dtype=np.int64)
    return whole.view(np.float64) if way == "bits" else whole / 10.0 ** int(way)
