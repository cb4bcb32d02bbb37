import pytest
from playwright.sync_api import expect

from tests import factories
from tests.browser import log_in, open_page


@pytest.mark.slow
def test_the_documentation_works_under_the_policy_and_asks_no_other_host(live_server, tmp_path):
    factories.user("manager")
    asked = []
    with open_page(live_server) as page:
        log_in(page, "manager")
        page.on("request", lambda request: asked.append(request.url))
        page.goto("/account/tokens/")
        page.get_by_role("link", name="API documentation").click()
        page.get_by_role("link", name="People and the lab").click()
        page.screenshot(path=tmp_path / "operations.png")
        page.get_by_text("Add a customer.").click()
        page.get_by_role("button", name="Try it out").click()
        page.locator("textarea").fill('{"name": "Tried"}')
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"name": "Tried"')
        page.screenshot(path=tmp_path / "tried.png")
    assert [url for url in asked if not url.startswith((live_server.url, "data:"))] == []
