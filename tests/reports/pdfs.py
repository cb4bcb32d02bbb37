import io
import json

from pypdf import PdfReader

from apps.reports import approval
from apps.reports.bundle import write_bundle
from apps.reports.certificates import public_ca_pem
from labsys.cli import main
from tests import factories


def page_texts(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(bytes(pdf))).pages]


def sign(report, by=None):
    return approval.sign_report(report, by or factories.user("signatory"), factories.PASSWORD)


def issued(job):
    return sign(job.reports.first())


def save(report, folder):
    """What the customer downloads."""
    (folder / "report.pdf").write_bytes(bytes(report.pdf))
    (folder / "ca.pem").write_bytes(public_ca_pem())
    with (folder / "evidence.zip").open("wb") as file:
        write_bundle(report, file)


def verify(folder, capsys, evidence="evidence.zip"):
    """The command's exit status and its JSON."""
    capsys.readouterr()
    arguments = ["verify", folder / "report.pdf", "--trust", folder / "ca.pem", "--json"]
    try:
        main([str(each) for each in [*arguments, *(["--evidence", folder / evidence] if evidence else [])]])
    except SystemExit as ended:
        return ended.code, json.loads(capsys.readouterr().out or "null")
    raise AssertionError("the command did not exit")
