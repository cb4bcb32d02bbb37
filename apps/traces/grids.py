"""A file's cells before anything is known of their meaning, and where among them a table stands."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from apps.traces.cells import Table
from apps.traces.errors import InputError, UnknownColumnsError
from apps.traces.formats import TableFormat
from apps.traces.headers import Layout, is_units_row, lay_out, recognise, unrecognised
from apps.traces.mapping import ColumnMapping, chosen_sources
from apps.traces.record import REQUIRED_COLUMNS
from apps.traces.text import quoted
from apps.traces.units import spelling

MOST_ROWS = 100_000_000
HEAD_ROWS = 2000
MAPPED = TableFormat("Mapped columns", {})

_SAMPLE_ROWS = 30
_SEARCHED_ROWS = 300
_FIGURE = re.compile(r"""[\s"'=]*[-+−]?[.,]?\d[\d\s.,:/+\-−eEdTZAPM"]*""")
_WORD = re.compile(r"[^\W\d_]{2}")

Row = list[str]


class Place(NamedTuple):
    """Where a table stands. `headers` is empty if it has none."""

    separator: str
    headers: Row
    units_row: Row
    # The index of the first row below those.
    start: int
    width: int
    sample: list[Row]

    def signature(self) -> str:
        """The same for the next file from the same source."""
        shape = [spelling(cell) for cell in [*self.headers, *self.units_row]] or [
            str(bool(_FIGURE.fullmatch(cell))) for cell in self.sample[0]
        ]
        return hashlib.sha256("\n".join(shape).encode()).hexdigest()


class Grid(ABC):
    """A text file, a sheet, or a table of typed columns."""

    name = ""
    separators: Sequence[str] = ("",)

    @abstractmethod
    def head(self, separator: str, start: int = 0) -> Iterator[Row]:
        """The first rows, from the one with this index."""

    @abstractmethod
    def load(self, place: Place, layout: Layout) -> Table: ...


def check_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"it has {rows:,} rows, and the limit is {MOST_ROWS:,}; split it into several files")


def indent(place: Place, layout: Layout) -> int:
    """How many empty cells begin each row of readings in a layered export."""
    if not layout.format.layered:
        return 0
    return next(position for position, cell in enumerate(place.headers) if cell.strip())


def _width(row: Row) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell.strip()), default=0)


def _worded_rows(grid: Grid) -> Iterator[tuple[int, str, Row]]:
    heads = [grid.head(separator) for separator in grid.separators]
    for index, splits in enumerate(zip(*heads, strict=True)):
        for separator, cells in zip(grid.separators, splits, strict=True):
            if len(cells) > 1 and sum(bool(_WORD.search(cell)) for cell in cells) > 1:
                yield index, separator, cells


def _below(grid: Grid, separator: str, index: int, headers: Row) -> Place:
    units_row: Row = []
    sample: list[Row] = []
    start = index + 1
    for at, row in enumerate(grid.head(separator, start), start):
        if not (sample or units_row) and is_units_row(row):
            units_row, start = row, at + 1
        elif _width(row):
            sample.append(row)
        if len(sample) == _SAMPLE_ROWS:
            break
    return Place(separator, headers, units_row, start, _width(headers), sample)


def find_known_table(grid: Grid) -> tuple[Place, TableFormat] | None:
    for index, separator, cells in _worded_rows(grid):
        if len(cells) > 2 and (table := recognise(cells)):
            return _below(grid, separator, index, cells), table
    return None


def find_any_table(grid: Grid) -> Place | None:
    """The rows of figures that are most alike, and the row of words above them."""
    best: tuple[int, str, list[Row], list[int]] | None = None
    # Where two separators fit, the comma is a decimal mark.
    for separator in sorted(grid.separators, key=lambda each: each in ", "):
        rows = list(islice(grid.head(separator), _SEARCHED_ROWS))
        figures = [sum(bool(_FIGURE.fullmatch(cell)) for cell in row) for row in rows]
        lengths = Counter(len(row) for row, count in zip(rows, figures, strict=True) if count > 1)
        for length, count in lengths.most_common(1):
            if not best or count > 2 * best[0]:
                alike = [at for at, row in enumerate(rows) if len(row) == length and figures[at] > 1]
                best = count, separator, rows, alike
    if not best:
        return None
    _, separator, rows, alike = best
    first, width = alike[0], max(_width(rows[at]) for at in alike)
    above = [at for at in range(first) if any(map(str.isalnum, "".join(rows[at])))]
    # Rows with holes may come before the first full one.
    while above and _FIGURE.fullmatch(rows[above[-1]][0]) and not any(map(_WORD.search, rows[above[-1]])):
        first = above.pop()
    if len(above) > 1 and is_units_row(rows[above[-1]]) and 2 * _width(rows[above[-2]]) > width:
        above.pop()
    if above and 2 * _width(rows[above[-1]]) > width:
        place = _below(grid, separator, above[-1], rows[above[-1]])
        return place._replace(width=max(place.width, width) if separator != "," else place.width)
    place = _below(grid, separator, first - 1, [])
    return place._replace(width=len(rows[alike[0]]))


def locate(grid: Grid, mapping: ColumnMapping) -> tuple[Place, Layout]:
    if known := find_known_table(grid):
        place, table = known
    elif mapping and (found := find_any_table(grid)):
        place, table = found, MAPPED
    else:
        raise unrecognised(cells for _, _, cells in _worded_rows(grid))
    chosen = chosen_sources(mapping, place.headers, place.width)
    layout = lay_out(place.headers, place.units_row, next(iter(place.sample), []), table, chosen)
    if missing := [role.split("_")[0] for role in REQUIRED_COLUMNS if role not in layout.sources]:
        raise UnknownColumnsError(f"the mapping has no column for {' or '.join(missing)}")
    if chosen:
        said = ", ".join(
            f"{name} is {quoted(source.header)}{'' if choice.unit == '1' else f' ({choice.unit})'}"
            for (name, choice), source in zip(mapping.items(), chosen.values(), strict=True)
        )
        layout.warnings.append(f"Columns were mapped by hand: {said}.")
    return place, layout
