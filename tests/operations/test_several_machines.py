"""The commands of docker-compose.yml without containers, then a disaster and the way back."""

import ssl
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import redis
import yaml

from labsys.services.process import Service, free_ports, is_listening
from tests.operations import debian
from tests.operations.remote import count, staff
from tests.processes import labsys, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.delenv("DJANGO_SETTINGS_MODULE", raising=False)
    with debian.postgres(tmp_path) as new_database, debian.redis(tmp_path) as (server_url, station_url):
        *web_ports, proxy_port = free_ports(3)
        variables = {
            "DATABASE_URL": new_database("first"),
            "REDIS_URL": server_url,
            "LABSYS_URL": f"https://localhost:{proxy_port}",
            "LABSYS_DATA": str(tmp_path / "data"),
            "LABSYS_ALIVE_FILE": str(tmp_path / "alive"),
        }
        with debian.caddy(tmp_path, proxy_port, web_ports) as authority:
            yield SimpleNamespace(**locals())


def start(stack, lab, name, *arguments, **variables):
    command = [sys.executable, "-m", "labsys", *map(str, arguments)]
    log = lab.tmp_path / f"{name}.log"
    return stack.enter_context(Service(name, command, log, environment=lab.variables | variables))


def start_server(stack, lab, copies):
    """All at once, so that they race to make the keys and to migrate."""
    for copy, port in enumerate(lab.web_ports[:copies]):
        one = ("--host=127.0.0.1", f"--port={port}", "--processes=1")
        start(stack, lab, f"web-{copy}", *COMPOSE["web"]["command"][1:], *one)
        start(stack, lab, f"worker-{copy}", *COMPOSE["worker"]["command"][1:], "--processes=1")
    start(stack, lab, "scheduler", *COMPOSE["scheduler"]["command"][1:])
    wait_for(lambda: all(map(is_listening, lab.web_ports[:copies])), "the web processes")


def test_two_of_everything_then_a_restore_loses_nothing(lab):
    backup = lab.tmp_path / "backup.zip"
    with ExitStack() as benches:
        with ExitStack() as server:
            start_server(server, lab, copies=2)
            check_the_front_doors(lab)
            files = staff(
                lab.variables,
                "open_lab",
                str(lab.tmp_path),
                [lab.variables["LABSYS_URL"]] * 2,
                lab.station_url,
            )
            for number, (simulator, station, port) in enumerate(files):
                start(benches, lab, f"simulator-{number}", "simulate", "--config", simulator)
                wait_for(lambda port=port: is_listening(int(port)), "the simulator")
                run = ("station", "run", "--config", station)
                start(benches, lab, f"station-{number}", *run, SSL_CERT_FILE=str(lab.authority))
            wait_for(
                lambda: count(lab.variables, "stations_station WHERE last_seen_at IS NOT NULL") == 2,
                "stations",
            )

            staff(lab.variables, "start_jobs", ["A1", "A2", "B1", "B2"], ["6.3.1@0.2", "6.3.1@1"])
            wait_for(
                lambda: count(lab.variables, "reports_report WHERE status = 'draft'") == 4, "four drafts", 400
            )
            assert (
                count(lab.variables, "reports_report")
                == count(lab.variables, "reports_report WHERE claims = 1")
                == 4
            )
            staff(lab.variables, "sign_reports")

            staff(lab.variables, "start_jobs", ["A1"], ["6.6.2"])
            wait_for(
                lambda: count(lab.variables, "runs_run WHERE status = 'running' AND reading_count > 0"),
                "readings",
            )
            saved = labsys("backup", backup, **lab.variables)
            assert saved.returncode == 0, saved.stderr
            wait_for(
                lambda: count(lab.variables, "runs_run WHERE status = 'ended'") == 9, "the long run", 400
            )
            assert (
                count(
                    lab.variables, "runs_run WHERE outcome = 'completed' AND reading_count = total_readings"
                )
                == 9
            )
            readings = staff(lab.variables, "readings")
            assert (lab.tmp_path / "alive").exists()

        refused = labsys("restore", backup, "--data", lab.tmp_path / "other", **lab.variables)
        assert (refused.returncode, "not empty" in refused.stderr) == (2, True)
        lab.variables |= {
            "DATABASE_URL": lab.new_database("second"),
            "LABSYS_DATA": str(lab.tmp_path / "new"),
        }
        restored = labsys("restore", backup, **lab.variables)
        assert restored.returncode == 0, restored.stderr
        assert count(lab.variables, "runs_run WHERE status = 'running'") == 1
        assert staff(lab.variables, "problems") == []
        assert count(lab.variables, "reports_report WHERE status = 'issued'") == 4
        assert count(lab.variables, "audit_event WHERE who = 'a worker' AND via LIKE 'reports.%'") >= 4
        with ExitStack() as server:
            start_server(server, lab, copies=1)
            wait_for(
                lambda: count(lab.variables, "runs_run WHERE status = 'ended'") == 9,
                "the station to resend",
                400,
            )
            assert staff(lab.variables, "readings") == readings


def check_the_front_doors(lab):
    trusted = ssl.create_default_context(cafile=lab.authority)
    with httpx.Client(
        base_url=lab.variables["LABSYS_URL"], verify=trusted, trust_env=False, timeout=120
    ) as web:
        assert web.get("/readyz").json() == {"database": True, "broker": True}
        assert "max-age" in web.get("/login/").headers["Strict-Transport-Security"]
    with redis.Redis.from_url(lab.station_url) as as_station:
        assert as_station.llen("station.bench-a") == 0
        with pytest.raises(redis.ResponseError):
            as_station.llen("server")
    with pytest.raises(redis.AuthenticationError):
        redis.Redis.from_url("redis://" + lab.server_url.partition("@")[2]).ping()
