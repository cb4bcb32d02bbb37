import json
from pathlib import Path
from typing import Annotated

import typer

from apps.traces.errors import InputError
from apps.traces.export import write_bdf
from apps.traces.reading import read_file
from apps.traces.summary import Summary, summarise


def read(
    file: Annotated[Path, typer.Argument(help="A cycler's export.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it as Battery Data Format, .csv or .parquet.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a cycler's export holds, and what had to be repaired to read it."""
    result = read_file(file)
    if out:
        if out.exists() and out.samefile(file):
            raise InputError(f"{out}: this is the file being read; give --out another name")
        [record] = result.records
        write_bdf(record, out)
    summaries = [summarise(record) for record in result.records]
    if as_json:
        channels = [summary._asdict() for summary in summaries]
        typer.echo(json.dumps({"format": result.format, "channels": channels}, indent=2))
        return
    for summary in summaries:
        _describe(summary, result.format)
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
