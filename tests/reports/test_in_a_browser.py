from contextlib import closing

import pytest
from django.db import connection
from playwright.sync_api import expect

from apps.plans.models import Job
from apps.samples.models import Product
from apps.standards.product_file import dump_product
from labsys.celery import app as celery_app
from tests import factories, run_factories
from tests.browser import log_in, open_page, serious_axe_findings
from tests.records import Log, cell
from tests.reports.pdfs import verify

pytestmark = pytest.mark.slow


@pytest.fixture
def lab(live_server, transactional_db, cover_only, monkeypatch):
    """Tasks run where they are sent, and the test may use the database beside the browser."""
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    celery_app.loader.import_default_modules()
    monkeypatch.setattr(celery_app, "send_task", lambda name, args=(), **_: celery_app.tasks[name](*args))
    for role in ("customer", "manager", "signatory", "administrator"):
        factories.user(role)
    return live_server


def click(page, name, role="button"):
    page.get_by_role(role, name=name).first.click()


def shows(page, text):
    expect(page.get_by_text(text).first).to_be_visible()


def test_from_a_customers_request_through_review_and_signature_to_a_revision(lab, tmp_path, capsys):
    (tmp_path / "cell.toml").write_text(dump_product(cell()))
    # Inside Playwright's loop Django opens a connection of its own, which nothing else would close.
    with open_page(lab) as page, closing(connection):
        log_in(page, "administrator")
        click(page, "Report settings", "link")
        page.get_by_label("Someone other than the signatory").check()
        click(page, "Save")
        shows(page, "The report settings are saved")

        request_a_test(page, tmp_path / "cell.toml")
        job = accept_and_plan(page)
        factories.pass_inspections(job)
        run_factories.judged_run(run_factories.planned(job), Log().capacity(10.2))
        page.reload()
        click(page, "Review", "link")
        review_and_sign(page)

        log_in(page, "customer")
        shows(page, "Meets the chosen tests")
        for link, name in (("Download PDF", "report.pdf"), ("Download evidence", "evidence.zip")):
            with page.expect_download() as download:
                click(page, link, "link")
            download.value.save_as(tmp_path / name)
        (tmp_path / "ca.pem").write_bytes(page.request.get("/lab-ca.pem").body())
        original = job.reports.get()

        log_in(page, "manager")
        page.goto(original.get_absolute_url())
        Job.objects.update(reference="PO 8")
        click(page, "Revise", "link")
        page.get_by_label("Reason").fill("The order number was wrong.")
        click(page, "Revise")
        shows(page, "Changed: the job's reference.")
        review_and_sign(page)

        page.context.clear_cookies()
        page.goto(f"/check/{original.token}/")
        page.get_by_label("Your copy").set_input_files(tmp_path / "report.pdf")
        click(page, "Check the file")
        shows(page, "byte for byte")
        shows(page, "Replaced.")
    assert verify(tmp_path, capsys)[0] == 0


def request_a_test(page, product_file):
    log_in(page, "customer")
    click(page, "Request a test", "link")
    page.get_by_text("Start from a product file").click()
    page.get_by_label("Product file").set_input_files(product_file)
    click(page, "Fill in the form")
    shows(page, "Choose at least one standard")
    page.get_by_role("checkbox", name="IEC 62620").check()
    shows(page, "samples to send")
    assert serious_axe_findings(page) == []
    page.get_by_label("Your reference").fill("PO 7")
    click(page, "Send the request")
    shows(page, "Waiting for the lab")


def accept_and_plan(page):
    log_in(page, "manager")
    click(page, "Requests", "link")
    click(page, "RQ-", "link")
    click(page, "Accept")
    shows(page, "the customer is told")
    factories.samples(Product.objects.get(), 1)
    click(page, "Plan the job")
    page.get_by_label("Chosen tests").first.check()
    expect(page.locator("th.slot, .htmx-settling, .htmx-added")).to_have_count(0)
    page.get_by_label("6.3.1@0.2").check()
    expect(page.locator("th.slot")).to_have_count(1)
    click(page, "Create job")
    shows(page, "is planned.")
    return Job.objects.get(reference="PO 7")


def review_and_sign(page):
    click(page, "I have checked it")
    shows(page, "Your review of report")
    address = page.url
    log_in(page, "signatory")
    page.goto(address)
    page.get_by_label("Your password").fill(factories.PASSWORD)
    click(page, "Sign and issue")
    shows(page, "The customer can download it now")
