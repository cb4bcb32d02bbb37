from datetime import UTC, date, datetime, timedelta

import pytest
from django.utils import timezone

from apps.desk import office_needs
from apps.reports.models import Report, ReportSettings
from apps.runs.models import Run
from apps.samples.models import Sample
from apps.standards.procedure import plain_steps
from apps.standards.registry import get_standard
from apps.stations import alerts
from apps.stations.models import Calibration, Station
from tests import bench_factories, factories
from tests.ingest.messages import START_UNIX_S, event, readings
from tests.records import Log
from tests.run_factories import judged_run, planned, small_job

pytestmark = pytest.mark.django_db


@pytest.fixture
def needs(client_as):
    return lambda role: {each.title: each.needs for each in client_as(role).get("/").context["queues"]}


def test_each_role_sees_its_own_work(needs):
    job = small_job()
    stated = {"snapshot": {}, "conforms": True, "with_deviations": False, "simulated": False}
    Report.objects.create(job=job, number="TR-1", status="draft", **stated)
    assert list(needs("manager")) == ["Jobs to schedule", "Reports to review"]
    assert (list(needs("signatory")), needs("operator")) == (["Reports to sign"], {})
    ReportSettings(pk=1, separate_reviewer=True).save()
    assert list(needs("signatory")) == ["Reports to review"]
    alerts.raise_alert(alerts.draft("trip", "channel:1", "bench-1 / ch1", "It grew too hot."))
    assert next(iter(needs("manager").values()))[0].detail == "It grew too hot."


def test_missing_evidence_is_due_until_a_newer_run_has_it(needs):
    test = planned(small_job())
    run = judged_run(test, Log().capacity(10.2, 2).record(without=["ambient_c"]))
    [need] = needs("operator")["Observations and entries due"]
    assert (need.url, "ambient" in need.detail.lower()) == (run.get_absolute_url(), True)
    judged_run(test, Log().capacity(10.2, 2))
    assert needs("operator") == {}


def test_a_run_paused_in_a_rest_of_1_to_4_hours_shows_when_it_closes(lab, run, needs):
    rest = next(
        step for step in plain_steps(lab.first.test.steps) if step.kind == "rest" and not step.advisory
    )
    lab.api.send(event(run, 0, "started"), event(run, 1, "step", message=f"{rest.clause}: rest"))
    assert "Stations waiting for you" not in needs("operator")
    lab.api.send(event(run, 2, "paused"))
    [need] = needs("operator")["Stations waiting for you"]
    assert need.when == ("rest closes", datetime.fromtimestamp(START_UNIX_S + 1 + 4 * 3600, UTC))


def test_a_run_whose_turn_has_come_asks_to_be_armed(lab, run, needs):
    Run.objects.update(dispatched_at=None, needs_arming=True)
    assert [need.url for need in needs("operator")["Runs to arm or let start"]] == [f"/runs/{run.pk}/arm/"]


def test_a_stored_run_is_announced_and_comes_back_with_its_own_sample(lab, run, needs, client_as):
    now = timezone.now()
    Run.objects.update(status="stored", return_from=now + timedelta(9), return_by=now + timedelta(10))
    assert "Storages ending" not in needs("operator")
    Run.objects.update(return_from=now - timedelta(2), return_by=now - timedelta(1))
    assert [need.overdue for need in needs("operator")["Storages ending"]] == [True]
    [other], path = factories.samples(lab.job.product, 1), f"/runs/{run.pk}/bring-back/"
    scans = {"sample": other.code, "channel": f"bench-1/{lab.channel.name}"}
    assert "That is another sample" in client_as("operator").post(path, scans).text
    client_as("operator").post(path, scans | {"sample": lab.sample.code})
    assert Run.objects.values_list("status", "leg").get() == ("queued", 1)


def test_samples_near_six_months_are_named_with_their_last_day(monkeypatch):
    job = factories.job(only=["6.5.2"])
    Sample.objects.update(manufactured_on=date(2025, 1, 15))
    monkeypatch.setattr(timezone, "localdate", lambda *_: date(2025, 6, 25))
    assert office_needs.samples_ageing().needs == []
    monkeypatch.setattr(timezone, "localdate", lambda *_: date(2025, 7, 5))
    [need] = office_needs.samples_ageing().needs
    last_day, too_old = need.when[1], get_standard("iec62620").too_old
    assert need.title == job.number
    assert not too_old(date(2025, 1, 15), last_day)
    assert too_old(date(2025, 1, 15), last_day + timedelta(1))


def test_a_calibration_is_due_until_the_next_is_entered():
    cycler, today = bench_factories.instrument(), timezone.localdate()
    Calibration.objects.update(due_on=today + timedelta(10))
    assert [need.title for need in office_needs.calibrations_due().needs] == [cycler]
    bench_factories.calibration(cycler, calibrated_on=today)
    assert office_needs.calibrations_due().needs == []


def test_the_wall_tells_running_from_free_and_from_silent(lab, run, client_as):
    bench_factories.channel()
    lab.api.heartbeat()
    lab.api.send(event(run, 0, "started"), readings(run, 0, 5))

    def tiles():
        [station] = client_as("signatory").get("/wall/channels.json").json()["stations"]
        return [(each["state"], each.get("readings")) for each in sorted(station["channels"], key=len)]

    assert tiles() == [("free", None), ("running", [3.3, -10, 25])]
    Station.objects.update(last_seen_at=timezone.now() - timedelta(minutes=5))
    assert [state for state, _ in tiles()] == ["silent", "silent"]
