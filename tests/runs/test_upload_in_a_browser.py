import pytest
from playwright.sync_api import expect

from apps.runs.models import Run
from tests import factories
from tests.browser import log_in, open_page, serious_axe_findings
from tests.run_factories import planned, small_job
from tests.traces.exports import written

pytestmark = pytest.mark.slow


def test_an_unknown_table_is_mapped_previewed_and_stored(
    live_server, transactional_db, tasks_inline, tmp_path
):
    test, path = planned(small_job(["6.3.1"]), "6.3.1@0.2"), tmp_path / "bench 3.csv"
    factories.user("operator")
    path.touch()
    with open_page(live_server) as page:
        log_in(page, "operator")
        page.goto(f"/tests/{test.pk}/upload/")
        page.get_by_label("The cycler's export").set_input_files(path)
        page.get_by_role("button", name="Upload and preview").click()
        expect(page.get_by_text("The submitted file is empty")).to_be_visible()

        path.write_text(written("t;U;I", "{s};{mv};{a}"))
        page.get_by_label("The cycler's export").set_input_files(path)
        page.get_by_role("button", name="Upload and preview").click()
        for label, column, unit in (("Test time", "1", "s"), ("Voltage", "2", "mV"), ("Current", "3", "A")):
            page.get_by_label(label, exact=True).select_option(column)
            page.get_by_label(f"Unit of {label.lower()}", exact=True).select_option(unit)
        page.get_by_role("button", name="Read with these columns").click()
        expect(page.locator("canvas")).to_have_count(2)
        expect(page.get_by_role("row", name="4. Discharge")).to_contain_text("0.75 Ah")
        assert serious_axe_findings(page) == []
        page.get_by_role("button", name="Store and judge").click()
        expect(page.get_by_text("The record is stored as")).to_be_visible()
    assert Run.objects.get().reading_count == 95
