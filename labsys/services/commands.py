"""The server's three kinds of process. `labsys serve` and `labsys service` start the same ones."""

import sys
from ctypes.util import find_library

from labsys.services.process import ServiceError

_PYTHON = (sys.executable, "-P", "-m")
_CELERY = (*_PYTHON, "celery", "--app=labsys.celery")


def labsys(*arguments: str) -> list[str]:
    return [*_PYTHON, "labsys", *arguments]


def web(host: str, port: int, processes: int = 1) -> list[str]:
    return [
        *(*_PYTHON, "granian", "--interface=wsgi", f"--host={host}", f"--port={port}", "--no-ws"),
        *(f"--workers={processes}", "--blocking-threads=8", "--workers-kill-timeout=5"),
        "labsys.wsgi:application",
    ]


def worker(processes: int = 2) -> list[str]:
    """With two processes, a report being rendered does not hold up verdicts."""
    return [
        *(*_CELERY, "--quiet", "worker", f"--concurrency={processes}", "--hostname=server@%h"),
        *("--without-gossip", "--without-mingle", "--without-heartbeat"),
    ]


def scheduler() -> list[str]:
    return [*_CELERY, "--quiet", "beat", "--scheduler=celery.beat.Scheduler"]


def require_pango() -> None:
    if sys.platform == "linux" and not find_library("pango-1.0"):
        raise ServiceError(
            "Reports need Pango, which is not installed. On Debian or Ubuntu: sudo apt-get install "
            "libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-noto-core fonts-noto-cjk"
        )
