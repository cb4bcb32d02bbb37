import pytest
from playwright.sync_api import expect

from apps.plans.models import PlannedTest
from tests import factories
from tests.browser import open_page

pytestmark = pytest.mark.slow


def test_the_matrix_follows_each_choice_at_once(live_server, transactional_db):
    factories.samples(factories.product(), 3)
    with open_page(live_server) as page:
        page.goto("/jobs/new/")
        page.get_by_label("Username").fill("manager")
        page.get_by_label("Password").fill(factories.PASSWORD)
        page.get_by_role("button", name="Log in").click()
        page.wait_for_url("**/jobs/new/")
        sample_columns, settling = page.locator("th.slot"), page.locator(".htmx-settling, .htmx-added")

        def shows(count):
            expect(sample_columns).to_have_count(count)
            expect(settling).to_have_count(0)

        page.get_by_label("Product").select_option(index=1)
        shows(3)
        page.get_by_label("Chosen tests").check()
        shows(0)
        page.get_by_label("6.6.1").check()
        shows(1)
        page.get_by_label("6.6.2").check()
        shows(2)
        page.get_by_role("button", name="Create job").click()
        expect(page.get_by_text("is planned.")).to_be_visible()
    planned = PlannedTest.objects.values_list("sample__serial", "test_id")
    assert list(planned) == [("SN-001", "6.6.1"), ("SN-002", "6.6.2")]
