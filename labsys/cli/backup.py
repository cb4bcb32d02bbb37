from pathlib import Path
from typing import Annotated

import typer

from apps.traces.errors import InputError
from labsys.cli.serve import Data
from labsys.datadir import DEFAULT_FOLDER, DataDir


def backup(
    file: Annotated[Path, typer.Argument(help="The archive to write. It holds the lab's keys.")],
    data: Data = DEFAULT_FOLDER,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite an archive of that name.")] = False,
) -> None:
    """Copy the database, files and keys into one archive. Runs can go on meanwhile."""
    from labsys.backup.operations import back_up

    if file.exists() and not replace:
        raise InputError(f"{file} exists. Give another name, or --replace.")
    back_up(DataDir(data.resolve()), file)
    print(f"The lab is saved in {file} ({file.stat().st_size / 1e6:.1f} MB). It holds the keys: guard it.")


def restore(
    file: Annotated[Path, typer.Argument(help="An archive from `labsys backup`.", readable=False)],
    data: Data = DEFAULT_FOLDER,
    replace: Annotated[bool, typer.Option("--replace", help="Move the folder's present lab aside.")] = False,
) -> None:
    """Bring a backup up in an empty folder, and in the empty database of DATABASE_URL if that is set."""
    from labsys.backup import Archive, operations

    archive = Archive(file)
    if aside := operations.restore(archive, DataDir(data.resolve()), replace):
        print(f"The lab that was here is now in {aside}.")
    print(f"The lab is restored as it was at {archive.taken_at}. Start it with: labsys serve --data {data}")
