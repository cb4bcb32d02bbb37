"""What can be checked without a Docker engine. test_several_machines.py runs the same commands."""

import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.processes import environment, labsys

ROOT = Path(__file__).parents[2]


def test_compose_has_no_default_secret_and_is_valid_once_they_are_made(tmp_path):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns("tls"))

    def run(*command):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=environment())

    assert "run deploy/make-secrets.sh" in run("docker-compose", "config").stderr
    assert run("deploy/make-secrets.sh", "lab.example.org").returncode == 0
    secrets = (tmp_path / ".env").read_text()
    assert run("deploy/make-secrets.sh", "lab.example.org").returncode == 2
    assert (tmp_path / ".env").read_text() == secrets

    services = yaml.safe_load(run("docker-compose", "config").stdout)["services"]
    assert services.keys() == {"postgres", "redis", "web", "worker", "scheduler", "proxy"}
    assert all("healthcheck" in service for service in services.values())
    assert {name for name, service in services.items() if "ports" in service} == {"redis", "proxy"}


@pytest.mark.parametrize("unit", ["labsys.service", "labsys-station.service"])
def test_systemd_accepts_the_units(unit, tmp_path):
    text = (ROOT / "deploy" / unit).read_text()
    (tmp_path / unit).write_text(text.replace("/opt/labsys/bin/labsys", shutil.which("true")))
    checked = subprocess.run(["systemd-analyze", "verify", tmp_path / unit], capture_output=True, text=True)
    assert (checked.returncode, [line for line in checked.stderr.splitlines() if unit in line]) == (0, [])


def test_production_settings_pass_djangos_checks(session_data):
    variables = {"LABSYS_URL": "https://lab.example.org", "LABSYS_DATA": str(session_data.root)}
    checked = labsys("manage", "check", "--deploy", "--fail-level=WARNING", **variables)
    assert checked.returncode == 0, checked.stderr
