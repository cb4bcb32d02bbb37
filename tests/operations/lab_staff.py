"""What people do in a lab that runs elsewhere. `python -m` calls one function and prints its JSON."""
# ruff: noqa: E402

import hashlib
import json
import sys
from pathlib import Path

from labsys.bootstrap import set_up_django

set_up_django()

from apps.accounts.models import Role
from apps.reports import approval
from apps.reports.certificates import public_ca_pem
from apps.reports.models import Report
from apps.reports.verification import read_trust, verify_pdf
from apps.runs.models import Run
from apps.runs.readings import load_record
from labsys.demo import benches, staff
from labsys.demo.scenarios import Scenario
from tests.factories import PASSWORD

BENCHES = {letter: benches.Bench(f"bench-{letter}".lower(), "", "virtual", letter, 2) for letter in "AB"}


def open_lab(folder, server_urls, broker_url):
    staff.open_lab(PASSWORD)
    files = []
    for bench, url in zip(BENCHES.values(), server_urls, strict=False):
        benches.register(bench)
        files.append(
            [str(each) for each in benches.write_files(bench, Path(folder) / bench.name, url, broker_url)]
        )
    return files


def start_jobs(places, tests):
    for place in places:
        name = f"{place}-{tests[-1]}"
        staff.begin(
            Scenario(name, "Example Cells", "lfp-50", name, {"iec62620": tests}, BENCHES[place[0]], [place])
        )


def readings():
    """For each run, how many readings are stored and their digest."""
    found = {}
    for run in Run.objects.all():
        columns = (record.columns() if (record := load_record(run)) else {}).values()
        digest = hashlib.sha256(b"".join(column.tobytes() for column in columns)).hexdigest()
        found[run.number] = [len(record or ()), digest]
    return found


def sign_reports():
    for report in Report.objects.filter(status="draft"):
        approval.sign_report(report, staff.person(Role.SIGNATORY), PASSWORD)


def verify_reports():
    trusted = read_trust(public_ca_pem(), "the lab's authority")
    return [
        verify_pdf(bytes(each.pdf), trusted, each.number).valid
        for each in Report.objects.filter(status="issued")
    ]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
