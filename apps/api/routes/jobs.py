"""Jobs, their plans and their checklists."""

from datetime import date
from typing import Any

from typing_extensions import TypedDict

from apps.accounts.models import BENCH, EVERYONE, MANAGERS, STAFF, User
from apps.api.generic import collection, editable
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.plans import services
from apps.plans.forms import ComponentForm
from apps.plans.models import CriticalComponent, Inspection, Job, JobNote, Plan, PlannedTest, Replacement
from apps.runs import job_changes
from apps.runs.conformity import assess
from apps.samples.models import Product, Sample
from apps.standards.product import Product as Declaration
from apps.standards.registry import offered_standards


class Standard(TypedDict):
    key: str
    name: str
    edition: str
    title: str


@operation("GET standards/", EVERYONE)
def list_standards() -> list[Standard]:
    """List the standards and programmes that can be ordered."""
    return [
        Standard(key=each.key, name=each.name, edition=each.edition, title=each.title)
        for each in offered_standards()
    ]


@operation("GET products/{product}/plan/", STAFF)
def preview_plan(product: Product, standard: str, tests: list[str] | None = None) -> dict[str, Any]:
    """Work out the tests and samples that a product needs. Nothing is saved."""
    plan = services.work_out_plan(product, standard, tests)
    return plan.model_dump(mode="json") | {"samples": plan.samples}


JOB = Record(
    Job,
    "number product reference priority due_on decision_rule status simulated created_by created_at",
    derived={"declaration": (Declaration, "declaration")},
)
collection(
    "jobs/{job}/",
    JOB,
    search="number reference product__model product__customer__name",
    sort="number due_on priority",
    filters={"customer": "product__customer"},
)


@operation("POST jobs/", MANAGERS, status=201)
def plan_job(
    by: User,
    product: Product,
    standards: dict[str, list[str] | None],
    samples: list[Sample],
    reference: str = "",
    priority: Job.Priority = Job.Priority.NORMAL,
    due_on: date | None = None,
    decision_rule: Job.DecisionRule = Job.DecisionRule.SIMPLE,
) -> Job:
    """Plan a job.

    `standards` gives the ids of the chosen tests by key, or null for all. The samples are taken in order.
    """
    return services.create_job(
        product,
        standards,
        samples,
        by,
        reference,
        priority=priority,
        due_on=due_on,
        decision_rule=decision_rule,
    )


offer(
    "PATCH jobs/{job}/",
    MANAGERS,
    "Change a job's terms.",
    job_changes.change_terms,
    "reference priority due_on decision_rule reason",
    more={"priority": Job.Priority, "decision_rule": Job.DecisionRule},
)
offer("DELETE jobs/{job}/", MANAGERS, "Discard a job on which no work has begun.", services.discard_job)


class TestState(TypedDict):
    test: int
    test_id: str
    sample: int
    state: str
    deciding_run: str | None


class Assessment(TypedDict):
    status: Job.Status
    simulated: bool
    with_deviations: bool
    failures: list[str]
    outstanding: list[str]
    notes: list[str]
    tests: list[TestState]


@operation("GET jobs/{job}/assessment/", STAFF)
def assess_job(job: Job) -> Assessment:
    """Work out whether a job conforms, and what is still to do."""
    found = assess(job)
    tests = [
        TestState(
            test=cell.planned_test.pk,
            test_id=cell.planned_test.test_id,
            sample=cell.planned_test.sample_id,
            state=cell.state,
            deciding_run=str(cell.deciding.run.pk) if cell.deciding else None,
        )
        for plan in found.plans
        for cell in plan.cells
    ]
    return Assessment(
        status=found.status,
        simulated=found.simulated,
        with_deviations=found.with_deviations,
        failures=list(found.failures),
        outstanding=list(found.outstanding),
        notes=list(found.notes),
        tests=tests,
    )


collection("plans/{plan}/", Record(Plan, "job standard edition content"), filters={"standard": "standard"})
collection(
    "tests/{planned_test}/",
    Record(PlannedTest, "plan test_id sample position is_replaced"),
    sort="position",
    filters={"job": "plan__job", "test_id": "test_id"},
)

collection(
    "replacements/{replacement}/", Record(Replacement, "plan sample spare reason created_by created_at")
)
offer(
    "POST replacements/",
    MANAGERS,
    "Put a spare in a sample's place.",
    job_changes.replace_sample,
    "plan sample spare reason",
    status=201,
)

INSPECTION = Record(Inspection, "plan item_id clause text result remark answered_by answered_at")
collection("inspections/{inspection}/", INSPECTION, search="clause text", filters={"job": "plan__job"})
offer(
    "PATCH inspections/{inspection}/",
    BENCH,
    "Answer an item of the checklist.",
    services.answer_inspection,
    "result remark",
    more={"result": Inspection.Result},
)
offer(
    "POST inspections/{inspection}/evidence/",
    BENCH,
    "Attach evidence to an item.",
    services.add_inspection_evidence,
    "file",
    status=201,
)

COMPONENT = Record(CriticalComponent, "job part manufacturer model technical_data standard conformity_mark")
collection("components/{component}/", COMPONENT, search="part manufacturer model")
editable(
    "components/{component}/", BENCH, ComponentForm, lambda row, by: services.save_component(row), owner="job"
)
offer("DELETE components/{component}/", BENCH, "Remove a critical component.", services.remove_component)

collection("notes/{note}/", Record(JobNote, "job text created_by created_at"), search="text")
offer("POST notes/", BENCH, "Add an internal note to a job.", services.add_note, "job text", status=201)
