import os
from datetime import timedelta

import httpx
import pytest
from django.urls import reverse
from django.utils import timezone

from apps.bench.config import StationConfig
from apps.bench.config_file import load_config
from apps.bench.enrolment import ENROL_PATH, enrol
from apps.stations.enrolment import new_code
from apps.stations.models import FailedEnrolment, Instrument, Station
from apps.stations.services import save_channel, station_with_token
from apps.stations.station_file import broker_url
from apps.traces.errors import InputError
from tests import bench_factories

SERVER = "http://127.0.0.1"
OWN_FILE = """# By the window
token = "old"
broker_url = "redis://own"

[[channels]]
name = "ch1"  # left
cycler = { driver = "ea_psb", resource = "ASRL1::INSTR" }
"""


@pytest.fixture
def station(db, client, monkeypatch):
    """Its requests go to the test client."""

    def post(url, content, **_):
        answer = client.post(url.removeprefix(SERVER), content, content_type="application/json")
        return httpx.Response(answer.status_code, content=answer.content)

    monkeypatch.setattr(httpx, "post", post)
    return bench_factories.channel().station


@pytest.fixture
def file(tmp_path):
    return tmp_path / "station.toml"


def test_a_code_works_once_and_writes_a_file_that_loads(station, file, client_as):
    first = station.channels.get()
    first.logger = Instrument.objects.create(station=station, role="logger", driver="keysight_34970a")
    save_channel(first)
    pair = bench_factories.instrument(on=station, driver="rigol_dp800_dl3000")
    save_channel(bench_factories.channel(cycler=pair, chamber=first.chamber, logger=first.logger))
    old = bench_factories.token(station)
    code = client_as("manager").post(reverse("stations:station_code", args=[station.pk])).context["code"]

    enrol(SERVER, code.lower().replace("-", " "), file)
    config = load_config(file, StationConfig)
    assert (station_with_token(config.token), station_with_token(old)) == (station, None)
    assert len(config.channels_sharing("chamber", config.channels[0])) == 2
    assert [each.logger.surface_input for each in config.channels] == [101, 102]
    assert os.name == "nt" or file.stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="wrong, used or expired"):
        enrol(SERVER, code, file)
    assert (list(file.parent.iterdir()), load_config(file, StationConfig)) == ([file], config)

    unused = new_code(station)
    client_as("manager").post(reverse("stations:station_revoke", args=[station.pk]))
    assert station_with_token(config.token) is station_with_token("") is None
    with pytest.raises(InputError, match="wrong"):
        enrol(SERVER, unused, file)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_labs_own_file_is_completed(station, file, encoding):
    bench_factories.channel()
    file.write_text(OWN_FILE, encoding, newline="\r\n")
    enrol(SERVER, new_code(station), file)
    config = load_config(file, StationConfig)
    assert (station_with_token(config.token), config.broker_url) == (station, "redis://own")
    assert [each.name for each in config.channels] == ["ch1", "ch2"]
    assert OWN_FILE.partition('"old"\n')[2] in file.read_text()


def test_a_file_that_will_not_do_leaves_the_code_unspent(station, file):
    code = new_code(station)
    for text, cause in [
        ("name = ", "not valid TOML"),
        ("channels = 3", "table"),
        ('name = "b"', "another station"),
    ]:
        file.write_text(text)
        with pytest.raises(InputError, match=cause):
            enrol(SERVER, code, file)
    with pytest.raises(InputError, match="cannot be written"):
        enrol(SERVER, code, file.parent / "missing" / "station.toml")
    assert "Enrolled as bench-1" in enrol(SERVER, code, file.with_name("new.toml"))[0]


def test_codes_expire_and_guessing_is_throttled(station, client):
    def status(code):
        return client.post(ENROL_PATH, {"code": code}, content_type="application/json").status_code

    expired = new_code(station)
    Station.objects.update(enrolment_expires_at=timezone.now())
    assert [status(each) for each in (None, expired, "", *"ABCDEFGH")] == [400] * 11
    code = new_code(station)
    assert status(code) == 429
    FailedEnrolment.objects.update(at=timezone.now() - timedelta(minutes=16))
    assert status(code) == 200


@pytest.mark.parametrize(
    ("is_embedded", "stated", "host", "given"),
    [
        (True, "", "127.0.0.1:8000", "redis://:own@broker/0"),
        (True, "", "lab.example.org", "memory://"),
        (False, "", "127.0.0.1", "memory://"),
        (False, "redis://:own@outside/0", "127.0.0.1", "memory://"),
        (False, "rediss://station:other@outside/0", "lab.example.org", "rediss://station:other@outside/0"),
    ],
)
def test_the_servers_own_broker_password_stays_on_it(settings, is_embedded, stated, host, given):
    settings.CELERY_BROKER_URL, settings.LABSYS_STATION_BROKER_URL = "redis://:own@broker/0", stated
    settings.LABSYS_BROKER_IS_EMBEDDED = is_embedded
    assert broker_url(host) == given
