"""From the upload page to stored runs, by way of the worker."""

import os
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from apps.runs import import_work, imports
from apps.runs.models import KeptMapping, RecordImport, Run, Upload
from apps.runs.readings import load_record
from apps.traces.reading import read_file
from tests.records import Log
from tests.run_factories import judged_run, planned, small_job
from tests.traces.exports import BEGAN, written

pytestmark = pytest.mark.django_db

ARBIN = "Date_Time,Test_Time(s),Voltage(V),Current(A)"
CLOCKED = written(ARBIN, "{at:%Y-%m-%d %H:%M:%S},{s},{v},{a}")
MAPPING = {"time": 1, "time_unit": "h", "voltage": 2, "voltage_unit": "mV", "current": 3, "current_unit": "A"}


@pytest.fixture(autouse=True)
def files(db, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    return lambda: sorted(path.parent.name for path in tmp_path.rglob("*") if path.is_file())


def as_file(text, name="export.csv"):
    return SimpleUploadedFile(name, text.encode())


def send(post, test, *texts, **fields):
    files = [as_file(text, f"part {number}.csv") for number, text in enumerate(texts, start=1)]
    return post("operator", reverse("runs:upload", args=[test.pk]), {"exports": files, **fields}).text


def act(post, name="import", **fields):
    """On the newest import. Returns the page that follows, if it is not the run's."""
    return post("operator", reverse(f"runs:{name}", args=[RecordImport.objects.last().pk]), fields).text


def capacity_test():
    columns = Log().capacity(10.2).columns()
    rows = zip(*(columns[name] for name in ("time_s", "voltage_v", "current_a", "ambient_c")), strict=True)
    header = "Test Time / s,Voltage / V,Current / A,Ambient Temperature / degC\n"
    return header + "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_the_preview_suggests_tests_and_one_record_answers_several(post, client_as, files):
    job = small_job(["6.3.1"])
    slow, fast = planned(job, "6.3.1@0.2"), planned(job, "6.3.1@1")
    page = send(post, fast, capacity_test())
    assert (
        page.index("6.3.1@0.2")
        < page.index("Suggested: its steps are here")
        < page.index(f'value="{fast.pk}"')
    )
    assert (page.count("Suggested"), "Discharge" in page, Run.objects.count()) == (1, True, 0)
    plot = client_as("operator").get(reverse("runs:import_plot", args=[RecordImport.objects.get().pk])).json()
    assert min(plot["columns"]["current_a"]) < 0 < max(plot["columns"]["current_a"])
    assert client_as("customer").get(RecordImport.objects.get().get_absolute_url()).status_code == 403

    assert "at least one test" in act(post)
    assert "valid choice" in act(post, tests=[planned(small_job()).pk])
    act(post, tests=[slow.pk, fast.pk])
    assert {run.planned_test for run in Run.objects.all()} == {slow, fast}
    assert files() == ["uploads"]
    assert "already stored as" in send(post, slow, capacity_test())


def test_a_mapping_is_asked_for_once(post):
    first = written("t;U;I", "{h};{mv};{a}")
    test = planned(small_job())
    assert "Which column is which" in send(post, test, first)
    assert "Choose its unit" in act(post, "import_columns", time=1)
    assert "no column for voltage" in act(
        post, "import_columns", time=1, time_unit="h", current=3, current_unit="A"
    )
    assert "--column voltage=2:mV" in act(post, "import_columns", keep="on", **MAPPING)
    assert not KeptMapping.objects.exists()
    act(post, tests=[test.pk])
    run = Run.objects.get()
    assert (load_record(run).time_s[-1], "mapped by hand" in run.warnings[0]) == (pytest.approx(5400), True)

    assert "Check the record" in send(post, planned(small_job()), first.replace(";2.0", ";2.1"))
    assert "Which column is which" in send(post, test, first.replace("t;U;I", "t;I;U"))


def test_each_channel_of_a_file_serves_one_sample(post):
    text = written(
        "Cell,Rack,Total Time (Seconds),Voltage (V),Current (A)", "1,R,{s},{v},{a}\n2,R,{s},{v},{a}1"
    )
    one, other = planned(small_job()), planned(small_job())
    assert "Which channel" in send(post, one, text)
    act(post, "import_channel", channel="Cell 1")
    act(post, tests=[one.pk])
    send(post, other, text)
    assert "cannot stand for two samples" in act(post, "import_channel", channel="Cell 1")
    act(post, "import_channel", channel="Cell 2")
    act(post, tests=[other.pk])
    assert list(Upload.objects.values_list("run__planned_test", "channel")) == [
        (one.pk, "cell 1"),
        (other.pk, "cell 2"),
    ]


def test_parts_are_joined_and_one_chamber_log_serves_every_sample(post):
    moments = (BEGAN + timedelta(minutes=minute) for minute in range(0, 100, 10))
    log = "When,Chamber / degC\n" + "".join(f"{at:%Y-%m-%d %H:%M},24.5\n" for at in moments)
    for digit in "12":
        test, lines = planned(small_job()), CLOCKED.replace(",4.", f",4.{digit}").splitlines()
        parts = "\n".join([ARBIN, *lines[50:]]), "\n".join(lines[:50])
        send(post, test, *parts, chamber_log=as_file(log, "oven.csv"))
        act(post, tests=[test.pk])
        run = test.runs.get()
        assert (run.reading_count, run.started_at, set(load_record(run).ambient_c)) == (95, BEGAN, {24.5})
        assert [each.format for each in run.uploads.all()] == ["Arbin", "Arbin", "Chamber log"]


def test_a_broken_a_discarded_or_a_half_stored_file_leaves_nothing(post, files, monkeypatch):
    test = planned(small_job())
    assert "line 97" in send(post, test, CLOCKED + "2024-05-23 13:01:00,5460,3.x,0\n")
    assert files() == []
    send(post, test, CLOCKED)
    assert "Nothing of it is kept" in act(post, "import_discard")
    assert files() == []
    send(post, test, CLOCKED)
    monkeypatch.setattr("apps.runs.uploads.request_judging", lambda run: 1 / 0)
    assert "fault of its own" in act(post, tests=[test.pk])
    assert (files(), Run.objects.count()) == ([], 0)


def test_the_sweep_makes_up_for_a_lost_message_and_a_dead_worker(
    operator, tasks_inline, client_as, django_capture_on_commit_callbacks, files
):
    test, now = planned(small_job()), timezone.now()
    lost, dead, hopeless, busy, abandoned = (
        imports.begin_import(test, [as_file(CLOCKED)], operator) for _ in range(5)
    )
    assert "Waiting for its turn" in client_as("operator").get(lost.get_absolute_url()).text
    RecordImport.objects.update(changed_at=now - timedelta(minutes=1))
    for each, fields in (
        (dead, {"claimed_at": now - import_work.LEASE, "claims": 1}),
        (hopeless, {"claimed_at": now - import_work.LEASE, "claims": 2}),
        (busy, {"claimed_at": now, "claims": 1}),
        (abandoned, {"status": "preview", "changed_at": now - import_work.KEPT_FOR}),
    ):
        RecordImport.objects.filter(pk=each.pk).update(**fields)
    os.utime(imports.folder_of(abandoned.pk), (0, 0))
    with django_capture_on_commit_callbacks(execute=True):
        import_work.sweep_imports()
    assert [each.status for each in RecordImport.objects.all()] == [
        "preview",
        "preview",
        "refused",
        "reading",
    ]
    assert set(files()) == {lost.pk.hex, dead.pk.hex, busy.pk.hex}

    imports.confirm_import(lost, [test], operator)
    for _ in range(2):
        import_work.work_on_import(lost.pk)
    assert Run.objects.count() == 1


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_any_run_is_exported_and_a_simulated_one_says_so(client_as, tmp_path, kind):
    run = judged_run(planned(small_job()), Log().capacity(10.2), simulated=True)
    url = reverse("runs:export", args=[run.pk, kind])
    assert url in client_as("operator").get(run.get_absolute_url()).text
    assert client_as("customer").get(url).status_code == 403
    response = client_as("operator").get(url)
    (tmp_path / "copy").write_bytes(b"".join(response.streaming_content))
    [record] = read_file(tmp_path / "copy").records
    assert list(record.voltage_v) == list(load_record(run).voltage_v)
    assert "simulated" in record.warnings[0]
    assert f"-simulated.bdf.{kind}" in response["Content-Disposition"]
