import hashlib
import json
import os
import shutil
import zipfile
import zlib
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from apps.traces.errors import InputError
from labsys.backup import database
from labsys.datadir import DataDir

FORMAT = 1
MANIFEST, DATABASE = "manifest.json", "database.sql"
# A restored copy gets a password of its own, so that it cannot be mistaken for the original's database.
_LEFT_OUT = "keys/postgres.secret"


def write_backup(data: DataDir, database_url: str, target: Path) -> None:
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with os.fdopen(os.open(partial, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o600), "w+b") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                _fill(archive, data, database_url)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)


def _fill(archive: zipfile.ZipFile, data: DataDir, database_url: str) -> None:
    # Before and after the dump, so that it holds each file that the dump names, also one since removed.
    _add_new_files(archive, data)
    taken_at = datetime.now(UTC)
    with archive.open(DATABASE, "w", force_zip64=True) as sql:
        database.dump(database_url, sql)
    _add_new_files(archive, data)
    manifest = {
        "format": FORMAT,
        "labsys": version("labsys"),
        "taken_at": taken_at.isoformat(timespec="seconds"),
        "sha256": {name: _sha256(archive, name) for name in archive.namelist()},
    }
    archive.writestr(MANIFEST, json.dumps(manifest, indent=1))


def _add_new_files(archive: zipfile.ZipFile, data: DataDir) -> None:
    added = {member.filename: member.file_size for member in archive.infolist()}
    for path in sorted([*data.keys.rglob("*"), *data.files.rglob("*")]):
        name = path.relative_to(data.root).as_posix()
        try:
            if path.is_file() and name != _LEFT_OUT and added.get(name) != path.stat().st_size:
                # One that was still being written is added again, and the later copy counts.
                archive.NameToInfo.pop(name, None)
                archive.write(path, name)
        except FileNotFoundError:
            continue


def _sha256(archive: zipfile.ZipFile, name: str) -> str:
    digest = hashlib.sha256()
    with archive.open(name) as member:
        while block := member.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


class Archive:
    """A backup that has been read through and found whole."""

    def __init__(self, path: Path) -> None:
        try:
            self._zip = zipfile.ZipFile(path)
            manifest = json.loads(self._zip.read(MANIFEST))
            if manifest["format"] > FORMAT:
                raise InputError(f"{path} is from labsys {manifest['labsys']}; install that or a later one.")
            self.taken_at: str = manifest["taken_at"]
            self._files = [name for name in manifest["sha256"] if name != DATABASE]
            for name in [DATABASE, *self._files]:
                if _sha256(self._zip, name) != manifest["sha256"][name]:
                    raise InputError(f"{path} is damaged: {name} is not as it was saved.")
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, json.JSONDecodeError):
            raise InputError(f"{path} is damaged, or is not a labsys backup.") from None
        for parts in (PurePosixPath(name).parts for name in self._files):
            if len(parts) < 2 or parts[0] not in ("files", "keys") or ".." in parts:
                raise InputError(f"{path} is not a labsys backup: it holds {'/'.join(parts)!r}.")

    def unpack_files(self, data: DataDir) -> None:
        for name in self._files:
            path = data.root / name
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600)
            with self._zip.open(name) as member, path.open("wb") as file:
                shutil.copyfileobj(member, file)

    def load_database(self, url: str) -> None:
        with self._zip.open(DATABASE) as sql:
            database.load(url, sql)
