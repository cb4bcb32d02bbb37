import os
import pwd
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from labsys.services.process import free_ports
from tests.processes import environment
from tests.reports.pdfs import page_texts

ROOT = Path(__file__).parents[2]
IS_ROOT = os.geteuid() == 0

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1500)]


@pytest.fixture
def folder():
    """One that an ordinary user can reach, unlike pytest's own."""
    with tempfile.TemporaryDirectory(prefix="labsys-installed-") as name:
        Path(name).chmod(0o755)
        yield Path(name)


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_installed_demo_takes_table_6_to_a_signed_report(folder):
    uv, venv, home = Path(sys.executable).with_name("uv"), folder / "venv", folder / "home"
    install = (uv, "pip", "install", "--python", venv, "--constraint", ROOT / "requirements.txt")
    run(uv, "build", "--wheel", "--out-dir", folder, ROOT)
    # Root's own Python may lie where no other user can run it.
    run(uv, "venv", "--python", "/usr/bin/python3" if IS_ROOT else sys.executable, venv)
    run(*install, *folder.glob("labsys-*.whl"))
    home.mkdir()
    bytecode = {"PYTHONPYCACHEPREFIX": str(home / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}
    where = {"cwd": home, "env": environment(HOME=str(home), **bytecode)}
    ordinary_user = {}
    if IS_ROOT:
        nobody = pwd.getpwnam("nobody")
        os.chown(home, nobody.pw_uid, nobody.pw_gid)
        ordinary_user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
    demo = (venv / "bin" / "labsys", "demo", "--headless", "--data", "lab", "--port", *free_ports(1))

    said = run(*demo, "--out", "first", **where, **ordinary_user)
    passed = {line.split()[0].partition("@")[0] for line in said.splitlines() if line.endswith(": pass")}
    assert passed == {"6.3.1", "6.3.2", "6.3.3", "6.4", "6.5.2", "6.5.3", "6.6.1", "6.6.2"}
    run(venv / "bin" / "labsys", "verify", "first/report.pdf", "--trust", "first/lab-ca.pem", **where)
    report = (home / "first" / "report.pdf").read_bytes()
    assert "IFpP28/149/130/M/-20+40/" in page_texts(report)[0]

    run(*install, "--reinstall-package", "labsys", f"labsys @ git+{ROOT.as_uri()}")
    run(*demo, "--out", "second", **where)
    assert (home / "second" / "report.pdf").read_bytes() == report
