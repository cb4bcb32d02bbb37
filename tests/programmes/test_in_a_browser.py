import pytest
from playwright.sync_api import expect

from apps.programmes.catalogue import published
from apps.programmes.models import Version
from apps.standards.steps import Repeat
from tests import factories
from tests.browser import log_in, open_page, serious_axe_findings


@pytest.mark.slow
def test_a_manager_copies_a_standards_test_changes_its_steps_and_publishes_it(live_server, transactional_db):
    product = factories.product("portable-cell")
    factories.user("manager")
    with open_page(live_server.url) as page:

        def click(name, within=page):
            with page.expect_navigation():
                within.get_by_role("button", name=name, exact=True).first.click()

        def step(name):
            return page.get_by_role("group", name=name, exact=True).last

        log_in(page, "manager")
        page.goto("/programmes/new/")
        page.get_by_label("Name").fill("Agreed conditions")
        page.get_by_label("A copy of a standard's test").check()
        click("Create")
        click("Copy IEC 61960-3 7.3.3")
        step("4. Discharge").get_by_label("Rate", exact=True).fill("3C")
        page.get_by_label("Kind of step to add").select_option("Repeat")
        click("Add to the steps")
        expect(page.get_by_text("Step 5, times: this is needed")).to_be_visible()
        page.get_by_label("Times", exact=True).fill("20")
        for kind in ("Discharge", "Charge"):
            page.get_by_label("Kind of step to add to the repeat").select_option(kind)
            click("Add to the repeat")
        click("Move charge 2 up", step("5. Repeat"))
        step("2. Discharge").get_by_label("Rate", exact=True).fill("C/2")
        click("Save and check")
        expect(page.get_by_text("7.5 A is above the declared limit of 5 A")).to_be_visible()
        assert serious_axe_findings(page) == []
        step("4. Discharge").get_by_label("Rate", exact=True).fill("2C")
        click("Done")
        expect(page.locator("svg.strip")).to_contain_text("20 times")
        click("Publish version 1")
        page.goto(f"/jobs/new/?product={product.pk}")
        expect(page.get_by_text("Agreed conditions").first).to_be_visible()
    (test,) = published(Version.objects.get().key).plan(product.declared).tests
    *_, measured, repeat = test.steps
    assert isinstance(repeat, Repeat)
    assert (measured.current_a, repeat.times, test.warnings) == (5, 20, ())
    assert [each.kind for each in repeat.steps] == ["charge", "discharge"]
