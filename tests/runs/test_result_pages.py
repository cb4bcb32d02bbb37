import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from apps.runs.models import Run
from tests.records import Log
from tests.run_factories import conforming_job, failing_job, judged_run, nothing_seen, planned, small_job

pytestmark = pytest.mark.django_db


def pages_of(job):
    run = Run.objects.filter(planned_test__plan__job=job).first()
    return [reverse("desk:home"), *(each.get_absolute_url() for each in (job, run.planned_test, run))]


def test_an_empty_lab_says_what_to_do(client_as):
    assert "There is no job yet" in client_as("manager").get("/").text


def test_pages_tell_the_result_in_words_and_to_staff_alone(client_as):
    home, *pages = pages_of(failing_job(simulated=True))
    operator, customer = client_as("operator"), client_as("customer")
    assert "Does not conform" in operator.get(home).text
    assert customer.get(home).url == reverse("reports:portal")
    for url in pages:
        text = operator.get(url).text.lower()
        assert all(word in text for word in ("fail", "90", "simulated"))
        assert customer.get(url).status_code == 403


def test_a_limited_job_claims_only_what_was_ordered(client_as):
    text = client_as("manager").get(conforming_job().get_absolute_url()).text
    assert "Meets the criteria of the tests ordered" in text


def test_queries_do_not_grow_with_the_runs(client_as):
    job, client = small_job(["6.3.1"]), client_as("manager")
    counts = []
    for test_ids in (["6.3.1@0.2"], ["6.3.1@0.2", "6.3.1@1", "6.3.1@1"]):
        for test_id in test_ids:
            judged_run(planned(job, test_id), Log().capacity(10, 3))
        urls = pages_of(job)
        client.get("/")
        with CaptureQueriesContext(connection) as queries:
            assert {client.get(url).status_code for url in urls} == {200}
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_a_polled_run_reloads_when_its_phase_changes(client_as):
    run, client = planned(conforming_job()).runs.get(), client_as("operator")
    url = reverse("runs:run_state", args=[run.pk]) + "?phase=judging"
    assert client.get(url).headers["HX-Refresh"] == "true"
    Run.objects.update(needs_judging=True)
    assert "being judged" in client.get(url).text


def test_observations_are_saved_together_or_not_at_all(post):
    test = planned(small_job(["6.3.3"]))
    run = judged_run(test, Log().prepare().rest().pulse(60).capacity(10), {"leakage": False})
    url, answers = reverse("runs:observations", args=[run.pk]), dict.fromkeys(nothing_seen(test), "no")
    assert "Nothing was entered" in post("operator", url, {}).text
    assert "reason for the correction" in post("operator", url, answers | {"leakage": "yes"}).text
    assert run.entries.count() == 1
    assert "Every criterion is met" in post("operator", url, answers).text


def test_a_refused_statement_keeps_what_was_typed(post):
    run = judged_run(planned(small_job()), Log().capacity(10).record(without=["ambient_c"]))
    url = reverse("runs:statements", args=[run.pk])
    for typed in ("warm", "nan", "2500"):
        text = post("operator", url, {"ambient_c": typed, "prepared": "yes"}).text
        assert "Nothing was saved" in text
        assert f'value="{typed}"' in text
    assert not run.entries.exists()
    assert "Every criterion is met" in post("operator", url, {"ambient_c": "23.5"}).text


def test_a_measured_value_decides(post):
    log = Log().prepare().rest().discharge(5, to_v=3.6).rest(600, 3.65)
    url = reverse("runs:measurements", args=[judged_run(planned(small_job(["6.5.2"])), log).pk])
    assert "A criterion is missed" in post("operator", url, {"ac_resistance_ohm": "0.0051"}).text


def test_a_managers_decisions(post):
    test = planned(small_job(["6.3.3"]))
    log = Log().prepare(5).rest().pulse(60).capacity(10)
    run = judged_run(test, log, nothing_seen(test) | {"leakage": True})
    rule, accept = (reverse(f"runs:{name}", args=[run.pk]) for name in ("rule_on_hazard", "accept_deviation"))
    assert {post("operator", url, {}).status_code for url in (rule, accept)} == {403}
    text = post("manager", rule, {"hazard": "leakage", "reason": "<b>The rig</b>"}).text
    assert "&lt;b&gt;The rig" in text
    decision = {"clause": "6.2", "reason": "A long account"}
    assert "A long account</textarea>" in post("manager", accept, decision).text
    text = post("manager", accept, decision | {"customer_agreement": "By letter"}).text
    assert "A criterion is missed" in text
