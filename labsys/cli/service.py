"""`labsys service`: one process of a lab that has its own database and broker."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from apps.traces.errors import InputError
from labsys.cli.serve import Data, Host, print_setup_address
from labsys.datadir import DEFAULT_FOLDER, DataDir

service = typer.Typer(help="One process of a lab on DATABASE_URL and REDIS_URL.", no_args_is_help=True)

Processes = Annotated[int, typer.Option(min=1, help="How many processes.")]


@service.command()
def web(
    data: Data = DEFAULT_FOLDER,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    host: Host = "127.0.0.1",
    processes: Processes = 1,
) -> None:
    """The pages and the API."""
    from labsys.services import commands
    from labsys.services.process import port_is_free

    if not port_is_free(port, host):
        raise InputError(f"Port {port} on {host} is in use or not allowed. Give another --port.")
    _prepare(data)
    print_setup_address()
    _become(commands.web(host, port, processes))


@service.command()
def worker(data: Data = DEFAULT_FOLDER, processes: Processes = 2) -> None:
    """Verdicts, imports, reports and mail. Run as many as the work needs."""
    from labsys.services import commands

    _prepare(data)
    _become(commands.worker(processes))


@service.command()
def scheduler(data: Data = DEFAULT_FOLDER) -> None:
    """Prompts the periodic work. One is enough, and a second does no harm."""
    from labsys.services import commands

    _prepare(data)
    _become(commands.scheduler())


def _prepare(folder: Path) -> None:
    from labsys.services.commands import require_pango
    from labsys.services.storage import remember
    from labsys.upgrade import upgrade

    if missing := [name for name in ("DATABASE_URL", "REDIS_URL", "LABSYS_URL") if not os.environ.get(name)]:
        raise InputError(f"Set {' and '.join(missing)}, or run the whole lab with `labsys serve`.")
    require_pango()
    data = DataDir(folder.resolve())
    try:
        data.create()
        remember(data, {})
    except OSError as error:
        raise InputError(f"{data.root} cannot hold the lab's data: {error.strerror}") from None
    upgrade(data)


def _become(command: Sequence[str]) -> NoReturn:
    os.execv(command[0], list(command))
