"""The database as a stream, through PostgreSQL's own tools."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from labsys.services.process import ServiceError
from labsys.services.programs import postgres_program

# Labels and reports may carry numbers that were given out after the backup. They must not come round again.
NUMBER_GAP = 1000
# PostgreSQL 17 brought this setting, and an older server would refuse the whole dump for it.
_TOO_NEW = b"SET transaction_timeout = 0;\n"


def dump(url: str, into: IO[bytes]) -> None:
    """One transaction's view, so runs can go on meanwhile."""
    with _tool(
        "pg_dump", url, "--no-owner", "--no-privileges", "--no-comments", stdout=subprocess.PIPE
    ) as tool:
        assert tool.stdout
        shutil.copyfileobj(tool.stdout, into)


def load(url: str, sql: IO[bytes]) -> None:
    """All or nothing: without the closing COMMIT, a stream that breaks off is rolled back."""
    options = ("--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1")
    with _tool("psql", url, *options, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as tool:
        assert tool.stdin
        # A psql that has stopped says why in its own words.
        with suppress(BrokenPipeError), tool.stdin:
            tool.stdin.write(b"BEGIN;\n" + sql.read(4096).replace(_TOO_NEW, b"", 1))
            shutil.copyfileobj(sql, tool.stdin)
            tool.stdin.write(
                f"UPDATE public.accounts_counter SET last = last + {NUMBER_GAP}; COMMIT;".encode()
            )


def has_tables(url: str) -> bool:
    try:
        with psycopg.connect(url) as connection:
            return bool(connection.execute("SELECT 1 FROM pg_tables WHERE schemaname = 'public'").fetchone())
    except psycopg.Error as error:
        raise ServiceError(f"The database in DATABASE_URL cannot be used: {error}") from None


@contextmanager
def _tool(name: str, url: str, *options: str, **streams: Any) -> Iterator["subprocess.Popen[bytes]"]:
    parameters: dict[str, Any] = conninfo_to_dict(url)
    # On the command line, every user of the machine could read it.
    environment = os.environ | {"PGPASSWORD": parameters.pop("password", os.environ.get("PGPASSWORD", ""))}
    command: list[str | Path] = [
        postgres_program(name),
        "--no-password",
        *options,
        make_conninfo(**parameters),
    ]
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(command, stderr=errors, env=environment, **streams) as process:
            yield process
        if process.returncode:
            errors.seek(0)
            raise ServiceError(f"{name} failed: {errors.read().decode(errors='replace').strip()}")
