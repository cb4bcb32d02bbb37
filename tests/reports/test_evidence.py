import io
import json
import subprocess
import sys
import zipfile
from datetime import date

import numpy as np
import polars as pl
from django.urls import reverse

from apps.reports.evidence_check import check_evidence, embedded_results
from tests import bench_factories, factories, run_factories
from tests.records import Log
from tests.reports.pdfs import issued, save, verify


def job_with_a_void_run():
    """The first record passes by itself. Only the lab knows that its cycler's calibration had lapsed."""
    job = run_factories.small_job()
    lapsed = bench_factories.instrument(calibrated=False)
    bench_factories.calibration(lapsed, due_on=date(2001, 1, 1))
    for cycler in (lapsed, bench_factories.instrument()):
        run = run_factories.judged_run(run_factories.planned(job), Log().capacity(10.2), instruments=[cycler])
    return job, run


def rewritten(folder, name, change):
    with zipfile.ZipFile(folder / "evidence.zip") as old, zipfile.ZipFile(folder / "changed.zip", "w") as new:
        for each in {*old.namelist(), name}:
            data = old.read(each) if each in old.namelist() else b""
            if (data := change(data) if each == name else data) is not None:
                new.writestr(each, data)
    return "changed.zip"


def one_reading_nudged(data):
    frame, output = pl.read_parquet(io.BytesIO(data)), io.BytesIO()
    frame[40, "voltage_v"] = float(np.nextafter(frame[40, "voltage_v"], 9))
    frame.write_parquet(output)
    return output.getvalue()


def test_the_bundle_gives_every_verdict_again_and_any_change_to_it_is_found(
    quick_worker, tmp_path, capsys, client_as
):
    job, run = job_with_a_void_run()
    report = issued(job)
    save(report, tmp_path)
    url = reverse("reports:evidence", args=[report.pk])
    stranger = client_as(factories.user("customer", "stranger", factories.customer("Another")))
    assert stranger.get(url).status_code == 404
    (tmp_path / "evidence.zip").write_bytes(b"".join(client_as("customer").get(url).streaming_content))
    status, said = verify(tmp_path, capsys)
    assert (status, [each["recomputed"] for each in said["evidence"]["runs"]]) == (0, ["invalid", "pass"])

    for name, change, problem in (
        (f"runs/{run}/readings.parquet", one_reading_nudged, "readings.parquet was changed"),
        (f"runs/{run}/readings.parquet", lambda data: data[:-20], "is damaged"),
        (f"runs/{run}/readings.parquet", lambda data: None, "is missing"),
        (
            f"runs/{run}/entries.json",
            lambda data: data.replace(b"false", b"true", 1),
            "entries.json was changed",
        ),
        ("declaration.json", lambda data: data.replace(b"10", b"9"), "declaration.json was changed"),
        ("manifest.json", lambda data: data.replace(b"TR-", b"XX-"), "is that of report XX-"),
        ("extra.txt", lambda data: b"more", "was added"),
    ):
        status, said = verify(tmp_path, capsys, rewritten(tmp_path, name, change))
        assert (status, said["valid"]) == (1, False)
        assert problem in " ".join(said["evidence"]["problems"])
    newer = rewritten(tmp_path, "manifest.json", lambda data: json.dumps(json.loads(data) | {"format": 99}))
    assert [verify(tmp_path, capsys, name)[0] for name in (newer, "report.pdf", "absent.zip")] == [2, 2, 2]

    def problems(change):
        results = embedded_results(bytes(report.pdf), "report")
        change(results["parts"][0]["tests"][0]["rows"][0]["runs"])
        return " ".join(check_evidence(results, tmp_path / "evidence.zip").problems)

    assert "gives invalid, not pass" in problems(lambda runs: runs[0]["judgement"].update(verdict="pass"))
    assert "for capacity_ah" in problems(lambda runs: runs[1]["judgement"]["values"].update(capacity_ah=10.3))
    assert "not borne out" in problems(lambda runs: runs.pop())

    script = "import sys; sys.modules['django'] = None; from labsys.cli import main; main(sys.argv[1:])"
    arguments = ["verify", "report.pdf", "--trust", "ca.pem", "--evidence", "evidence.zip"]
    alone = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert "every verdict comes out the same" in alone.stdout, alone.stderr
