import json
from pathlib import Path
from typing import Annotated

import typer

from apps.traces.errors import InputError
from apps.traces.export import write_bdf
from apps.traces.mapping import parse_mapping
from apps.traces.reading import read_file
from apps.traces.summary import Summary, summarise
from labsys.cli.records import ChamberLog, Columns, load_record


def read(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A cycler's export, or the parts of one record.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it as Battery Data Format, .csv or .parquet.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The channel to read, in a file with several.")
    ] = None,
    columns: Columns = None,
    chamber_log: ChamberLog = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a cycler's export holds, and what had to be repaired to read it."""
    if out or channel or chamber_log or len(files) > 1:
        file_format, record = load_record(files, channel, columns, chamber_log)
        records = [record]
    else:
        file_format, records = read_file(files[0], mapping=parse_mapping(columns or []))
    if out:
        if out.exists() and any(out.samefile(file) for file in [*files, chamber_log] if file):
            raise InputError(f"{out}: this is a file being read; give --out another name")
        write_bdf(records[0], out)
    summaries = [summarise(record) for record in records]
    if as_json:
        channels = [summary._asdict() for summary in summaries]
        typer.echo(json.dumps({"format": file_format, "channels": channels}, indent=2))
        return
    for summary in summaries:
        _describe(summary, file_format)
    if out:
        typer.echo(f"Written to {out}")


def _describe(summary: Summary, format_name: str) -> None:
    typer.echo(f"{summary.name} ({format_name})")
    for label, value in (
        ("Rows", str(summary.rows)),
        ("Duration", f"{summary.duration_s:.1f} s ({summary.duration_s / 3600:.2f} h)"),
        ("Charged", f"{summary.charged_ah:.5g} Ah"),
        ("Discharged", f"{summary.discharged_ah:.5g} Ah"),
        ("Largest discharge", f"{summary.largest_discharge_ah:.5g} Ah"),
        *(("Warning", warning) for warning in summary.warnings),
    ):
        typer.echo(f"  {label:<19}{value}")
