import pytest

from apps.scheduling.clock import minute
from apps.scheduling.models import Maintenance, Shelf, WorkingHours
from tests.scheduling import labs
from tests.scheduling.conftest import MONDAY

pytestmark = pytest.mark.usefixtures("manager")


def test_empty_pages_say_what_to_do_and_customers_see_none(client_as):
    staff, customer = client_as("manager"), client_as("customer")
    for url, advice in {
        "/schedule/": "Add a station",
        "/schedule/preview/": "plan a job",
        "/schedule/moves/": "Nothing has moved",
        "/schedule/utilisation/": "Add a station",
        "/schedule/resources/": "Add a shelf",
        "/loading/": "No sample is due",
        "/loading/labels/": "Add a station",
    }.items():
        assert advice in staff.get(url).text
        assert customer.get(url).status_code == 403


def test_scanning_names_a_wrong_code_and_starts_the_run_for_the_right_ones(client_as):
    labs.channels(1)
    [booking] = labs.booked(labs.job())
    operator, code = client_as("operator"), booking.sample.code
    assert code in operator.get("/loading/").text
    assert "<svg" in operator.get("/loading/labels/").text
    assert (
        "No sample has the code"
        in operator.post("/loading/", {"sample": "S-0", "channel": "bench-1/ch1"}).text
    )
    assert "No channel is named" in operator.post("/loading/", {"sample": code, "channel": code}).text
    page = operator.post("/loading/", {"sample": f" {code.lower()}", "channel": "bench-1/ch1"}, follow=True)
    assert "starts now as RUN-" in page.text


def test_the_timeline_refuses_bad_periods_and_moves(client_as):
    [channel] = labs.channels(1)
    [booking] = labs.booked(labs.job())
    manager, url = client_as("manager"), f"/schedule/bookings/{booking.pk}/move/"
    assert manager.get("/schedule/data/?start=9&end=x").status_code == 400
    assert client_as("operator").post(url).status_code == 403
    for fields in ({}, {"channel": 0, "minute": 5}, {"channel": channel.pk, "start": "9999-12-31T00:00"}):
        assert manager.post(url, fields).json()["moved"] is False
    [bar] = manager.get("/schedule/data/", {"start": minute(MONDAY), "end": minute(MONDAY) + 60}).json()[
        "bars"
    ]
    assert bar["start"] == minute(MONDAY)


def test_hours_shelves_and_maintenance_are_checked_and_saved(client_as):
    [channel] = labs.channels(1)
    manager = client_as("manager")
    hours = {
        "weekdays": [0, 5],
        "opens": "07:00",
        "closes": "15:00",
        "report_days": 3,
        "holidays": "2031-05-01",
    }
    shelf = {"name": "Rack", "places": 4, "temperature_c": 23, "in_service": "on"}
    window = {"channel": channel.pk, "start": "2031-02-01T08:00", "end": "2031-02-02T08:00", "reason": "Fan"}
    for path, good, bad, message in [
        ("hours/", hours, {"holidays": "May"}, "is not a date"),
        ("hours/", hours, {"closes": "07:30"}, "at least two hours"),
        ("shelves/new/", shelf, {"places": 0}, "greater than or equal to 1"),
        ("maintenance/new/", window, {"end": "2031-01-01T08:00"}, "must end after it starts"),
        ("maintenance/new/", window, {"channel": ""}, "either a channel or an instrument"),
    ]:
        assert message in manager.post(f"/schedule/resources/{path}", good | bad).text
        assert manager.post(f"/schedule/resources/{path}", good).status_code == 302
    assert (WorkingHours.get().weekdays, Shelf.objects.get().places) == ([0, 5], 4)
    manager.post(f"/schedule/resources/maintenance/{Maintenance.objects.first().pk}/remove/")
    assert Maintenance.objects.count() == 1
