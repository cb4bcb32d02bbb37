from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from apps.runs import control
from apps.runs.models import Run
from apps.stations.models import Channel, Instrument, Station
from apps.stations.services import create_station, save_channel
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


def test_a_manager_sets_up_a_station(client_as):
    manager = client_as("manager")
    assert "Not enrolled" in manager.post(url("station_new"), {"name": "cellar"}, follow=True).text
    station = Station.objects.get()
    manager.post(
        url("instrument_new"), CYCLER | {"station": station.pk, "max_voltage_v": 80, "max_current_a": 60}
    )
    cycler = Instrument.objects.get()
    manager.post(url("calibration_new", cycler.pk), CALIBRATION)
    manager.post(url("channel_new", station.pk), {"name": "left", "cycler": cycler.pk})
    assert cycler.calibrations.get().current_percent == 0.1
    assert 'driver = "ea_psb"' in manager.get(url("station", station.pk)).context["example"]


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
    correction = url("calibration_edit", cycler.calibrations.earliest("pk").pk)
    assert "Give the reason" in manager.post(correction, long_ago).text
    assert not Run.objects.get().needs_judging
    manager.post(correction, long_ago | {"reason": "Misread"})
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
    for address in (url("station_code", channel.station_id), url("instrument_edit", channel.cycler_id)):
        assert operator.post(address).status_code == 403


def test_a_certificate_is_kept_with_its_calibration_or_neither_is(client_as):
    cycler, manager = bench_factories.instrument(calibrated=False), client_as("manager")
    address = url("calibration_new", cycler.pk)
    manager.post(address, CALIBRATION | {"certificate": SimpleUploadedFile("c1.pdf", b"")})
    assert not cycler.calibrations.exists()
    page = manager.post(
        address, CALIBRATION | {"certificate": SimpleUploadedFile("c1.pdf", b"%PDF")}, follow=True
    )
    [(_, [file])] = page.context["calibrations"]
    assert manager.get(file.get_absolute_url()).getvalue() == b"%PDF"


@pytest.mark.parametrize(
    ("state", "silent_s", "in_service", "condition"),
    [
        ("free", 0, True, "free"),
        ("running", 0, True, "running"),
        ("running", 61, True, "stale"),
        ("free", 0, False, "out_of_service"),
        ("running", 0, False, "running"),
        ("fault", 61, False, "fault"),
    ],
)
def test_a_channels_condition(state, silent_s, in_service, condition):
    station = Station(last_seen_at=timezone.now() - timedelta(seconds=silent_s))
    assert (
        Channel(station=station, state=state, cycler=Instrument(in_service=in_service)).condition == condition
    )


def test_an_operator_stops_a_channel_and_is_warned_of_a_silent_station(client_as, run):
    Run.objects.update(status="running")
    Station.objects.update(last_seen_at=timezone.now() - timedelta(hours=1))
    address = reverse("runs:stop_channel", args=[run.channel_id])
    assert client_as("signatory").post(address).status_code == 403
    assert "an output may still be on" in client_as("operator").post(address, follow=True).text
    assert Run.objects.get().wanted == "abort"


def test_leave_for_unattended_use_needs_a_reason_and_ends_with_its_cycler(client_as):
    channel, manager = bench_factories.channel(), client_as("manager")
    address = url("channel_allow", channel.pk)
    assert client_as("operator").post(address, {"reason": "Relay"}).status_code == 403
    manager.post(address, {"reason": " "})
    assert not Channel.objects.get().unattended_allowed
    manager.post(address, {"reason": "A timer relay cuts it off"})
    save_channel(channel)
    assert Channel.objects.get().unattended_allowed
    channel.cycler = bench_factories.instrument(on=channel.station)
    save_channel(channel)
    assert not Channel.objects.get().unattended_allowed
