"""Reaching into a lab that runs in other processes. `variables` say which."""

import json
import subprocess
import sys
from pathlib import Path

import psycopg

from tests.processes import environment


def staff(variables, action, *arguments):
    command = [sys.executable, "-m", "tests.operations.lab_staff", action, json.dumps(arguments)]
    root = Path(__file__).parents[2]
    done = subprocess.run(command, capture_output=True, text=True, cwd=root, env=environment(**variables))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def count(variables, rows):
    with psycopg.connect(variables["DATABASE_URL"]) as connection:
        return connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]
