"""The demo without a visitor: waits for the report, then signs and downloads it over HTTP."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from django.urls import reverse

from apps.accounts.models import Role
from apps.plans.models import Job
from apps.reports.models import Report
from apps.runs.conformity import assess
from apps.runs.models import Run
from labsys.demo.stand_in import StandIn
from labsys.services.lab import RunningLab
from labsys.services.process import ServiceError

# With no new reading, verdict or report for this long, something is stuck.
STALLED_AFTER_S = 180


def fetch_signed_report(lab: RunningLab, job: Job, stand_in: StandIn, password: str, out: Path) -> None:
    report = _await_report(lab, job, stand_in)
    if report.status != "issued":
        with _logged_in(lab, Role.SIGNATORY, password) as signatory:
            _post(signatory, reverse("reports:sign", args=[report.pk]), password=password)
    with _logged_in(lab, Role.CUSTOMER, password) as customer:
        pdf = customer.get(reverse("reports:download", args=[report.pk]))
        if pdf.status_code != httpx.codes.OK:
            raise ServiceError(f"The customer could not download report {report}: HTTP {pdf.status_code}.")
        (out / "report.pdf").write_bytes(pdf.content)
        (out / "lab-ca.pem").write_bytes(customer.get(reverse("reports:lab_ca")).raise_for_status().content)
    print(f"Report {report} is signed: {out / 'report.pdf'}. Check it against {out / 'lab-ca.pem'}.")


def _await_report(lab: RunningLab, job: Job, stand_in: StandIn) -> Report:
    runs = Run.objects.filter(planned_test__plan__job=job)
    announced: set[str] = set()
    progress, progressed_at = None, time.monotonic()
    while not (report := Report.objects.filter(job=job, status__in=["draft", "issued"]).first()):
        lab.check()
        stand_in.attend()
        for test_id, sample in runs.filter(results__verdict="pass").values_list(
            "planned_test__test_id", "planned_test__sample__code"
        ):
            if (line := f"{test_id} on {sample}: pass") not in announced:
                announced.add(line)
                print(line, flush=True)
        if (now := list(runs.values_list("reading_count", "status"))) != progress:
            progress, progressed_at = now, time.monotonic()
        job.refresh_from_db()
        if job.status == Job.Status.FAILS or time.monotonic() - progressed_at > STALLED_AFTER_S:
            assessment = assess(job)
            reasons = " ".join(assessment.failures + assessment.outstanding) or "The report was not rendered."
            raise ServiceError(f"Job {job} got no report. {reasons} The logs are in {lab.data.logs}.")
        time.sleep(1)
    return report


@contextmanager
def _logged_in(lab: RunningLab, role: Role, password: str) -> Iterator[httpx.Client]:
    with httpx.Client(base_url=lab.local_url, timeout=120, trust_env=False) as client:
        client.get(reverse("accounts:login"))
        _post(client, reverse("accounts:login"), username=role.value, password=password)
        yield client


def _post(client: httpx.Client, path: str, **fields: str) -> None:
    response = client.post(path, data=fields | {"csrfmiddlewaretoken": client.cookies["csrftoken"]})
    if not response.is_redirect:
        raise ServiceError(f"{path} refused the demo's form: HTTP {response.status_code}.")
