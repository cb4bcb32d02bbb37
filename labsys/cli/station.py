"""`labsys station`."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from apps.bench.config import StationConfig
from apps.bench.config_file import load_config

ConfigOption = Annotated[Path, typer.Option(help="The station's TOML file.")]

station = typer.Typer(help="The worker on a station PC.", no_args_is_help=True)


@station.callback()
def tolerate_any_console() -> None:
    # A station PC's console may have no Ω.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@station.command()
def enrol(
    server: Annotated[str, typer.Option(help="The lab's address.")],
    code: Annotated[str, typer.Option(help="The one-time code from the station's page.")],
    config: ConfigOption,
) -> None:
    """Fetch this station's token, and write or complete its file."""
    from apps.bench import enrolment

    print(*enrolment.enrol(server, code, config), sep="\n")


@station.command()
def run(config: ConfigOption) -> None:
    """Run the tests that the server assigns to this station's channels."""
    from apps.bench.worker import run_worker

    raise typer.Exit(run_worker(config))


@station.command()
def stop(
    config: ConfigOption,
    channel: Annotated[list[str] | None, typer.Option(help="Only this channel. May be repeated.")] = None,
) -> None:
    """Switch channels off and end their runs, whether or not the server and the station are running."""
    from apps.bench.stop import stop_channels

    causes = stop_channels(load_config(config, StationConfig), channel or ())
    for name, cause in causes.items():
        print(f"FAILED {name}: not confirmed off. Check it now: {cause!r}" if cause else f"off    {name}")
    raise typer.Exit(1 if any(causes.values()) else 0)


@station.command()
def check(config: ConfigOption) -> None:
    """Identify and test each instrument. No output is switched on."""
    from apps.bench.check import check_instruments

    results = list(check_instruments(load_config(config, StationConfig)))
    for result in results:
        print(result)
    raise typer.Exit(0 if all(result.ok for result in results) else 1)
