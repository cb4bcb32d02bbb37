"""Debian's own PostgreSQL, Redis and Caddy on loopback, started from the files in deploy/."""

import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from labsys.services.postgres import as_owner
from labsys.services.process import Service, free_ports, is_listening

DEPLOY = Path(__file__).parents[2] / "deploy"


@contextmanager
def postgres(folder):
    """Yields a function that makes an empty database and returns its URL."""
    # Its user cannot reach pytest's folders.
    with tempfile.TemporaryDirectory(prefix="labsys-postgres-") as path:
        yield from _postgres(Path(path), folder / "postgres.log")


def _postgres(path, log):
    binaries = max(Path("/usr/lib/postgresql").glob("*/bin/postgres")).parent
    [port] = free_ports(1)
    initdb, options = as_owner(binaries / "initdb", path)
    initdb += ["-U", "admin", "--no-sync", "--locale=C.UTF-8"]
    subprocess.run(initdb, check=True, capture_output=True, **options)
    command, options = as_owner(binaries / "postgres", path)
    command += ["-F", "-p", str(port), "-h", "127.0.0.1", "-k", ""]

    def is_ready():
        return not subprocess.run(
            [binaries / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
        ).returncode

    def new_database(name):
        with psycopg.connect(f"postgresql://admin@127.0.0.1:{port}/postgres", autocommit=True) as admin:
            # An owner and no more, as a lab's database administrator would hand out.
            admin.execute(f"CREATE ROLE {name} LOGIN")
            admin.execute(f"CREATE DATABASE {name} OWNER {name}")
        return f"postgresql://{name}@127.0.0.1:{port}/{name}"

    with Service("PostgreSQL", command, log, is_ready, stop_signal=signal.SIGINT, popen_options=options):
        yield new_database


@contextmanager
def redis(folder):
    """Yields the server's URL, and the stations' URL over TLS."""
    subprocess.run([DEPLOY / "make-secrets.sh", "localhost"], cwd=folder, check=True, capture_output=True)
    secrets = dict(line.split("=") for line in (folder / ".env").read_text().split())
    port, tls_port = free_ports(2)
    tls = folder / "deploy" / "tls"
    variables = secrets | {
        "BROKER_ADDRESS": "127.0.0.1",
        "BROKER_PORT": str(port),
        "BROKER_TLS_PORT": str(tls_port),
        "BROKER_TLS_FOLDER": str(tls),
    }
    command = [DEPLOY / "start-broker.sh"]
    with Service("Redis", command, folder / "redis.log", lambda: is_listening(tls_port), variables):
        yield (
            f"redis://:{secrets['BROKER_PASSWORD']}@127.0.0.1:{port}/0",
            f"rediss://station:{secrets['STATION_BROKER_PASSWORD']}@localhost:{tls_port}/0"
            f"?ssl_cert_reqs=required&ssl_ca_certs={tls / 'broker.pem'}",
        )


@contextmanager
def caddy(folder, port, web_ports):
    """Yields the file of the authority that signed its certificate."""
    config = folder / "Caddyfile"
    config.write_text((DEPLOY / "Caddyfile").read_text().replace("{\n", "{\n\tdefault_bind 127.0.0.1\n", 1))
    variables = {
        "LABSYS_HOST": f"localhost:{port}",
        "LABSYS_HTTP_PORT": str(*free_ports(1)),
        "LABSYS_WEB": " ".join(f"127.0.0.1:{each}" for each in web_ports),
        "XDG_DATA_HOME": os.fspath(folder),
        "XDG_CONFIG_HOME": os.fspath(folder),
    }

    def is_ready():
        return is_listening(port) and any(folder.glob("caddy/certificates/*/localhost/*.crt"))

    with Service("Caddy", ["caddy", "run", "--config", config], folder / "caddy.log", is_ready, variables):
        yield folder / "caddy" / "pki" / "authorities" / "local" / "root.crt"
