"""Programmes in the lab: versions, the editor's guards, and the pages of their runs."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from apps.plans.services import work_out_plan
from apps.programmes import services
from apps.programmes.models import Programme
from apps.runs.models import Run
from apps.runs.readings import store_record
from apps.samples.services import save_product
from apps.standards.registry import offered_standards
from apps.traces.errors import InputError
from tests import factories
from tests.programmes.examples import CYCLING, SPECIFICATION, cycled
from tests.records import Log, cell
from tests.reports.pdfs import issued, page_texts, save, verify
from tests.run_factories import judged_run, planned

pytestmark = pytest.mark.django_db


def published(text=SPECIFICATION):
    return services.publish(services.import_programme(text.encode(), "own.toml"), factories.user("manager"))


def job_under(version):
    return factories.job(save_product(factories.customer(), cell()), standard=version.key)


def test_a_job_keeps_its_version_and_new_jobs_take_the_newest():
    first = published()
    job, second = job_under(first), published(SPECIFICATION.replace("= 95", "= 99"))
    plan = job.plans.get()
    assert (plan.standard_name, plan.edition, plan.frozen.tests[0].criteria[0].at_least) == (
        "Customer specification 7",
        "version 1",
        95,
    )
    assert work_out_plan(job.product, second.key, None).edition == "version 2"
    with pytest.raises(InputError, match="replaced or retired"):
        work_out_plan(job.product, first.key, None)
    services.set_retired(second.programme, True)
    assert second.key not in [each.key for each in offered_standards()]


def test_a_faulty_or_unchanged_draft_is_not_published():
    with pytest.raises(InputError, match="at least one is needed"):
        services.publish(services.create_programme("Empty"), factories.user("manager"))
    published()
    with pytest.raises(InputError, match="does not differ"):
        published()
    with pytest.raises(InputError, match="has a draft"):
        published(SPECIFICATION.replace("= 95", "= 99"))


def test_a_server_reads_no_file_in_place_of_a_key(tmp_path):
    (tmp_path / "own.toml").write_text(SPECIFICATION)
    with pytest.raises(InputError, match="not a known standard"):
        work_out_plan(factories.product(), str(tmp_path / "own.toml"), None)


def test_an_export_imports_again(client_as):
    version, manager = published(), client_as("manager")
    exported = manager.get(reverse("programmes:export", args=[version.programme_id, 1])).content
    file = SimpleUploadedFile("other.toml", exported.replace(b"specification 7", b"specification 8"))
    manager.post(reverse("programmes:programme_import"), {"file": file})
    assert (
        Programme.objects.get(name__endswith="8").draft["tests"]
        == services.working_tables(version.programme)["tests"]
    )
    refused = manager.post(
        reverse("programmes:programme_import"), {"file": SimpleUploadedFile("x.toml", b"nam = 1")}
    )
    assert "did you mean name?" in refused.text


def test_a_stale_editor_overwrites_nothing_and_keeps_what_was_typed(client_as):
    programme = published().programme
    url = reverse("programmes:edit", args=[programme.pk])
    page = client_as("manager").post(url, {"revision": programme.revision - 1, "name": "Typed <b>"})
    assert "has been changed since" in page.text
    assert 'value="Typed &lt;b&gt;"' in page.text
    assert Programme.objects.get().draft is None


def test_an_operator_reads_programmes_and_cannot_change_them(client_as):
    programme, operator = published().programme, client_as("operator")
    assert operator.get(programme.get_absolute_url()).status_code == 200
    for name in ("edit", "change", "arrange", "copy"):
        assert operator.post(reverse(f"programmes:{name}", args=[programme.pk])).status_code == 403


def test_its_report_has_statistics_and_claims_no_conformity(worker, client_as, tmp_path, capsys):
    job = job_under(published())
    for each, delivered_ah in zip(job.plans.get().planned_tests.all(), (10, 10.2), strict=True):
        judged_run(each, Log().capacity(delivered_ah))
    report = issued(job)
    text = " ".join(page_texts(report.pdf))
    assert "Capacity 2 10.1 Ah 0.1414 Ah" in text
    assert "Customer specification 7 (version 1)" in text
    assert "conforms" not in text.lower()
    for url in (planned(job).get_absolute_url(), reverse("analysis:job", args=[job.pk])):
        assert "0.1414 Ah" in client_as("operator").get(url).text
    save(report, tmp_path)
    assert verify(tmp_path, capsys)[0] == 0


def test_only_a_running_test_shows_a_forecast(client_as):
    operator = factories.user("operator")
    run = Run.objects.create(
        number="RUN-1",
        planned_test=planned(job_under(published(CYCLING))),
        created_by=operator,
        source="station",
        status="running",
    )
    store_record(run, cycled([100 - 0.11 * cycle for cycle in range(1, 41)]).record())
    client, url = client_as(operator), reverse("analysis:run", args=[run.pk])
    assert url in client.get(run.get_absolute_url()).text
    assert all(
        words in client.get(url).text for words in ("67.0 % of rated", "Likely to miss", "This is a forecast")
    )
    Run.objects.update(status="ended", outcome="aborted")
    ended = client.get(url).text
    assert ("Capacity fade" in ended, "orecast" in ended) == (True, False)
