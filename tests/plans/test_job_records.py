"""A job's terms, evidence for its checklist, its critical components and its internal notes."""

import pytest
from django.urls import reverse

from apps.attachments.services import attachments_of
from apps.plans.models import Inspection, Job
from apps.reports.snapshot import take_snapshot
from apps.runs.conformity import assess
from tests import factories
from tests.run_factories import conforming_job

pytestmark = pytest.mark.django_db


def test_a_job_of_two_standards_takes_its_terms_from_the_page(client_as):
    product = factories.product()
    first, second = factories.samples(product, 2)
    choices = {"standard": ["iec62620", "iec62619"], "priority": 1, "due_on": "2030-01-31", "create": ""}
    for key, test_id, sample in (("iec62620", "6.4", first), ("iec62619", "7.2.4", second)):
        choices |= {f"scope-{key}": "chosen", f"tests-{key}": test_id, f"sample-{key}-0": sample.pk}
    url = f"{reverse('plans:job_new')}?product={product.pk}"
    client_as("manager").post(url, choices | {"decision_rule": "guard_band"})
    job = Job.objects.get()
    assert (job.plans.count(), job.priority, str(job.due_on), job.decision_rule) == (
        2,
        1,
        "2030-01-31",
        "guard_band",
    )


def test_evidence_is_kept_even_when_its_answer_is_refused(client_as):
    job = factories.job(only=["6.4"])
    item = Inspection.objects.first()
    data = {f"{item.pk}-result": "N/A", f"{item.pk}-evidence": factories.picture("label.png")}
    page = client_as("operator").post(reverse("plans:inspection", args=[job.pk]), data)
    assert "Say why" in page.text
    assert attachments_of([item]).get().get_absolute_url() in page.text


def test_a_component_is_added_changed_and_removed(client_as):
    job, client = factories.job(only=["6.4"]), client_as("operator")
    fuse = {"part": "Fuse", "manufacturer": "Example", "model": "F-5"}
    client.post(reverse("plans:components", args=[job.pk]), fuse)
    url = reverse("plans:component", args=[job.pk, job.components.get().pk])
    assert "required" in client.post(url, fuse | {"model": ""}).text
    client.post(url, fuse | {"standard": "IEC 60127"})
    assert (job.components.get().model, job.components.get().standard) == ("F-5", "IEC 60127")
    client.post(url, {"remove": ""})
    assert not job.components.exists()


def test_an_internal_note_stays_inside_the_lab(client_as):
    job = conforming_job()
    client_as("operator").post(reverse("runs:job_note", args=[job.pk]), {"text": "Invoice <b>overdue</b>"})
    assert "Invoice &lt;b&gt;overdue" in client_as("manager").get(job.get_absolute_url()).text
    assert client_as("customer").get(job.get_absolute_url()).status_code == 403
    assert "overdue" not in str(take_snapshot(assess(job)))
