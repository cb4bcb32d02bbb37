import io
import json
import subprocess
import threading
from contextlib import contextmanager
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from asn1crypto import keys, tsp, x509
from cryptography import x509 as building
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from django.urls import reverse
from django.utils import timezone
from pyhanko.sign.timestamps.dummy_client import DummyTimeStamper
from pypdf import PdfReader

from apps.accounts.models import Lab
from apps.plans.models import CriticalComponent
from apps.reports import approval, certificates
from apps.reports.preferences import save_report_settings
from apps.runs.models import Result
from apps.traces.errors import InputError
from tests import factories, run_factories
from tests.reports.pdfs import issued, page_texts, save, sign, verify


def choose(**changes):
    save_report_settings(**{"statement": "", "separate_reviewer": False, "timestamp_url": ""} | changes)


def test_a_lab_can_require_a_second_person_whose_objection_stops_the_signature(quick_worker, client_as):
    choose(separate_reviewer=True)
    draft = run_factories.conforming_job().reports.get()
    signatory, manager = factories.user("signatory"), factories.user("manager")
    with pytest.raises(InputError, match="other than the signatory"):
        sign(draft)
    approval.review_report(draft, signatory)
    with pytest.raises(InputError, match="other than the signatory"):
        sign(draft)
    with pytest.raises(InputError, match="Only a manager or a signatory"):
        approval.review_report(draft, factories.user("operator"))
    approval.review_report(draft, manager, "The serial is mistyped.")
    with pytest.raises(InputError, match="sent it back"):
        sign(draft)
    approval.review_report(draft, manager)
    with pytest.raises(InputError, match="Only a signatory"):
        sign(draft, manager)
    refused = client_as(signatory).post(reverse("reports:sign", args=[draft.pk]), {"password": "a guess"})
    assert "not your password" in refused.text
    report = sign(draft)
    assert (report.reviewed_by, report.signed_by) == (manager, signatory)


def test_any_change_to_its_ground_gives_a_new_unreviewed_draft_under_the_same_number(quick_worker):
    job = run_factories.conforming_job()
    sample, manager = run_factories.planned(job).sample, factories.user("manager")
    for change in (
        lambda: Lab(pk=1, name="Renamed lab").save(),
        lambda: type(sample).objects.update(serial="Another"),
        lambda: CriticalComponent.objects.create(job=job, part="Vent", manufacturer="A", model="B"),
        lambda: choose(logo=factories.picture()),
    ):
        reviewed = approval.review_report(job.reports.first(), manager)
        change()
        with pytest.raises(InputError, match="stale"):
            sign(reviewed)
        successor = job.reports.first()
        assert (successor.status, successor.number, successor.reviewed_by) == ("draft", reviewed.number, None)


def test_a_result_that_its_evidence_no_longer_gives_is_judged_again_before_it_is_reported(db, request):
    job = run_factories.failing_job()
    stored = Result.objects.last()
    Result.objects.create(run=stored.run, verdict="pass", content=stored.content | {"verdict": "pass"})
    request.getfixturevalue("quick_worker")
    run_factories.judge(stored.run)
    assert Result.objects.last().verdict == "fail"
    assert not job.reports.exclude(status="stale").exists()


def test_the_issued_file_is_pdf_a_with_its_results_and_poppler_finds_its_signature_valid(
    quick_worker, tmp_path
):
    signatory = factories.user("signatory")
    signatory.first_name = "承認者"
    signatory.save()
    report = issued(run_factories.conforming_job())
    pages, reader = page_texts(report.pdf), PdfReader(io.BytesIO(report.pdf))
    assert f"Date of issue {timezone.localdate()}" in pages[0]
    assert "承認者" in pages[0]
    assert not any("DRAFT" in page.replace(" ", "") for page in pages)
    assert (reader.xmp_metadata.pdfaid_part, reader.xmp_metadata.pdfaid_conformance) == ("3", "B")
    assert reader.root_object["/OutputIntents"]
    assert reader.root_object["/AF"][0].get_object()["/AFRelationship"] == "/Data"
    results = json.loads(reader.attachments["results.json"][0])
    [run] = results["parts"][0]["tests"][0]["rows"][0]["runs"]
    assert run["judgement"]["values"]["capacity_ah"] == pytest.approx(10.2)
    save(report, tmp_path)
    said = subprocess.run(
        ["pdfsig", "-nocert", tmp_path / "report.pdf"], capture_output=True, text=True
    ).stdout
    assert "Signature is Valid" in said
    assert "Total document signed" in said
    assert "ETSI.CAdES.detached" in said


def test_a_report_verifies_after_its_certificate_has_run_out_and_been_renewed(
    quick_worker, tmp_path, capsys, monkeypatch, settings
):
    settings.LABSYS_KEYS_DIR = tmp_path / "keys"
    first = certificates.ensure_certificate()
    report = issued(run_factories.conforming_job())
    later = timezone.now() + timedelta(days=6 * 365)
    monkeypatch.setattr(timezone, "now", lambda: later)
    renewed = certificates.ensure_certificate()
    assert first.certificate.not_valid_after_utc < later < renewed.certificate.not_valid_after_utc
    save(report, tmp_path)
    assert b"PRIVATE" not in (tmp_path / "ca.pem").read_bytes()
    assert verify(tmp_path, capsys, evidence=None)[0] == 0


@contextmanager
def time_stamp_service():
    """Its address, its certificate, and a list of answers to give before it works."""
    key, now = rsa.generate_private_key(65537, 2048), timezone.now()
    name = building.Name.from_rfc4514_string("CN=Test time stamps")
    certificate = (
        building.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(building.ExtendedKeyUsage([building.ExtendedKeyUsageOID.TIME_STAMPING]), critical=True)
        .sign(key, hashes.SHA256())
    )
    stamper = DummyTimeStamper(
        x509.Certificate.load(certificate.public_bytes(Encoding.DER)),
        keys.PrivateKeyInfo.load(key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())),
    )
    faults = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            query = tsp.TimeStampReq.load(self.rfile.read(int(self.headers["Content-Length"])))
            status, body = faults.pop() if faults else (200, stamper.request_tsa_response(query).dump())
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", certificate.public_bytes(Encoding.PEM), faults
        finally:
            server.shutdown()


def test_a_named_time_stamp_service_is_used_and_nothing_is_signed_without_it(
    quick_worker, tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with time_stamp_service() as (url, certificate, faults):
        choose(timestamp_url=url)
        job = run_factories.conforming_job()
        for fault, message in (((503, b""), "HTTP 503"), ((200, b"<html>"), "not a time stamp")):
            faults.append(fault)
            with pytest.raises(InputError, match=message):
                issued(job)
        assert job.reports.get().status == "draft"
        save(issued(job), tmp_path)
    status, said = verify(tmp_path, capsys, evidence=None)
    assert (status, said["timestamp"][:10], said["timestamp_trusted"]) == (
        0,
        str(timezone.now().date()),
        False,
    )
    with (tmp_path / "ca.pem").open("ab") as trusted:
        trusted.write(certificate)
    assert verify(tmp_path, capsys, evidence=None)[1]["timestamp_trusted"]


def test_the_settings_page_refuses_what_is_no_picture_or_no_address(client_as):
    client, url = client_as("administrator"), reverse("reports:settings")
    assert "not a picture" in client.post(url, {"logo": io.BytesIO(b"<svg/>")}).text
    assert "valid URL" in client.post(url, {"timestamp_url": "no address"}).text
    assert client.post(url, {"logo": factories.picture()}).status_code == 302
    assert client.get(reverse("reports:logo")).content.startswith(b"\x89PNG")
    assert client.post(reverse("reports:renew_certificate"), follow=True).status_code == 200
