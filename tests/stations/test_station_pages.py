import tomllib

import pytest
from django.urls import reverse
from django.utils import timezone

from apps.bench.config import StationConfig
from apps.runs import control
from apps.runs.models import Run
from apps.stations.models import Instrument, Station
from apps.stations.services import create_station, station_with_token
from apps.traces.errors import InputError
from tests import bench_factories, factories

CYCLER = {"name": "PSB 1", "role": "cycler", "driver": "ea_psb", "maker": "EA", "model": "PSB", "serial": "1"}
CALIBRATION = {
    "calibrated_on": "2020-01-01",
    "due_on": "2099-01-01",
    "certificate_number": "C-1",
    **dict.fromkeys(["voltage_percent", "current_percent"], "0,1"),
    **dict.fromkeys(["voltage_offset_v", "current_offset_a"], "0"),
}


def url(name, *arguments):
    return reverse(f"stations:{name}", args=arguments)


@pytest.fixture
def run(db):
    planned = factories.job(only=["6.3.1"]).plans.get().planned_tests.first()
    return control.start_run(planned, bench_factories.channel(), factories.user("manager"))


def test_a_manager_sets_up_a_station_and_gets_a_file_that_loads(client_as):
    manager = client_as("manager")
    first_token = manager.post(url("station_new"), {"name": "cellar"}).context["token"]
    station = Station.objects.get()
    assert station_with_token(first_token) == station
    manager.post(
        url("instrument_new"), CYCLER | {"station": station.pk, "max_voltage_v": 80, "max_current_a": 60}
    )
    cycler = Instrument.objects.get()
    manager.post(url("calibration_new", cycler.pk), CALIBRATION)
    manager.post(url("channel_new", station.pk), {"name": "left", "cycler": cycler.pk})
    assert cycler.calibrations.get().current_percent == 0.1

    renewed = manager.post(url("station_token", station.pk))
    config = StationConfig.model_validate(tomllib.loads(renewed.context["example"]))
    assert [channel.name for channel in config.channels] == ["left"]
    assert (station_with_token(config.token), station_with_token(first_token)) == (station, None)
    assert "no-store" in renewed["Cache-Control"]
    assert config.token not in manager.get(url("station", station.pk)).text


@pytest.mark.parametrize("name", ["", "two words", "bench-1"])
def test_a_bad_or_taken_name_is_refused(db, name):
    bench_factories.station()
    with pytest.raises(InputError, match="name"):
        create_station(name)


def test_forms_name_what_is_wrong(client_as, run):
    channel, manager = run.channel, client_as("manager")
    wiring = {"name": "ch2", "cycler": channel.cycler_id}
    for address, entered, cause in [
        (url("instrument_new"), CYCLER | {"role": "chamber"}, "another role"),
        (url("instrument_new"), CYCLER | {"station": channel.station_id}, "which tests it can run"),
        (url("calibration_new", channel.cycler_id), CALIBRATION | {"due_on": "2019-01-01"}, "due before"),
        (url("calibration_new", channel.cycler_id), CALIBRATION | {"current_percent": ""}, "required"),
        (url("channel_new", channel.station_id), wiring, "already wired"),
        (url("channel_new", channel.station_id), wiring | {"name": "ch1"}, "already has a channel"),
        (url("channel_edit", channel.pk), wiring, "queued or under way"),
    ]:
        assert cause in manager.post(address, entered).text


def test_a_corrected_calibration_has_its_runs_judged_again(client_as, run):
    Run.objects.update(status="ended", started_at=timezone.now(), ended_at=timezone.now())
    cycler, manager = run.channel.cycler, client_as("manager")
    long_ago = CALIBRATION | {"due_on": "2020-06-01"}
    manager.post(url("calibration_new", cycler.pk), long_ago)
    assert not Run.objects.get().needs_judging
    manager.post(url("calibration_edit", cycler.calibrations.earliest("pk").pk), long_ago)
    assert Run.objects.get().needs_judging


def test_staff_see_the_bench_and_only_managers_change_it(client_as, run):
    Run.objects.update(status="running")
    channel, operator = run.channel, client_as("operator")
    for address, shown in [
        (url("station_list"), "bench-1"),
        (url("station", channel.station_id), run.number),
        (url("instrument_list"), "2099"),
        (url("instrument", channel.cycler_id), run.number),
    ]:
        assert shown in operator.get(address).text
        assert client_as("customer").get(address).status_code == 403
    for address in (url("station_token", channel.station_id), url("instrument_edit", channel.cycler_id)):
        assert operator.post(address).status_code == 403
