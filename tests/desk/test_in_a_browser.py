from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection
from playwright.sync_api import expect

from apps.samples.models import Sample
from tests import factories
from tests.browser import log_in, open_page, serious_axe_findings
from tests.ingest.messages import event, readings
from tests.run_factories import failing_job, planned

pytestmark = [pytest.mark.slow, pytest.mark.django_db(transaction=True)]

LAST_PLOTTED_S = "document.querySelector('.plot').plot.charts[0]?.chart.data[0].at(-1)"


def beside_the_browser(work):
    """Django refuses a query on the thread that runs Playwright's loop."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result()
        pool.submit(lambda: connection.close()).result()


def test_receiving_labelling_and_scanning(live_server):
    product = factories.product()
    factories.user("operator")
    with open_page(live_server) as page:
        log_in(page, "operator")
        page.get_by_role("link", name="Receive a delivery").click()
        page.get_by_role("link", name=str(product)).click()
        page.get_by_role("link", name="From a sheet").click()
        for second in ("A-1", "A-2"):
            sheet = f"Serial;Made;Mass (g)\nA-1;14.03.2025;1402,5\n{second};14.03.2025;1400\n".encode()
            page.get_by_label("CSV or Excel file").set_input_files(
                {"name": "list.csv", "mimeType": "text/csv", "buffer": sheet}
            )
            page.get_by_role("button", name="Register samples").click()
            if second == "A-1":
                expect(page.get_by_role("row", name="3 Serial This serial is already")).to_be_visible()
                assert serious_axe_findings(page) == []
        page.get_by_role("link", name="Print their labels").click()
        codes = page.get_by_label("Samples").input_value().split()
        with page.expect_download() as download:
            page.get_by_role("button", name="Download the PDF").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")
        page.keyboard.type(f"{live_server}/s/{codes[1]}\n")
        expect(page.get_by_role("heading", level=1)).to_contain_text(codes[1])
    assert list(Sample.objects.values_list("serial", "mass_kg")) == [("A-1", 1.4025), ("A-2", 1.4)]


def test_the_plot_follows_the_readings_and_zooms(live_server, lab, run):
    lab.api.send(event(run, 0, "started"), event(run, 1, "step", message="6.1: rest"), readings(run, 0, 100))
    with open_page(live_server) as page:
        log_in(page, "manager")
        page.get_by_role("link", name="Channels", exact=True).click()
        page.get_by_role("link", name="3.300 V").click()
        expect(page.get_by_text("expected to end")).to_be_visible()
        expect(page.get_by_text("Live: 100 readings")).to_be_visible()
        beside_the_browser(lambda: lab.api.send(readings(run, 100, 401)))
        expect(page.get_by_text("Live: 401 readings")).to_be_visible()
        assert page.evaluate(LAST_PLOTTED_S) == 400
        page.get_by_role("button", name="Zoom in").click()
        page.wait_for_function(f"() => {LAST_PLOTTED_S} === 300")
        page.get_by_role("link", name="Overlay the samples").click()
        page.get_by_label("Line up their ends").check()
        page.wait_for_function(f"() => {LAST_PLOTTED_S} === 0")


def test_every_kind_of_page_opens_cleanly(live_server, lab, run):
    lab.api.send(event(run, 0, "started"), readings(run, 0, 100))
    failed = planned(failing_job())
    records = (failed.plan.job, failed, failed.runs.get(), failed.sample, lab.job.product, run)
    paths = [
        *(each.get_absolute_url() for each in records),
        *("/", "/wall/", "/search/?q=t10", "/jobs/", "/runs/", "/samples/?sort=serial", "/samples/custody/"),
        f"/tests/{failed.pk}/overlay/",
    ]
    findings = {}
    with open_page(live_server) as page:
        log_in(page, "manager")
        for path in paths:
            assert page.goto(path).ok
            expect(page.get_by_text("Loading", exact=False).and_(page.locator("small, span"))).to_have_count(
                0
            )
            findings[path] = serious_axe_findings(page)
    assert findings == {path: [] for path in paths}
