"""Chromium for tests. A page that logs an error fails its test."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests import factories

PATIENCE_MS = 60_000


@contextmanager
def open_page(base_url, **options):
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(base_url=str(base_url), viewport={"width": 1360, "height": 860}, **options)
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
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
