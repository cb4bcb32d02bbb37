"""What people do in a lab that runs elsewhere. `python -m` calls one function and prints its JSON."""
# ruff: noqa: E402

import hashlib
import json
import sys
import tempfile
from pathlib import Path

from labsys.bootstrap import set_up_django

set_up_django()

from django.test import Client

from apps.accounts.models import Role
from apps.attachments.models import Attachment
from apps.attachments.services import attach
from apps.audit.seals import seal_events, tampering
from apps.plans.models import Job
from apps.reports.approval import sign_report
from apps.reports.bundle import write_bundle
from apps.reports.certificates import public_ca_pem
from apps.reports.evidence_check import check_evidence, embedded_results
from apps.reports.models import Report
from apps.reports.verification import read_trust, verify_pdf
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.runs.readings import load_record
from apps.samples.models import Product, Sample
from labsys.demo import benches, staff
from labsys.demo.scenarios import Scenario
from tests.factories import PASSWORD, picture

BENCHES = {letter: benches.Bench(f"bench-{letter}".lower(), "", "virtual", letter, 2) for letter in "AB"}


def open_lab(folder, server_urls, broker_url):
    staff.open_lab(PASSWORD)
    files = []
    for bench, url in zip(BENCHES.values(), server_urls, strict=False):
        benches.register(bench)
        written = benches.write_files(bench, Path(folder) / bench.name, url, broker_url)
        files.append([str(each) for each in written])
    return files


def start_jobs(places, tests):
    for place in places:
        name, bench = f"{place}-{tests[-1]}", BENCHES[place[0]]
        job = staff.begin(
            Scenario(name, "Example Cells", "lfp-50", name, {"iec62620": tests}, bench, [place])
        )
        attach(job.product.samples.first(), picture(), job.created_by, "receipt", "A simulated sample")


def sign_reports():
    for report in Report.objects.filter(status="draft"):
        sign_report(report, staff.person(Role.SIGNATORY), PASSWORD)
    seal_events()


def readings():
    """For each run, how many readings are stored and their digest."""
    found = {}
    for run in Run.objects.all():
        columns = (record.columns() if (record := load_record(run)) else {}).values()
        found[run.number] = [len(record or ()), _digest(b"".join(column.tobytes() for column in columns))]
    return found


def problems():
    """With the issued reports, their evidence, the audit trail and the records' pages."""
    found, trusted = list(tampering()), read_trust(public_ca_pem(), "the lab's authority")
    for report in Report.objects.filter(status="issued"):
        pdf = bytes(report.pdf)
        found += verify_pdf(pdf, trusted, report.number).problems
        with tempfile.NamedTemporaryFile() as bundle:
            write_bundle(report, bundle)
            bundle.flush()
            found += check_evidence(embedded_results(pdf, report.number), Path(bundle.name)).problems
    client = Client(headers={"Host": "localhost", "X-Forwarded-Proto": "https"})
    client.force_login(staff.person(Role.MANAGER))
    pages = [
        each.get_absolute_url()
        for model in (Product, Sample, Job, Run, Report)
        for each in model.objects.all()
    ]
    return found + [f"{page} does not open" for page in pages if client.get(page).status_code != 200]


def contents():
    return {
        "problems": problems(),
        "readings": readings(),
        "verdicts": {run.number: run.results.last().verdict for run in Run.objects.exclude(results=None)},
        "conforming": [job.number for job in Job.objects.all() if assess(job).status == "conforms"],
        "samples": {sample.code: sample.serial for sample in Sample.objects.all()},
        "reports": {each.number: _digest(each.pdf) for each in Report.objects.filter(status="issued")},
        "attachments": [_digest(each.file.read()) for each in Attachment.objects.all()],
    }


def _digest(data):
    return hashlib.sha256(data).hexdigest()


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
