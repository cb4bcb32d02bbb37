"""labsys as a user starts it: a process of its own, with its output in a file."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

# What the test run has set for itself would otherwise steer the lab under test.
_NOT_INHERITED = ("DJANGO_SETTINGS_MODULE", "DATABASE_URL", "REDIS_URL", "LABSYS_DATA", "LABSYS_URL")


def environment(**added):
    return {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED} | added


def labsys(*arguments, **variables):
    command = [sys.executable, "-m", "labsys", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment(**variables), check=False)


def wait_for(condition, what, patience_s=180):
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


@contextmanager
def running(log, *arguments, until="Ctrl-C", **variables):
    """Yields the process once it has printed `until`, and ends it as Ctrl-C would."""
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "labsys", *map(str, arguments)],
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment(**variables),
        )
    try:
        wait_for(lambda: until in log.read_text() or process.poll() is not None, until)
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(120)
