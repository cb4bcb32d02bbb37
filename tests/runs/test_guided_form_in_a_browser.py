import pytest
from playwright.sync_api import expect

from apps.runs.models import Run
from tests import factories
from tests.browser import log_in, open_page, serious_axe_findings
from tests.manual_factories import safety_job
from tests.run_factories import judge, planned

pytestmark = pytest.mark.slow


def test_a_drop_test_on_a_tablet_loses_nothing(live_server, transactional_db, tmp_path):
    url = planned(safety_job("7.3.3")).get_absolute_url()
    photograph = {"name": "after.png", "mimeType": "image/png", "buffer": factories.picture().read()}
    with open_page(live_server, has_touch=True) as page:
        page.set_viewport_size({"width": 820, "height": 1180})
        page.on("dialog", lambda dialog: dialog.accept())
        log_in(page, "operator")
        page.goto(url)
        page.get_by_label("I state that").check()
        page.get_by_role("button", name="Begin the guided form").tap()

        page.get_by_label("Ambient temperature").fill("21,5")
        page.get_by_label("Height").fill("950")
        expect(page.get_by_text("21.5 °C is within tolerance")).to_be_visible()
        expect(page.get_by_text("950 mm is below what the procedure allows")).to_be_visible()
        page.get_by_role("button", name="Start the stopwatch").tap()
        expect(page.get_by_text("All you typed is saved")).to_be_visible()

        # As when a captive portal answers in the server's place.
        page.route("**/draft/", lambda route: route.fulfill(body="offline"))
        page.get_by_label("Height").fill("1000")
        page.get_by_label("concrete").check()
        expect(page.get_by_text("kept on this device")).to_be_visible()
        page.reload()
        expect(page.get_by_label("Height")).to_have_value("1000")
        expect(page.get_by_label("concrete")).to_be_checked()
        page.unroute("**/draft/")
        expect(page.get_by_text("All you typed is saved")).to_be_visible()

        page.get_by_label("Camera: The sample afterwards").set_input_files(photograph)
        expect(page.get_by_text("Supplied")).to_be_visible()
        expect(page.get_by_role("timer")).not_to_have_text("00:00:00")
        page.screenshot(path=tmp_path / "step.png", full_page=True)
        assert serious_axe_findings(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= 820
        page.get_by_role("button", name="Stop the stopwatch").tap()
        assert float(page.get_by_label("Rest before").input_value()) >= 1
        page.get_by_label("Rest before").fill("1:05:00")
        page.get_by_role("button", name="Finish this step").tap()
        expect(page.get_by_text("This is needed to finish the step")).to_be_visible()
        page.get_by_label("Number of drops").fill("3")
        page.get_by_role("button", name="Finish this step").tap()

        expect(page.get_by_role("heading", name="Observations")).to_be_visible()
        expect(page.get_by_role("radio", checked=True)).to_have_count(0)
        for hazard in ("Fire", "Explosion"):
            page.get_by_role("group", name=hazard).get_by_label("Not seen").tap()
        page.screenshot(path=tmp_path / "observations.png", full_page=True)
        page.get_by_role("button", name="Save observations").tap()
        expect(page.get_by_text("The observations are saved")).to_be_visible()
    assert judge(Run.objects.get()).verdict == "pass"
