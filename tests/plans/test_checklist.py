import pytest

from apps.plans.models import Inspection
from apps.plans.services import answer_inspection
from apps.traces.errors import InputError
from tests import factories

pytestmark = pytest.mark.django_db


@pytest.fixture
def job():
    return factories.job(only=["6.5.2"])


def save(client, job, *answers):
    """Answers the first lines, on a page that was opened while all were blank."""
    fields = {}
    for item, (result, remark) in zip(Inspection.objects.all(), answers, strict=False):
        fields |= {f"{item.pk}-result": result, f"{item.pk}-remark": remark}
    return client.post(f"/jobs/{job.pk}/inspection/", fields)


def results():
    return list(Inspection.objects.values_list("result", flat=True)[:4])


def test_no_answer_is_ticked_in_advance(client_as, job):
    page = client_as("operator").get(f"/jobs/{job.pk}/inspection/").text
    assert page.count('type="radio"') == 3 * Inspection.objects.count() > 0
    assert " checked" not in page


def test_an_answer_is_signed_and_has_the_job_assessed_again(job, tasks_sent):
    item, operator = Inspection.objects.first(), factories.user("operator")
    assert tasks_sent(lambda: answer_inspection(item, "F", " Worn ", operator)) == [
        ("runs.reassess", (job.pk,))
    ]
    item.refresh_from_db()
    assert (item.result, item.remark, item.answered_by) == ("F", "Worn", operator)


@pytest.mark.parametrize(("result", "remark"), [("N/A", " "), ("", "Seen"), ("pass", ""), ("P", "\0")])
def test_a_bad_answer_is_refused(job, result, remark):
    with pytest.raises(InputError):
        answer_inspection(Inspection.objects.first(), result, remark, job.created_by)
    assert results() == [""] * 4


def test_the_page_saves_some_lines_and_leaves_the_rest_open(client_as, job):
    save(client_as("operator"), job, ("P", ""), ("F", ""), ("N/A", "Agreed with the pack maker"))
    assert results() == ["P", "F", "N/A", ""]


@pytest.mark.parametrize(("last", "times"), [("F", 1), ("N/A", 0)])
def test_a_page_of_answers_has_the_job_assessed_once_unless_refused(client_as, job, tasks_sent, last, times):
    client = client_as("operator")
    sent = tasks_sent(lambda: save(client, job, ("P", ""), ("P", ""), (last, "")))
    assert sent == [("runs.reassess", (job.pk,))] * times


def test_not_applicable_without_a_reason_saves_nothing_and_keeps_the_typing(client_as, job):
    page = save(client_as("operator"), job, ("P", "Laser marked"), ("N/A", "")).text
    assert "Say why" in page
    assert "Laser marked" in page
    assert results() == [""] * 4


def test_an_older_page_leaves_a_colleagues_answer_alone(client_as, job):
    save(client_as("manager"), job, ("F", "Missing"))
    save(client_as("operator"), job, ("", ""), ("P", ""))
    assert results() == ["F", "P", "", ""]


def test_a_signatory_only_reads(client_as, job):
    assert save(client_as("signatory"), job, ("P", "")).status_code == 403
    assert results() == [""] * 4
