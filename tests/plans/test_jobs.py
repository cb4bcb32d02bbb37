from datetime import date

import pytest
from django.urls import reverse

from apps.plans.models import Job, PlannedTest
from apps.plans.services import answer_inspection, create_job
from apps.runs.models import Run
from apps.samples.services import SampleRow, correct_sample, register_samples, save_product
from apps.traces.errors import InputError
from tests import factories

pytestmark = pytest.mark.django_db

ALL, ONE = {"iec62620": None}, {"iec62620": ["6.5.2"]}


@pytest.fixture
def product():
    return factories.product()


def create(product, standards, samples, **options):
    return create_job(product, standards, samples, factories.user("manager"), **options)


def sequence_of(sample):
    return list(sample.planned_tests.values_list("test_id", flat=True))


def planning_page(product):
    return f"{reverse('plans:job_new')}?product={product.pk}"


def choices(samples, only=None, **more):
    scope = (
        {"scope-iec62620": "all"} if only is None else {"scope-iec62620": "chosen", "tests-iec62620": only}
    )
    slots = {f"sample-iec62620-{index}": sample.pk for index, sample in enumerate(samples)}
    return {"standard": "iec62620", **scope, **slots, **more}


def test_samples_fill_the_sequences_in_the_order_given(product):
    spare, first, second, third = factories.samples(product, 4)
    create(product, ALL, [third, first, second, spare])
    assert sequence_of(third) == [
        *("6.3.1@0.2", "6.3.1@1", "6.3.2@0.2", "6.3.2@1"),
        *("6.3.3", "6.5.2", "6.5.3", "6.4"),
    ]
    assert sequence_of(first) == ["6.3.1@0.2", "6.6.1"]
    assert sequence_of(second) == ["6.3.1@0.2", "6.6.2"]
    assert sequence_of(spare) == []


def test_a_job_keeps_the_declaration_and_set_points_it_was_planned_with(product):
    factories.job(product, only=["6.3.1@0.2"])
    save_product(product.customer, factories.declaration(rated_capacity_ah=40), product, "A new sheet")
    assert product.declared.rated_capacity_ah == 40
    assert Job.objects.get().declared.rated_capacity_ah == 50
    assert PlannedTest.objects.get().test.parameters["current_a"] == 10


@pytest.mark.parametrize(
    ("standards", "picks", "cause"),
    [
        (ALL, [0, 1], "need 3, not 2"),
        (ALL, [0, 1, 0], "chosen twice"),
        (ALL, [0, 1, 2], "another product"),
        ({}, [0], "at least one standard"),
        ({"iec62620": []}, [0], "at least one test"),
        ({"iec62620": ["6.3.1@5"]}, [0], "does not apply"),
        ({"iec0": None}, [0], "not a known standard"),
    ],
)
def test_a_refused_job_leaves_nothing(product, standards, picks, cause):
    samples = factories.samples(product, 2) + factories.samples(factories.product(), 1)
    with pytest.raises(InputError, match=cause):
        create(product, standards, [samples[pick] for pick in picks])
    assert not Job.objects.exists()


def test_a_sample_may_be_six_months_old_and_no_older(product):
    samples = register_samples(product, [SampleRow("A", date(2025, 1, 15))], factories.user("manager"))
    with pytest.raises(InputError, match="over six months"):
        create(product, ONE, samples, starts_on=date(2025, 7, 16))
    assert create(product, ONE, samples, starts_on=date(2025, 7, 15)).status == "planned"


@pytest.mark.parametrize("unfinished", ["planned", "testing", "blocked"])
@pytest.mark.parametrize("ended", ["conforms", "fails"])
def test_a_sample_is_free_only_once_its_job_has_ended(product, unfinished, ended):
    samples = factories.samples(product, 1)
    first = create(product, ONE, samples)
    Job.objects.update(status=unfinished)
    with pytest.raises(InputError, match=f"in job {first.number}"):
        create(product, ONE, samples)
    Job.objects.update(status=ended)
    assert create(product, ONE, samples) != first


@pytest.mark.parametrize(
    ("changes", "is_reassessed"),
    [({"manufactured_on": date(2025, 2, 1)}, True), ({"width_mm": 150}, True), ({"mass_kg": 1.1}, False)],
)
def test_a_corrected_date_or_size_has_the_jobs_assessed_again(product, tasks_sent, changes, is_reassessed):
    row = {"serial": "A", "manufactured_on": date(2025, 3, 1)}
    [sample] = register_samples(product, [SampleRow(**row)], factories.user("manager"))
    sent = tasks_sent(lambda: correct_sample(sample, SampleRow(**row | changes), "A slip"))
    assert sent == ([("runs.reassess_sample", (sample.pk,))] if is_reassessed else [])


def test_the_page_shows_the_plan_and_offers_only_usable_samples(client_as, product):
    [old], fresh = factories.samples(product, 1, age_days=200), factories.samples(product, 2)
    page = client_as("manager").get(planning_page(product))
    assert [slot.sample for slot in page.context["draft"].slots] == [*fresh, None]
    for expected in (
        "300 A",
        "-20 °C",
        "Only for rate type H",
        old.code,
        "over six months",
        "Register 1 more",
    ):
        assert expected in page.text


def test_the_page_warns_of_a_set_point_outside_the_limits(client_as):
    product = factories.product(limits={"max_pulse_current_a": 200})
    assert "Cannot be started" in client_as("manager").get(planning_page(product)).text


def test_only_the_create_button_creates(client_as, product):
    client, samples = client_as("manager"), factories.samples(product, 1)
    fields = choices(samples, ["6.5.2", "6.5.3"], reference="PO 7")
    assert "claim nothing" in client.post(planning_page(product), fields).text
    assert not Job.objects.exists()
    response = client.post(planning_page(product), fields | {"create": ""})
    assert response.url == Job.objects.get(reference="PO 7").get_absolute_url()
    assert sequence_of(samples[0]) == ["6.5.2", "6.5.3"]


def test_a_thin_declaration_still_allows_the_tests_that_it_covers(client_as):
    client, product = client_as("manager"), factories.product(ac_resistance_ohm=None)
    page = client.get(planning_page(product))
    assert "needs ac_resistance_ohm" in page.text
    assert [row["offered"].id for row in page.context["draft"].ordered[0].rows if "steps" not in row] == [
        "6.5.2"
    ]
    client.post(planning_page(product), choices(factories.samples(product, 1), ["6.5.3"], create=""))
    assert PlannedTest.objects.get().test_id == "6.5.3"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sample-iec62620-1": "x"}, "Still without one: 2"),
        ({"standard": "iec0"}, "at least one standard"),
        ({"scope-iec62620": "chosen"}, "at least one test"),
        ({"scope-iec62620": "chosen", "tests-iec62620": "9.9"}, "has no test"),
        ({"reference": "x" * 101}, "at most 100"),
    ],
)
def test_the_page_names_what_is_wrong(client_as, product, changes, cause):
    fields = choices(factories.samples(product, 3), create="") | changes
    assert cause in str(client_as("manager").post(planning_page(product), fields).context["form"].errors)
    assert not Job.objects.exists()


def test_an_unknown_product_is_asked_for_again(client_as):
    assert "Select a valid choice" in client_as("manager").get("/jobs/new/?product=none").text


def test_the_list_filters_by_status(client_as):
    planned, failed = factories.job(only=["6.5.2"]), factories.job(only=["6.5.2"])
    Job.objects.filter(pk=failed.pk).update(status="fails")
    assert list(client_as("signatory").get("/jobs/?status=planned").context["page"]) == [planned]


def test_a_manager_discards_an_untouched_job(client_as):
    path = f"/jobs/{factories.job().pk}/discard/"
    assert client_as("operator").post(path).status_code == 403
    client_as("manager").post(path)
    assert not Job.objects.exists()


@pytest.mark.parametrize("evidence", ["run", "answer"])
def test_a_job_with_evidence_is_not_discarded(client_as, evidence):
    job = factories.job(only=["6.5.2"])
    if evidence == "run":
        Run.objects.create(number="R-1", planned_test=PlannedTest.objects.get(), created_by=job.created_by)
    else:
        answer_inspection(job.plans.get().inspections.first(), "F", "", job.created_by)
    assert "stays on record" in client_as("manager").post(f"/jobs/{job.pk}/discard/", follow=True).text
    assert PlannedTest.objects.count() == 1
