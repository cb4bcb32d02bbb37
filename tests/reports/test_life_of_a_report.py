import json

import pytest
from django.db import DatabaseError, transaction
from django.urls import reverse

from apps.plans.models import Inspection
from apps.plans.services import answer_inspection
from apps.reports import services, tasks
from apps.reports.certificates import public_ca_pem
from apps.reports.models import Report
from apps.runs import entries, uploads
from apps.traces.errors import InputError
from labsys.cli import main
from tests import factories, run_factories
from tests.reports.pdfs import issued, page_texts, sign


def test_a_conforming_job_gets_one_report_unasked(worker):
    job = run_factories.conforming_job(simulated=True)
    tasks.job_changed(job.pk)
    tasks.sweep()
    [report] = job.reports.all()
    assert (report.status, report.claims) == ("draft", 1), report.error
    pages = page_texts(report.pdf)
    assert "Nothing is claimed about the other tests" in pages[0]
    assert all("Simulated data" in page and report.number in page for page in pages)
    assert all("DRAFT" in page.replace(" ", "") for page in pages)
    assert "10.2 Ah" in " ".join(pages)


def test_the_sweep_makes_up_for_a_lost_message(db, request):
    job = run_factories.conforming_job()
    assert not job.reports.exists()
    request.getfixturevalue("quick_worker")
    tasks.sweep()
    assert job.reports.get().status == "draft"


def test_a_failed_job_gets_its_report_on_request(quick_worker):
    job = run_factories.failing_job()
    assert not job.reports.exists()
    services.request_report(job, factories.user("manager"))
    assert "Does not conform" in page_texts(job.reports.get().pdf)[0]


def test_a_draft_whose_ground_has_changed_cannot_be_signed(quick_worker):
    job = run_factories.conforming_job()
    draft = job.reports.get()
    answer_inspection(Inspection.objects.first(), "F", "Not marked", factories.user("operator"))
    with pytest.raises(InputError, match="stale"):
        sign(draft)


def test_only_its_customer_downloads_a_report_and_only_once_it_is_signed(quick_worker, client_as):
    job = run_factories.conforming_job()
    url = reverse("reports:download", args=[job.reports.get().pk])
    owner = client_as("customer")
    stranger = client_as(factories.user("customer", "stranger", factories.customer("Another")))
    assert owner.get(url).status_code == 404
    report = issued(job)
    assert owner.get(url).content == bytes(report.pdf)
    assert stranger.get(url).status_code == 404
    with pytest.raises(DatabaseError), transaction.atomic():
        Report.objects.filter(pk=report.pk).update(result="Something else")


def test_verify_accepts_only_the_file_as_it_was_signed(quick_worker, tmp_path, capsys):
    pdf = bytes(issued(run_factories.conforming_job()).pdf)
    (tmp_path / "ca.pem").write_bytes(public_ca_pem())

    def status(data):
        (tmp_path / "report.pdf").write_bytes(data)
        with pytest.raises(SystemExit) as ended:
            main(["verify", str(tmp_path / "report.pdf"), "--trust", str(tmp_path / "ca.pem"), "--json"])
        return ended.value.code

    assert status(pdf) == 0
    assert json.loads(capsys.readouterr().out)["valid"]
    assert status(pdf[:500] + bytes([pdf[500] ^ 1]) + pdf[501:]) == 1
    assert status(pdf + b"\n% appended\n") == 1
    assert status(b"no PDF") == 2


def test_the_lg_m50_upload_ends_in_a_signed_report_that_lists_its_deviation(worker, cycler_files):
    job = factories.job(factories.product("m50"), ["6.3.1@1"])
    factories.pass_inspections(job)
    path = cycler_files / "bdf" / "lgm50_rate_25C_unsigned.bdf.csv"
    with path.open("rb") as file:
        run = uploads.upload_record(run_factories.planned(job), file, path.name, factories.user("operator"))
    assert (run.results.last().verdict, job.reports.count()) == ("invalid", 0)
    entries.accept_deviation(run, "6.2", "A harder preparation.", "Order note 7", factories.user("manager"))
    pages = page_texts(issued(job).pdf)
    assert "Meets the criteria, with deviations" in pages[0]
    assert "Deviation from 6.2" in pages[0]
    assert "98.6 %" in " ".join(pages)
    assert not any("Simulated" in page for page in pages)
