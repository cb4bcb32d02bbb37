import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from apps.scheduling.models import Booking
from tests import run_factories
from tests.browser import log_in, open_page, serious_axe_findings
from tests.scheduling import labs
from tests.scheduling.conftest import MONDAY

pytestmark = pytest.mark.slow


def drag(page, bar, days, to_row):
    """The timeline shows a week."""
    start, track = bar.bounding_box(), to_row.locator(".tl-track").bounding_box()
    x = start["x"] + 10
    page.mouse.move(x, start["y"] + 10)
    page.mouse.down()
    page.mouse.move(x + track["width"] * days / 7, track["y"] + 10, steps=3)
    page.mouse.up()


def test_scheduling_dragging_a_refused_conflict_the_keyboard_and_loading(
    live_server, transactional_db, clock
):
    one, two = labs.channels(2, shared=True)
    [cold] = labs.booked(labs.cold_job())
    job = labs.job()
    planned = run_factories.planned(job)
    taken, free = (one, two) if cold.channel == one else (two, one)
    code, cold_code = planned.sample.code, cold.sample.code
    with open_page(live_server) as page:
        log_in(page, "manager")
        page.goto(job.get_absolute_url())
        page.locator("main").get_by_role("link", name="Schedule", exact=True).click()
        # The chamber is free from Tuesday night, so the test runs on Wednesday.
        expect(page.locator(".figures")).to_contain_text("Fri 2031-01-10")
        assert serious_axe_findings(page) == []
        page.get_by_role("button", name="Book 1 test").click()
        expect(page.locator("[data-axis]")).to_contain_text("Wed 8")
        page.get_by_role("button", name="Now").click()
        bar, said = page.get_by_role("button", name=re.compile(f"on {code}")), page.locator("[data-say]")
        expect(page.locator("[data-axis]")).to_contain_text("Mon 6")
        expect(bar).to_have_accessible_name(re.compile("Wed 2031-01-08 08:00 to"))
        row = page.locator(f"[data-row=channel-{free.pk}]")

        drag(page, bar, -1, row)
        expect(said).to_contain_text("Not moved. Chamber 1 is at -20 °C for 6.3.2@0.2")
        expect(bar).to_have_accessible_name(re.compile("Wed 2031-01-08 08:00 to"))
        assert serious_axe_findings(page) == []

        drag(page, bar, 1, row)
        expect(said).to_contain_text(f"now starts on 2031-01-09 08:00, {free}")

        bar.focus()
        for key in ("Shift+ArrowRight", "Shift+ArrowUp" if free == two else "Shift+ArrowDown", "Enter"):
            page.keyboard.press(key)
        expect(said).to_contain_text(f"now starts on 2031-01-09 09:00, {taken}")
        expect(bar).to_be_focused()

        page.keyboard.press("Enter")
        page.get_by_label("Start", exact=True).fill("2031-01-06T10:00")
        page.get_by_role("button", name="Move", exact=True).click()
        expect(page.get_by_role("alert")).to_contain_text(f"{taken} is taken by")

        page.goto("/loading/")
        page.get_by_label("Sample", exact=True).focus()
        page.keyboard.type(f"{cold_code}\nbench-1/{taken.name}\n")
        expect(page.get_by_text("starts now as RUN-")).to_be_visible()
        assert serious_axe_findings(page) == []
    moved = Booking.objects.get(planned_test=planned)
    assert (moved.channel, moved.start) == (taken, MONDAY + timedelta(days=3))
