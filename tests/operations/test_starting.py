import re
import socket

import httpx
import pytest

from apps.traces.errors import InputError
from labsys.services import commands, process
from labsys.services.process import Service, free_ports
from tests.processes import labsys, running


@pytest.mark.slow
def test_a_lab_is_started_once_outlives_a_kill_and_answers_its_probes(tmp_path):
    [port], data = free_ports(1), tmp_path / "lab"
    serve = ("serve", "--data", data, "--port", port)
    web = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)
    with running(tmp_path / "first.log", *serve) as first:
        second = labsys(*serve)
        assert second.returncode == 2
        assert f"already running on {data}, at http://127.0.0.1:{port}" in second.stderr
        setup_url = re.search(r"Create the administrator at (\S+)", (tmp_path / "first.log").read_text())[1]
        assert web.get(setup_url).status_code == 200
        add_customer = "from apps.accounts.models import Customer; Customer.objects.create(name='Kept')"
        assert labsys("manage", "shell", "-c", add_customer, LABSYS_DATA=str(data)).returncode == 0
        first.kill()
        first.wait()

    with running(tmp_path / "second.log", *serve):
        shown = labsys("manage", "dumpdata", "accounts.customer", LABSYS_DATA=str(data))
        assert '"Kept"' in shown.stdout
        assert web.get("/readyz").json() == {"database": True, "broker": True}
        assert web.get("/metrics").status_code == 401
        token = (data / "keys" / "metrics.secret").read_text()
        assert "labsys_queue_depth " in web.get("/metrics", headers={"Authorization": f"Bearer {token}"}).text

    stopped = labsys("manage", "migrate", LABSYS_DATA=str(data))
    assert (stopped.returncode, "Is the lab in LABSYS_DATA running?" in stopped.stderr) == (2, True)


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = labsys("serve", "--data", tmp_path, "--port", port)
    assert refused.returncode == 2
    assert f"Port {port} on 127.0.0.1 is in use" in refused.stderr


def test_a_missing_pango_gets_the_command_that_installs_it(monkeypatch):
    monkeypatch.setattr(commands, "find_library", lambda name: None)
    with pytest.raises(InputError, match="apt-get install libpango"):
        commands.require_pango()


def test_a_forgotten_database_url_does_not_bring_up_an_empty_lab(tmp_path):
    (tmp_path / "services.json").write_text("{}")
    refused = labsys("serve", "--data", tmp_path, "--port", *free_ports(1))
    assert (refused.returncode, "Set DATABASE_URL" in refused.stderr) == (2, True)
    assert not (tmp_path / "postgres").exists()


def test_a_long_log_is_set_aside(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "LARGEST_LOG_BYTES", 5)
    log = tmp_path / "web.log"
    log.write_text("a long line")
    Service("The web server", [], log).rotate_log()
    assert (log.read_text(), (tmp_path / "web.log.1").read_text()) == ("", "a long line")
