"""Backing up and restoring a data folder, whether or not its services are up."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from apps.traces.errors import InputError
from labsys.backup import database
from labsys.backup.archive import Archive, write_backup
from labsys.datadir import DataDir
from labsys.services.postgres import await_earlier_server, database_url, postgres_service
from labsys.services.process import free_ports
from labsys.services.storage import AlreadyRunningError, require_embedded_database, sole_use_of


def back_up(data: DataDir, target: Path) -> None:
    if not data.stored_secret("django"):
        raise InputError(f"{data.root} holds no lab. Name its folder with --data or LABSYS_DATA.")
    with ExitStack() as stack:
        if not (url := os.environ.get("DATABASE_URL")):
            require_embedded_database(data)
            try:
                stack.enter_context(sole_use_of(data))
                url = stack.enter_context(_embedded_database(data))
            except AlreadyRunningError:
                if not (url := data.services().get("DATABASE_URL")):
                    raise InputError(f"The lab in {data.root} is still starting. Try again.") from None
        write_backup(data, url, target)


def restore(archive: Archive, data: DataDir, replace: bool) -> Path | None:
    """Returns where the lab that was in the folder has been moved, if there was one."""
    external = os.environ.get("DATABASE_URL")
    if external and database.has_tables(external):
        raise InputError("The database in DATABASE_URL is not empty. Name a new, empty one.")
    with sole_use_of(data):
        present = [path for path in _parts(data) if path.exists()]
        if present and not replace:
            raise InputError(
                f"{data.root} already holds a lab. Give another --data, or --replace to move that lab aside."
            )
        await_earlier_server(data)
        aside = data.root / f"replaced-{datetime.now(UTC):%Y%m%d-%H%M%S}" if present else None
        for path in present:
            assert aside
            aside.mkdir(mode=0o700, exist_ok=True)
            path.rename(aside / path.name)
        try:
            _unpack(archive, data, external)
        except BaseException:
            _undo(data, aside)
            raise
    return aside


def _parts(data: DataDir) -> list[Path]:
    return [data.keys, data.files, data.postgres, data.services_file]


def _unpack(archive: Archive, data: DataDir, external: str | None) -> None:
    try:
        archive.unpack_files(data)
    except OSError as error:
        raise InputError(f"{data.root} cannot hold the lab's data: {error.strerror}") from None
    data.create()
    with ExitStack() as stack:
        archive.load_database(external or stack.enter_context(_embedded_database(data)))
    if external:
        data.services_file.write_text("{}")


def _undo(data: DataDir, aside: Path | None) -> None:
    for folder in (data.keys, data.files, data.postgres):
        shutil.rmtree(folder, ignore_errors=True)
    if aside:
        for path in aside.iterdir():
            path.rename(data.root / path.name)
        aside.rmdir()


@contextmanager
def _embedded_database(data: DataDir) -> Iterator[str]:
    await_earlier_server(data)
    [port] = free_ports(1)
    with postgres_service(data, port):
        yield database_url(data, port)
