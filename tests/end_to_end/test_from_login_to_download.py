import re
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from labsys.services.process import free_ports, is_listening
from tests import factories
from tests.browser import log_in, open_page
from tests.processes import labsys, running

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


def test_a_product_goes_from_its_declaration_to_the_customers_download(tmp_path):
    [port], log = free_ports(1), tmp_path / "demo.log"
    with running(log, "demo", "--data", tmp_path / "lab", "--port", port):
        password = re.search(r"manager +password (\S+)", log.read_text())[1]
        with open_page(f"http://127.0.0.1:{port}") as page:
            log_in(page, "manager", password)
            job_url = plan_a_job(page)
            run_its_test(page, job_url)

            log_in(page, "signatory", password)
            page.goto(job_url)
            page.get_by_role("link", name="Review and sign").click()
            page.get_by_label("Your password").fill(password)
            page.get_by_role("button", name="Sign and issue").click()
            expect(page.get_by_text("The customer can download it now")).to_be_visible()

            log_in(page, "customer", password)
            expect(page.get_by_text("Rack qualification")).to_have_count(0)
            with page.expect_download() as download:
                page.locator("section", has_text="M50").get_by_role("link", name="Download PDF").click()
            download.value.save_as(tmp_path / "report.pdf")
            (tmp_path / "ca.pem").write_bytes(page.request.get("/lab-ca.pem").body())
    assert labsys("verify", tmp_path / "report.pdf", "--trust", tmp_path / "ca.pem").returncode == 0
    assert not is_listening(port)


def plan_a_job(page):
    page.goto("/products/import/")
    page.get_by_label("Customer").select_option(label="Example Cells")
    page.locator("input[type=file]").set_input_files(factories.EXAMPLES / "m50.toml")
    page.get_by_role("button", name="Import").click()
    product_url = page.url
    page.get_by_role("link", name="Register samples").first.click()
    page.get_by_label("Serial").first.fill("M50-001")
    page.locator("input[name$=manufactured_on]").first.fill(str(date.today() - timedelta(days=160)))
    page.get_by_role("button", name="Register samples").click()

    page.goto(f"/jobs/new/?product={product_url.split('/')[-2]}")
    page.get_by_label("Chosen tests").first.check()
    expect(page.locator("th.slot")).to_have_count(0)
    expect(page.locator(".htmx-settling, .htmx-added")).to_have_count(0)
    page.get_by_label("6.3.1@1").check()
    expect(page.locator("th.slot")).to_have_count(1)
    page.get_by_role("button", name="Create job").click()
    expect(page.get_by_text("is planned.")).to_be_visible()
    job_url = page.url

    page.get_by_role("link", name="Checklist").first.click()
    met = page.locator("input[type=radio][value=P]")
    expect(met).to_have_count(10)
    for answer in met.all():
        answer.check()
    page.get_by_role("button", name="Save").first.click()
    expect(page.get_by_text("10 of 10 answered")).to_be_visible()
    return job_url


def run_its_test(page, job_url):
    page.goto(job_url)
    page.get_by_role("link", name="Start runs").click()
    choice = page.get_by_label("Channel for")
    choice.select_option(choice.locator("option", has_text="A6").get_attribute("value"))
    page.get_by_role("button", name="Start 1 test").click()
    page.goto("/runs/")
    page.locator("tr", has_text="A6").get_by_role("link", name="RUN-").click()
    expect(page.locator(".uplot canvas").first).to_be_visible()
    expect(page.get_by_text("Share of rated capacity")).to_be_visible()
