import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from apps.plans.services import add_note
from apps.reports import job_requests
from apps.reports.models import JobRequest
from apps.samples.declaration_form import DeclarationForm
from apps.traces.errors import InputError
from tests import factories, run_factories


def typed(declared, **order):
    initial = DeclarationForm(starting_from=declared).initial
    fields = {key: value for key, value in initial.items() if value is not None and value is not False}
    return fields | {"decision_rule": "simple"} | order


def test_the_estimate_gives_the_standards_samples_or_says_what_is_lacking(client_as):
    customer, url = client_as("customer"), reverse("reports:estimate")
    cell = factories.declaration("lfp-50")
    # 500 cycles of at least an hour each way, and 90 days on float.
    assert job_requests.estimate(cell, ["iec62620"])["duration_s"] > 90 * 86400
    assert "to send" in customer.post(url, typed(cell, standards=["iec62620"])).text
    assert "Choose at least one standard" in customer.post(url, typed(cell)).text
    assert "not a known standard" in customer.post(url, typed(cell, standards=["nothing"])).text
    assert (
        "cannot be planned yet"
        in customer.post(url, typed(factories.declaration("portable-cell"), standards=["iec62620"])).text
    )
    assert "Manufacturer: This field is required" in customer.post(url, {}).text
    assert not JobRequest.objects.exists()


def test_a_request_is_its_customers_alone_and_is_answered_once(worker, client_as, mailoutbox):
    customer, manager = client_as("customer"), client_as("manager")
    stranger = client_as(factories.user("customer", "stranger", factories.customer("Another")))
    declared = factories.declaration("lfp-50")
    customer.post(reverse("reports:request_new"), typed(declared, standards=["iec62620"], reference="PO 7"))
    wish = JobRequest.objects.get()
    assert (wish.declared, mailoutbox[0].to) == (declared, ["manager@example.com"])
    assert stranger.get(wish.get_absolute_url()).status_code == 404
    assert stranger.post(reverse("reports:cancel_request", args=[wish.pk])).status_code == 404
    for url in (reverse("reports:request_list"), f"{reverse('reports:request_new')}?like={wish}"):
        assert ("EC-LFP50" in customer.get(url).text, "EC-LFP50" in stranger.get(url).text) == (True, False)

    answer = reverse("reports:answer_request", args=[wish.pk])
    assert customer.post(answer, {"accept": ""}).status_code == 403
    assert "Tell the customer why" in manager.post(answer, {"decline": ""}).text
    manager.post(answer, {"accept": "", "answer": "We can start in May."})
    assert factories.customer().products.get().declared == declared
    assert "We can start in May." in mailoutbox[-1].body
    assert "already accepted" in manager.post(answer, {"accept": ""}).text
    with pytest.raises(InputError, match="already accepted"):
        job_requests.cancel_request(wish, factories.user("customer"))


def test_progress_gives_away_no_verdict_note_or_other_customers_job(client_as):
    customer, job = client_as("customer"), run_factories.failing_job()
    add_note(job, "For staff only", factories.user("manager"))
    other = run_factories.small_job(of=factories.customer("Another"))
    for url in (reverse("reports:portal"), reverse("reports:progress", args=[job.pk])):
        page = customer.get(url).text
        assert "1 of 1 test run" in page
        assert not any(
            secret in page.lower() for secret in ("fail", "conform", "staff only", other.number.lower())
        )
    assert customer.get(reverse("reports:progress", args=[other.pk])).status_code == 404

    def queries():
        with CaptureQueriesContext(connection) as asked:
            customer.get(reverse("reports:portal"))
        return len(asked)

    before = queries()
    run_factories.small_job()
    assert queries() == before
