"""The manual's example, installed as the manual says."""

import re
import socketserver
import threading
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from apps.bench import drivers
from apps.bench.clock import RealClock
from apps.bench.config import ChannelConfig
from apps.bench.errors import RefusedError, TripError
from apps.bench.rig import Rig
from tests.drivers.bench import resource

PAGE = (Path(__file__).parents[2] / "docs" / "own-driver.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(**more):
        [(group, points)] = tomllib.loads(EXAMPLES["toml"])["project"]["entry-points"].items()
        (tmp_path / "acme_oven.py").write_text(EXAMPLES["python"])
        (record := tmp_path / "acme_oven-1.0.dist-info").mkdir()
        (record / "METADATA").write_text("Name: acme-oven\nVersion: 1.0\n")
        lines = [f"{key} = {value}" for key, value in (points | more).items()]
        (record / "entry_points.txt").write_text("\n".join([f"[{group}]", *lines]))
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setitem(drivers.DRIVERS, "chamber", drivers.installed_drivers()["chamber"])

    return install


class Oven(socketserver.StreamRequestHandler):
    def handle(self):
        replies = self.server.replies
        for line in self.rfile:
            header, _, value = line.decode().strip().partition(" ")
            if value:
                replies[f"{header}?"] = value
            else:
                self.wfile.write(f"{replies[header]}\n".encode())


def test_the_manuals_driver_runs_its_oven(install):
    install()
    with socketserver.TCPServer(("127.0.0.1", 0), Oven) as oven:
        oven.replies = {"*IDN?": "ACME,OV1,42,1.0", "TEMP?": "21.5", "FAULT?": "0"}
        threading.Thread(target=oven.handle_request, daemon=True).start()
        channel = ChannelConfig(
            name="1",
            cycler={"driver": "ea_psb", "resource": resource(1)},
            chamber={"driver": "acme_oven", "resource": resource(oven.server_address[1])},
        )
        with closing(Rig.of(channel, RealClock())) as rig:
            assert (rig.chamber.identify().serial, rig.chamber.self_test()) == ("42", "21.5 °C")
            rig.chamber.hold(55)
            assert oven.replies["SET?"] == "55.0"
            oven.replies["FAULT?"] = "1"
            with pytest.raises(TripError):
                rig.chamber.temperature_c()


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("acme_oven:Missing", "cannot be loaded"),
        ("acme_oven:TripError", "not a subclass of Chamber"),
        ("acme_oven:Chamber", "lacks hold, temperature_c"),
    ],
)
def test_a_broken_driver_is_named_and_ours_cannot_be_replaced(install, target, cause):
    install(broken=target, watlow_f4t=target)
    assert drivers.driver_class("chamber", "watlow_f4t").maker == "Watlow"
    with pytest.raises(RefusedError, match=cause):
        drivers.driver_class("chamber", "broken")
