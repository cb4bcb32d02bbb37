import hmac
import json
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from apps.accounts.models import Mail, User
from apps.stations import alerts, notifying, watch
from apps.stations.models import Alert, AlertSettings
from tests import bench_factories, factories

pytestmark = pytest.mark.django_db


@pytest.fixture
def receiver():
    """A webhook's receiver. It answers with `statuses` in turn, and hangs up at None."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.calls.append((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
            if status := server.statuses.pop(0):
                self.send_response(status)
                self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.url = [], f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def trip(number=1):
    alerts.raise_alert(alerts.draft("trip", f"run:{number}", f"RUN-{number}", "Too hot"))


def let_pass(**span):
    passed = timedelta(**span)
    Alert.objects.update(**{name: F(name) - passed for name in ("raised_at", "mailed_at", "webhook_due_at")})


def test_a_burst_of_alerts_makes_two_messages_and_loses_none():
    for role in ("operator", "customer"):
        User.objects.filter(pk=factories.user(role).pk).update(email=f"{role}@example.org")
    for number in range(10):
        trip(number)
        notifying.send_due()
    assert Mail.objects.count() == 1
    let_pass(seconds=31)
    notifying.send_due()
    first, second = Mail.objects.order_by("pk")
    assert (first.to, second.to) == ("operator@example.org",) * 2
    assert (first.body.count("Too hot"), second.body.count("Too hot")) == (1, 9)
    assert not Alert.objects.exclude(webhook_due_at=None)


def test_the_webhook_is_signed_and_tried_until_it_is_taken(receiver):
    secret = notifying.save_settings("", receiver.url).signing_secret
    receiver.statuses = [None, 503, 204]
    trip()
    for wait_s, calls in [(0, 1), (0, 1), (31, 2), (61, 3), (9999, 3)]:
        let_pass(seconds=wait_s)
        notifying.send_due()
        assert len(receiver.calls) == calls
    headers, body = receiver.calls[-1]
    signed = headers["Labsys-Timestamp"].encode() + b"." + body
    assert headers["Labsys-Signature"] == "sha256=" + hmac.digest(secret.encode(), signed, "sha256").hex()
    assert json.loads(body)["title"] == "Safety trip: RUN-1"
    assert Alert.objects.get().webhook_error == ""


def test_only_an_administrator_sets_the_webhook_and_the_trail_does_not_show_it(client_as, receiver):
    address, administrator = reverse("stations:alert_settings"), client_as("administrator")
    assert client_as("manager").post(address).status_code == 403
    assert "valid URL" in administrator.post(address, {"secret_webhook_url": "hook"}).text
    assert "not an e-mail address" in administrator.post(address, {"more_addresses": "on call"}).text
    assert not AlertSettings.objects.exists()
    administrator.post(address, {"secret_webhook_url": receiver.url})
    receiver.statuses = [200]
    assert "took the test" in administrator.post(reverse("stations:try_webhook"), follow=True).text
    assert receiver.url not in administrator.get(reverse("audit:trail")).text


def test_a_calibration_is_announced_thirty_days_ahead_and_when_it_lapses():
    cycler = bench_factories.instrument()
    for days_left, lasting in [
        (31, []),
        (30, ["calibration"]),
        (0, ["calibration"]),
        (-1, ["lapsed"]),
        (99, []),
    ]:
        cycler.calibrations.update(due_on=timezone.localdate() + timedelta(days=days_left))
        watch.watch_calibrations()
        assert [each.kind for each in Alert.objects.filter(lasting=True)] == lasting
    assert [each.count for each in alerts.open_alerts()] == [1, 1]
