"""A Redis-protocol broker of the lab's own, on loopback and behind a password."""

from labsys.datadir import DataDir, write_private
from labsys.services.process import LOOPBACK, Service, is_listening
from labsys.services.programs import broker_program


def broker_url(data: DataDir, port: int) -> str:
    return f"redis://:{data.secret('broker')}@{LOOPBACK}:{port}/0"


def broker_service(data: DataDir, port: int) -> Service:
    """It keeps nothing on disk: messages only prompt work that the database already records as due."""
    data.broker.mkdir(mode=0o700, exist_ok=True)
    config = data.broker / "broker.conf"
    write_private(config, f'bind {LOOPBACK}\nport {port}\nrequirepass {data.secret("broker")}\nsave ""\n')
    return Service(
        "The broker",
        [broker_program(), config],
        data.logs / "broker.log",
        is_ready=lambda: is_listening(port),
        popen_options={"cwd": data.broker},
    )
