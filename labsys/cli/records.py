"""The options with which `labsys read` and `labsys judge` make a record of files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from apps.standards.product import Product
    from apps.traces.record import Record

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="QUANTITY=COLUMN:UNIT",
        help="Say what a column is, by its header or number: time=2:s, current=I:mA, ambient=T1:degC.",
    ),
]
ChamberLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Take the ambient from this log, by wall-clock time.")
]


def load_record(
    files: list[Path],
    channel: str | None,
    columns: list[str] | None,
    chamber_log: Path | None,
    product: "Product | None" = None,
) -> tuple[str, "Record"]:
    """The files' formats, and their readings as one record."""
    from apps.traces.joining import join_records
    from apps.traces.mapping import parse_mapping
    from apps.traces.reading import choose_channel, read_file
    from apps.traces.scales import check_magnitudes

    mapping = parse_mapping(columns or [])
    results = [read_file(path, mapping=mapping) for path in files]
    record = join_records(
        [choose_channel(result, str(path), channel) for path, result in zip(files, results, strict=True)]
    )
    if chamber_log:
        from apps.traces.chamber_log import add_chamber_log

        record = add_chamber_log(record, chamber_log, chamber_log.name)
    if product:
        record = check_magnitudes(record, product.rated_capacity_ah, product.nominal_voltage_v)
    return ", ".join(dict.fromkeys(result.format for result in results)), record
