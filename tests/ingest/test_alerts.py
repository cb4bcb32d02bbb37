"""What a station reports becomes an alert without any task having run."""

from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from apps.bench import wire
from apps.bench.executor import UNCONFIRMED
from apps.stations.alerts import acknowledge, open_alerts
from apps.stations.models import Station
from tests.ingest.messages import ended, event


def kinds():
    return [(each.kind, each.count) for each in open_alerts()]


@pytest.mark.parametrize(
    ("outcome", "message", "kind"),
    [
        ("tripped", "Safety trip: too hot", "trip"),
        ("error", "Stopped: no answer", "error"),
        ("error", UNCONFIRMED.format(cause="no answer"), "output"),
    ],
)
def test_a_bad_end_raises_one_alert_however_often_it_is_sent(lab, run, outcome, message, kind):
    for _ in range(2):
        end = ended(run, 2, 0, outcome) | {"message": message}
        lab.api.send(event(run, 0, "started"), event(run, 1, "alarm", message=message), end)
    assert kinds() == [(kind, 1)]


@pytest.mark.parametrize(
    ("outcome", "raised"), [("error", [("error", 1)]), ("aborted", []), ("completed", [])]
)
def test_an_end_without_an_alarm(lab, run, outcome, raised):
    lab.api.finish(run, outcome)
    assert kinds() == raised


def test_repeated_alarms_share_an_alert_and_nobody_acknowledges_what_they_have_not_seen(lab, run):
    lab.api.send(*(event(run, index, "alarm", message="No answer") for index in range(3)))
    alert = open_alerts().get()
    assert acknowledge({alert.pk: 2}, lab.manager) == [alert]
    assert kinds() == [("alarm", 3)]
    acknowledge({alert.pk: 3}, lab.manager)
    assert kinds() == []
    lab.api.send(event(run, 3, "alarm", message="No answer"))
    assert kinds() == [("alarm", 1)]


def test_a_fault_raises_one_alert_for_each_spell(lab):
    lab.api.heartbeat("fault")
    acknowledge({open_alerts().get().pk: 1}, lab.manager)
    lab.api.heartbeat("fault")
    assert kinds() == []
    for state in ("free", "fault", "fault", "free"):
        lab.api.heartbeat(state)
    assert (kinds(), open_alerts().get().lasting) == ([("fault", 1)], False)


def test_a_disk_that_hovers_at_the_mark_raises_one_alert(lab):
    for room_mb, raised in [(1001, []), *((each, [("disk", 1)]) for each in (999, 1001, 999))]:
        body = {"clock_unix_s": 0, "simulated": False, "channels": [], "disk_room_mb": room_mb}
        lab.api.post(wire.HEARTBEAT_PATH, body)
        assert kinds() == raised


def test_silence_with_a_run_going_reaches_every_staff_page(lab, run, client_as):
    operator, banner = client_as("operator"), reverse("stations:alert_banner")
    lab.api.send(event(run, 0, "started"))
    assert "Station silent" not in operator.get(banner).text
    Station.objects.update(last_seen_at=timezone.now() - timedelta(seconds=61))
    assert "1 run under way" in operator.get(banner).text
    assert "Station silent" in client_as("signatory").get(reverse("plans:job_list")).text
    assert "Station silent" not in client_as("customer").get(reverse("reports:portal")).text
    lab.api.finish(run)
    lab.api.heartbeat()
    Station.objects.update(last_seen_at=timezone.now() - timedelta(seconds=61))
    assert "Over now" in operator.get(banner).text
    operator.post(reverse("stations:acknowledge"), {"alert": [f"{open_alerts().get().pk}-1", "x", "-"]})
    assert "Station silent" not in operator.get(banner).text
