"""Finds this machine's PostgreSQL and Redis programs: the distribution's, or conda-forge's."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from labsys.services.process import ServiceError

OLDEST_POSTGRES = 15
# Distributions keep each major version in a folder of its own, off the PATH.
_VERSIONED_FOLDERS = ("usr/lib/postgresql/*/bin", "usr/pgsql-*/bin")
_CONDA_PREFIX = Path(sys.prefix) / "servers"


def postgres_program(name: str, major: int | None = None) -> Path:
    """The newest one installed, unless a database needs the `major` version that wrote it."""
    by_major = {_major_version(path): path for path in reversed(_installed(name))}
    wanted = major or max([OLDEST_POSTGRES, *by_major])
    if wanted in by_major:
        return by_major[wanted]
    if major:
        problem = f"The lab's database was written by PostgreSQL {major}, which is not installed."
        raise ServiceError(f"{problem} {_how_to_install(f'postgresql-{major}', f'postgresql={major}')}")
    problem = f"labsys needs `{name}` of PostgreSQL {OLDEST_POSTGRES} or later, which is not installed."
    raise ServiceError(f"{problem} {_how_to_install('postgresql', 'postgresql')}")


def broker_program() -> Path:
    for path in (*_installed("redis-server"), *_installed("valkey-server")):
        return path
    problem = "labsys needs Redis or Valkey, and neither is installed."
    raise ServiceError(f"{problem} {_how_to_install('redis-server', 'valkey-server')}")


def _installed(name: str) -> list[Path]:
    versioned = [folder for pattern in _VERSIONED_FOLDERS for folder in Path("/").glob(pattern)]
    folders = [_CONDA_PREFIX / "bin", *versioned, *map(Path, os.get_exec_path())]
    return [Path(found).absolute() for folder in folders if (found := shutil.which(name, path=folder))]


def _major_version(program: Path) -> int:
    said = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    version = re.search(r"\(PostgreSQL\) (\d+)", said)
    return int(version[1]) if version else 0


def _how_to_install(debian_package: str, conda_package: str) -> str:
    verb = "install" if _CONDA_PREFIX.exists() else "create"
    return (
        f"On Debian or Ubuntu: sudo apt-get install {debian_package}\n"
        f"Without root: micromamba {verb} -y -p {_CONDA_PREFIX} -c conda-forge {conda_package}"
    )
