"""A customer's requests and jobs. A result is the lab's word only once it is signed, so none shows here."""

from typing import Any

from typing_extensions import TypedDict

from apps.accounts.models import EVERYONE, MANAGERS, Role, User
from apps.api.generic import collection
from apps.api.operations import operation
from apps.api.records import Record
from apps.plans.models import Job
from apps.reports import job_requests, progress
from apps.reports.models import JobRequest
from apps.standards.product import Product as Declaration

CUSTOMERS = (Role.CUSTOMER,)

REQUEST = Record(
    JobRequest,
    "number customer standards decision_rule reference message estimate status created_by created_at "
    "answer answered_at",
    internal="answered_by product",
    derived={"declaration": (Declaration, "declaration")},
    visible=job_requests.visible_to,
)
collection("requests/{job_request}/", REQUEST, EVERYONE, search="number reference customer__name")


@operation("POST requests/estimate/", CUSTOMERS)
def estimate(declaration: Declaration, standards: list[str]) -> dict[str, Any]:
    """See the samples needed and the expected duration. Nothing is saved."""
    return job_requests.estimate(declaration, standards)


@operation("POST requests/", CUSTOMERS, status=201)
def request_tests(
    by: User,
    declaration: Declaration,
    standards: list[str],
    reference: str = "",
    message: str = "",
    decision_rule: Job.DecisionRule = Job.DecisionRule.SIMPLE,
) -> JobRequest:
    """Request tests of a product."""
    return job_requests.make_request(by, declaration, standards, reference, message, decision_rule)


@operation("POST requests/{job_request}/answer/", MANAGERS)
def answer_request(job_request: JobRequest, by: User, accept: bool, answer: str = "") -> JobRequest:
    """Accept or decline a request."""
    return job_requests.answer_request(job_request, by, accept=accept, answer=answer)


@operation("POST requests/{job_request}/cancel/", CUSTOMERS)
def cancel_request(job_request: JobRequest, by: User) -> None:
    """Cancel a request that the lab has not answered."""
    job_requests.cancel_request(job_request, by)


OWN_JOB = Record(
    Job,
    "number reference created_at simulated",
    name="OwnJob",
    visible=progress.jobs_of,
    derived={
        "product": (str, lambda job: str(job.product)),
        "standards": (list[str], lambda job: [plan.standard for plan in job.plans.all()]),
        "tests_planned": (int, "tests_planned"),
        "tests_run": (int, "tests_run"),
        "reports": (list[int], lambda job: [report.pk for report in job.issued]),
    },
)
collection("portal/jobs/{job}/", OWN_JOB, CUSTOMERS, search="number reference product__model")


class TestProgress(TypedDict):
    standard: str
    test_id: str
    title: str
    samples: int
    run: int
    under_way: int


@operation("GET portal/jobs/{job}/progress/", CUSTOMERS, records={"job": OWN_JOB})
def follow(job: Job) -> list[TestProgress]:
    """Read on how many samples each test has run."""
    return [
        TestProgress(
            standard=row["plan"].standard,
            test_id=row["test"].id,
            title=row["test"].title,
            samples=row["samples"],
            run=row["run"],
            under_way=row["under_way"],
        )
        for row in progress.tests_of(job)
    ]
