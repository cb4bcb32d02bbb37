from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from labsys.datadir import DEFAULT_FOLDER, DataDir

Data = Annotated[Path, typer.Option(envvar="LABSYS_DATA", help="Where the lab keeps everything.")]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[
    int | None,
    typer.Option(min=1, max=65535, help="The web port. Default: the last one, or the first free from 8000."),
]


def serve(data: Data = DEFAULT_FOLDER, port: Port = None, host: Host = "127.0.0.1") -> None:
    """Run a lab for real use, on embedded services unless DATABASE_URL and REDIS_URL name others."""
    from labsys.services.lab import running_lab

    with suppress(KeyboardInterrupt), running_lab(DataDir(data.resolve()), port, host) as lab:
        from django.conf import settings

        print(f"labsys is at {settings.LABSYS_URL}, with its data in {lab.data.root}.")
        print_setup_address()
        print("Ctrl-C stops it.", flush=True)
        lab.watch()


def print_setup_address() -> None:
    from django.conf import settings

    from apps.accounts.first_run import setup_path

    if path := setup_path():
        print(f"Create the administrator at {settings.LABSYS_URL}{path}", flush=True)
