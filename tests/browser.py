"""Chromium for tests. A page that logs an error fails its test."""

import shutil
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests import factories

PATIENCE_MS = 60_000
_MARK_WHEN_LOADED = "addEventListener('load', () => { document.documentElement.dataset.loaded = ''; })"


@contextmanager
def open_page(base_url, **options):
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(base_url=str(base_url), viewport={"width": 1360, "height": 860}, **options)
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        # A click returns while the next page is still arriving, and its scripts come last. So each action
        # and each `expect` waits for the whole page. `Locator.all()` and the keyboard wait for nothing.
        page.add_init_script(_MARK_WHEN_LOADED)
        page.add_locator_handler(page.locator("html:not([data-loaded])"), lambda: page.wait_for_load_state())
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
    assert errors == []


def log_in(page, username, password=factories.PASSWORD):
    # Leaving first keeps a polling page from asking with a cookie that is gone.
    page.goto("about:blank")
    page.context.clear_cookies()
    page.goto("/login/")
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()
    expect(page.get_by_role("button", name="Log out")).to_be_visible()


def serious_axe_findings(page):
    """What axe-core rates serious or critical on the page as it stands, a line for each element."""
    # Preloading fetches the style sheets in a way that the content security policy reports as an error.
    found = Axe().run(page, options={"resultTypes": ["violations"], "preload": False}).response["violations"]
    return [
        f"{each['id']}: {node['target']} {node['failureSummary']}"
        for each in found
        if each["impact"] in ("serious", "critical")
        for node in each["nodes"]
    ]
