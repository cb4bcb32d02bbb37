from datetime import UTC, date, datetime, timedelta
from io import BytesIO

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from apps.runs.conformity import assess
from apps.runs.models import Run, Upload
from apps.runs.uploads import upload_record
from apps.samples.models import Sample
from tests import bench_factories, factories
from tests.records import Log
from tests.run_factories import judged_run, planned, small_job

pytestmark = pytest.mark.django_db

HEADER = "test_time_second,voltage_volt,current_ampere,ambient_temperature_celsius"


def export(began=None):
    columns = Log().capacity(10.2).columns()
    table = [columns[name] for name in ("time_s", "voltage_v", "current_a", "ambient_c")]
    table += [columns["time_s"] + began.timestamp()] if began else []
    rows = [",".join(map(str, row)) for row in zip(*table, strict=True)]
    return "\n".join([HEADER + (",unix_time_second" if began else ""), *rows]).encode()


def upload(post, test, content, **fields):
    """Sends the file and, if a preview follows, stores it. Returns the last page."""
    file = SimpleUploadedFile("record.bdf.csv", content)
    page = post("operator", reverse("runs:upload", args=[test.pk]), {"exports": file})
    if "Store and judge" in page.text:
        page = post("operator", page.request["PATH_INFO"], {"tests": [test.pk], **fields})
    return page.client.get(page.url).text if page.status_code == 302 else page.text


def test_an_upload_is_judged_and_kept_unchanged(post, client_as):
    assert "Every criterion is met" in upload(post, planned(small_job()), export())
    url = reverse("runs:original", args=[Upload.objects.get().pk])
    assert b"".join(client_as("operator").get(url).streaming_content) == export()
    assert client_as("customer").get(url).status_code == 403


def test_a_bad_file_saves_nothing_and_names_the_cause(post):
    test, soon = planned(small_job()), timezone.now() + timedelta(days=3)
    for content, fields, cause in (
        (b"", {}, "is empty"),
        (b"\x00\x01\x02" * 99, {}, "record.bdf.csv"),
        (HEADER.encode(), {}, "record.bdf.csv"),
        (b"test_time_second,voltage_volt\n0,3\n1,3\n", {}, "no column for Current"),
        (export(soon), {}, "dated in the future"),
        (export(), {"started_at": f"{soon:%Y-%m-%dT%H:%M}"}, "cannot have begun"),
    ):
        assert cause in upload(post, test, content, **fields)
        assert not Run.objects.exists()


def test_one_record_serves_one_sample_and_each_of_its_tests_once(post):
    job = small_job(["6.3.1"])
    upload(post, planned(job, "6.3.1@0.2"), export())
    assert "already been uploaded" in upload(post, planned(job, "6.3.1@0.2"), export())
    assert "cannot stand for two samples" in upload(post, planned(small_job()), export() + b"\n")
    assert "is stored as" in upload(post, planned(job, "6.3.1@1"), export())


def test_simulated_readings_stay_simulated_when_they_come_back_as_a_file(post):
    test = planned(small_job())
    judged_run(test, Log().capacity(10.2), simulated=True)
    upload(post, test, export())
    assert Run.objects.get(source="upload").simulated


def test_leaving_out_a_lapsed_instrument_does_not_mend_a_record(post):
    test, lapsed = planned(small_job()), bench_factories.instrument(calibrated=False)
    assert "no valid calibration" in upload(post, test, export(), instruments=[lapsed.pk])
    assert "already been uploaded" in upload(post, test, export() + b"\n")
    assert "criterion is met" in upload(post, test, export(), instruments=[bench_factories.instrument().pk])


def test_a_stated_start_never_overrides_the_records_clock(operator):
    began = datetime(2024, 5, 1, tzinfo=UTC)
    file, stated = BytesIO(export(began)), datetime(2024, 1, 1, tzinfo=UTC)
    run = upload_record(planned(small_job()), file, "a.csv", operator, started_at=stated)
    assert (run.started_at, "stated start was not used" in run.warnings[-1]) == (began, True)


def test_the_lg_m50_record_passes_once_its_deviation_is_accepted(post, client_as, cycler_files):
    job = small_job(["6.3.1@1"], declared=factories.declaration("m50"))
    # Young enough when the record's clock starts on 2 June, but not after either of its jumps.
    Sample.objects.update(manufactured_on=date(2018, 12, 15))
    content = (cycler_files / "bdf" / "lgm50_rate_25C_unsigned.bdf.csv").read_bytes()
    assert "The procedure was not followed" in upload(post, planned(job), content)
    run = Run.objects.get()
    [deviation] = [each for each in run.results.last().judgement.findings if each.kind == "deviation"]
    assert (deviation.clause, "2.5" in deviation.message) == ("6.2", True)
    assert assess(job).status == "testing"

    decision = {"clause": "6.2", "reason": "The charge was full", "customer_agreement": "By letter"}
    text = post("manager", reverse("runs:accept_deviation", args=[run.pk]), decision).text
    assert "Meets the criteria, with deviations" in text
    assert "98.6" in text
    assert run.results.last().judgement.values["capacity_ah"] == pytest.approx(4.930, abs=0.002)
    job.refresh_from_db()
    assert job.status == "conforms"
    assert not any("manufacture" in note for note in assess(job).notes)
    assert "Meets the criteria, with deviations" in client_as("manager").get(job.get_absolute_url()).text
