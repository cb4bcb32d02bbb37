"""A PostgreSQL of the lab's own in its data folder, on loopback and behind a password."""

import os
import pwd
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psycopg

from labsys.datadir import DataDir
from labsys.services.process import LOOPBACK, Service, ServiceError
from labsys.services.programs import postgres_program

USER = "labsys"
DATABASE = "labsys"
_MAY_NOT_RUN = 126


def as_owner(program: Path, folder: Path) -> tuple[list[str | Path], dict[str, Any]]:
    """The command and the options that start one of PostgreSQL's programs on `folder`, as its owner."""
    if os.geteuid() != 0:
        return [program, "-D", folder.absolute()], {"cwd": folder}
    # PostgreSQL refuses to run as root.
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    # The folder is entered while still root and then held open, so no parent's permissions need loosening.
    # PostgreSQL 15 must start in a folder that it can find again by name.
    command: list[str | Path] = ["/bin/sh", "-c", 'exec 9<. && cd / && exec "$@"', "sh"]
    options = {"cwd": folder, "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
    return [*command, program, "-D", "/proc/self/fd/9"], options


def _initialise(data: DataDir, durable: bool) -> None:
    initdb = postgres_program("initdb")
    partial = data.postgres.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(mode=0o700)
    command, options = as_owner(initdb, partial)
    command += ["-U", USER, "--auth=scram-sha-256"]
    # Byte order keeps the indexes valid when the system's collation rules change.
    command += ["--encoding=UTF8", "--locale=C", "--lc-ctype=C.UTF-8"]
    command += [] if durable else ["--no-sync"]
    password_read, password_write = os.pipe()
    if sys.platform == "linux":
        # The unprivileged user opens the pipe by name.
        os.fchmod(password_read, 0o444)
    os.write(password_write, data.secret("postgres").encode() + b"\n")
    os.close(password_write)
    with os.fdopen(password_read) as password:
        done = subprocess.run(
            [*command, "--pwfile=/dev/stdin"], stdin=password, capture_output=True, text=True, **options
        )
    if done.returncode == _MAY_NOT_RUN:
        raise ServiceError(
            f"PostgreSQL runs as the user nobody, who may not run {initdb}. Start labsys as an ordinary user."
        )
    if done.returncode:
        raise ServiceError(f"PostgreSQL could not set up {data.postgres}: {done.stderr.strip()}")
    partial.rename(data.postgres)


def await_earlier_server(data: DataDir, patience_s: float = 60) -> None:
    """After a lab is killed, its PostgreSQL takes a moment to close the folder."""
    deadline = time.monotonic() + patience_s
    while pid := _serving_pid(data):
        if time.monotonic() > deadline:
            raise ServiceError(f"Process {pid} still serves the database in {data.postgres}. Stop it first.")
        time.sleep(0.1)


def _serving_pid(data: DataDir) -> int | None:
    try:
        pid = int((data.postgres / "postmaster.pid").read_text().split()[0])
        # After a restart of the machine, some other program may have that id.
        return pid if Path(f"/proc/{pid}/cwd").samefile(data.postgres) else None
    except (OSError, ValueError, IndexError):
        return None


def database_url(data: DataDir, port: int, database: str = DATABASE) -> str:
    return f"postgresql://{USER}:{data.secret('postgres')}@{LOOPBACK}:{port}/{database}"


def postgres_service(data: DataDir, port: int, durable: bool = True) -> Service:
    """Without `durable`, a power cut may corrupt the database: for tests alone."""
    if not data.postgres.exists():
        _initialise(data, durable)
    server = postgres_program("postgres", major=int((data.postgres / "PG_VERSION").read_text()))
    command, options = as_owner(server, data.postgres)

    def has_database() -> bool:
        try:
            with psycopg.connect(database_url(data, port, "postgres"), autocommit=True) as connection:
                found = connection.execute("SELECT 1 FROM pg_database WHERE datname = %s", [DATABASE])
                if not found.fetchone():
                    connection.execute(f"CREATE DATABASE {DATABASE}")
        except psycopg.OperationalError:
            return False
        return True

    settings = {
        "port": port,
        "listen_addresses": LOOPBACK,
        "unix_socket_directories": "",
        "timezone": "UTC",
        # Compiling takes longer than any of the lab's queries.
        "jit": "off",
        # The default is for spinning disks, and has every heartbeat read the whole table of runs.
        "random_page_cost": 1.1,
        "fsync": "on" if durable else "off",
    }
    return Service(
        "PostgreSQL",
        [*command, *(f"--{name}={value}" for name, value in settings.items())],
        data.logs / "postgres.log",
        is_ready=has_database,
        # A fast shutdown: SIGTERM would wait for every client to leave.
        stop_signal=signal.SIGINT,
        popen_options=options,
    )
