import io

import pytest
from django.urls import reverse

from apps.accounts.models import Customer
from apps.reports import services
from apps.reports.notices import give_notice
from apps.traces.errors import InputError
from tests import factories, run_factories
from tests.records import Log
from tests.reports.pdfs import issued, page_texts, sign


def public_page(client, report, file=None):
    url = reverse("reports:check", args=[report.token])
    return client.post(url, {"file": io.BytesIO(file)}) if file else client.get(url)


def test_a_revision_has_its_own_number_names_the_original_and_says_what_changed(worker, client, mailoutbox):
    factories.user("customer")
    job, manager = run_factories.conforming_job(), factories.user("manager")
    original = issued(job)
    Customer.objects.update(address="1 Harbour Road")
    with pytest.raises(InputError, match="Say why"):
        services.revise_report(original, " ", manager)
    draft = services.revise_report(original, "The address was missing.", manager)
    assert "Valid." in public_page(client, original).text
    assert public_page(client, draft).status_code == 404
    revision = sign(draft)
    text = " ".join(page_texts(revision.pdf))
    assert revision.number != original.number
    assert f"It replaces report {original.number} in full. Reason: The address was missing." in text
    assert "Changed: the applicant's name or address." in text
    assert "Replaced." in public_page(client, original).text
    assert job.reports.get(pk=original.pk).pdf == original.pdf
    assert [mail.to for mail in mailoutbox] == [["customer@example.com"]] * 2
    assert f"replaces report {original}" in mailoutbox[1].body
    with pytest.raises(InputError, match="newest"):
        services.revise_report(original, "Again", manager)
    assert services.refresh_report(job.pk) is None


def test_a_hold_and_a_withdrawal_reach_the_customer_and_the_public_page(
    quick_worker, client, client_as, mailoutbox
):
    customer, manager = client_as("customer"), factories.user("manager")
    report = issued(run_factories.conforming_job())
    assert "byte for byte" in public_page(client, report, bytes(report.pdf)).text
    assert "This file is not report" in public_page(client, report, bytes(report.pdf) + b" ").text
    for kind, shown, status in (
        ("hold", "On hold.", 404),
        ("release", "Valid.", 200),
        ("withdrawal", "Withdrawn.", 404),
    ):
        give_notice(report, kind, f"Why the {kind}", manager)
        page = public_page(client, report).text
        assert shown in page
        assert not any(secret in page for secret in ("Why the", "Example", "T10", report.result))
        assert f"Why the {kind}" in mailoutbox[-1].body
        assert f"Why the {kind}" in customer.get(report.get_absolute_url()).text
        assert customer.get(reverse("reports:download", args=[report.pk])).status_code == status
    with pytest.raises(InputError, match="is withdrawn"):
        give_notice(report, "release", "A change of mind", manager)
    assert services.refresh_report(report.job_id) is None
    services.discard_report(services.revise_report(report, "Put right", manager), manager)
    assert services.refresh_report(report.job_id) is None


def test_an_interim_report_claims_nothing_and_the_final_one_replaces_it(quick_worker):
    job, manager = run_factories.small_job(["6.3.1@0.2", "6.3.1@1"]), factories.user("manager")
    with pytest.raises(InputError, match="nothing to report"):
        services.request_report(job, manager, interim=True)
    run_factories.judged_run(run_factories.planned(job, "6.3.1@0.2"), Log().capacity(10.2))
    with pytest.raises(InputError, match="no result yet"):
        services.request_report(job, manager)
    interim = sign(services.request_report(job, manager, interim=True))
    assert (interim.interim, interim.conforms) == (True, False)
    assert "no statement of conformity" in page_texts(interim.pdf)[0]
    assert services.refresh_report(job.pk) is None
    run_factories.judged_run(run_factories.planned(job, "6.3.1@1"), Log().capacity(9.8, 10))
    final = issued(job)
    assert (final.conforms, final.replaces) == (True, interim)
    assert "6.3.1@1 on" in " ".join(final.snapshot["revision"]["changes"])
    assert job.reports.get(pk=interim.pk).standing == "replaced"
