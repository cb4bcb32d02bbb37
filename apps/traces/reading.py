"""A cycler's export, recognised by its content and read into records."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from apps.traces.cells import Table
from apps.traces.errors import InputError, UnknownColumnsError
from apps.traces.grids import Grid, Place, check_rows, find_any_table, find_known_table, locate
from apps.traces.mapping import ColumnMapping
from apps.traces.opening import naming, open_grids
from apps.traces.record import Record
from apps.traces.repairs import build_record
from apps.traces.text import printable, quoted

_MOST_CHANNELS = 1000
# These sheets have the columns of readings, but one row for each cycle or step.
_SUMMARY_SHEET = re.compile(r"statis|acim", re.IGNORECASE)


class ReadResult(NamedTuple):
    format: str
    # One for each channel in the file. A lone one has the file's name, and several have their own.
    records: list[Record]


def read_file(path: str | Path, name: str | None = None, mapping: ColumnMapping | None = None) -> ReadResult:
    """`name` is what the user calls the file, where `path` is a stored copy."""
    path = Path(path)
    name = printable(name or path.name)
    with naming(name):
        sheets = _tables(open_grids(path), mapping or {})
        tables = [each for sheet, table in sheets.items() for each in _by_channel(sheet, table)]
        records = []
        for channel, table in tables:
            with naming(channel):
                records.append(build_record(table, channel if len(tables) > 1 else name))
    return ReadResult(tables[0][1].layout.format.name, records)


def choose_channel(result: ReadResult, name: str, channel: str | None) -> Record:
    chosen = [each for each in result.records if not channel or each.name.lower() == channel.lower()]
    if len(chosen) != 1:
        names = ", ".join(quoted(each.name) for each in result.records)
        raise InputError(f"{name}: choose one of its channels with --channel: {names}")
    return chosen[0] if len(result.records) == 1 else replace(chosen[0], name=f"{name}, {chosen[0].name}")


def glimpse(path: Path, name: str) -> Place:
    """The header and first rows, for somebody who is to map the columns."""
    with naming(name):
        grids = open_grids(path)
        known = next(filter(None, map(find_known_table, grids)), None)
        places = [known[0]] if known else list(filter(None, map(find_any_table, grids)))
        if not any(place.sample for place in places):
            raise InputError("it holds no table of figures")
        return max(places, key=lambda place: len(place.sample))


def _tables(grids: Sequence[Grid], mapping: ColumnMapping) -> dict[str, Table]:
    """By sheet, with the sheets that continue one another put together."""
    if len(grids) > 1:
        grids = [grid for grid in grids if not _SUMMARY_SHEET.search(grid.name)] or grids
        grids = [grid for grid in grids if find_known_table(grid)] or grids
    tables: dict[str, Table] = {}
    refusals = []
    for grid in grids:
        try:
            with naming(grid.name):
                place, layout = locate(grid, mapping)
        except UnknownColumnsError as error:
            refusals.append(error)
            continue
        table = grid.load(place, layout)
        series = layout.format.sheets and re.match(layout.format.sheets, grid.name, re.IGNORECASE)
        key = series[0] if series else grid.name
        if key not in tables:
            tables[key] = table
        elif tables[key].layout.sources == layout.sources:
            tables[key].frame = pl.concat([tables[key].frame, table.frame], rechunk=True)
            tables[key].numbers = np.r_[tables[key].numbers, table.numbers]
        else:
            tables[grid.name] = table
    if not tables:
        raise refusals[0]
    check_rows(sum(len(table.frame) for table in tables.values()))
    tables = {key: table for key, table in tables.items() if len(table.frame)} or tables
    for table in tables.values():
        table.warnings += [f"A sheet was left out. {refusal}" for refusal in refusals]
    return tables


def _by_channel(sheet: str, table: Table) -> Iterator[tuple[str, Table]]:
    if "channel" not in table.frame.columns:
        yield sheet, table
        return
    header = table.layout.sources["channel"].header
    channels = table.frame["channel"].cast(pl.String).str.strip_chars().replace(["", header], None)
    channels = channels.forward_fill().backward_fill()
    table.frame, names = table.frame.drop("channel"), channels.drop_nulls().unique(maintain_order=True)
    if len(names) > _MOST_CHANNELS:
        raise UnknownColumnsError(
            f"the column {quoted(header)} names {len(names):,} channels, which is too many"
        )
    if len(names) < 2:
        yield sheet, table
        return
    for name in names:
        part = replace(table, warnings=list(table.warnings))
        part.keep((channels == name).to_numpy())
        yield printable(f"{sheet} {'Channel' if header.isdigit() else header} {name}".strip())[:100], part
