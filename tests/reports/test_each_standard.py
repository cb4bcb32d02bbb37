import pytest
from django.utils import timezone

from apps.programmes.confirmation import confirm
from apps.reports import services
from apps.runs.conformity import assess, reassess
from apps.standards.iec61960_3.values import OPEN_VALUES
from tests import bench_factories, factories, manual_factories, safety_records
from tests.reports.pdfs import page_texts, save, sign, verify
from tests.reports.whole_jobs import carried_out, whole_job


def draft_of(job):
    assert job.status == "conforms", (assess(job).failures, assess(job).outstanding)
    services.render_report(services.refresh_report(job.pk).pk)
    draft = job.reports.first()
    assert draft.status == "draft", draft.error
    return draft


@pytest.mark.parametrize(
    ("standard", "example", "edition"),
    [
        ("iec62620", "lfp-50", "IEC 62620:2014"),
        ("iec62620", "rack-48v", "IEC 62620:2014"),
        ("iec62619", "lfp-50", "IEC 62619:2022"),
        ("iec62619", "rack-48v", "IEC 62619:2022"),
        ("iec62133-2", "portable-cell", "IEC 62133-2:2017"),
        ("iec62133-2", "portable-pack", "IEC 62133-2:2017"),
        ("iec61960-3", "portable-cell", "IEC 61960-3:2017"),
        ("iec61960-3", "portable-pack", "IEC 61960-3:2017"),
    ],
)
def test_a_cell_and_a_battery_reach_a_signed_report_that_their_evidence_bears_out(
    db, standard, example, edition, tmp_path, capsys, request
):
    if example == "portable-cell":
        # 25 and 43 samples take long to typeset, and have the same kinds of page as their battery.
        request.getfixturevalue("cover_only")
    if standard == "iec61960-3":
        confirm(
            {key: each.default for key, each in OPEN_VALUES.items()},
            "The lab's copy",
            factories.user("manager"),
        )
    job = whole_job(standard, example)
    report = sign(draft_of(job))
    save(report, tmp_path)
    pages = page_texts(report.pdf)
    assert f"The samples conform to {edition}" in pages[0]
    assert all(f"Page {index} of {len(pages)}" in page for index, page in enumerate(pages, 1))
    assert example == "portable-cell" or f"End of report {report}" in pages[-1]
    status, said = verify(tmp_path, capsys)
    assert status == 0, said
    assert {run["sample"] for run in said["evidence"]["runs"]} == {
        each.code for each in job.product.samples.all()
    }


def test_the_tests_that_a_coin_cells_resistance_waives_do_not_apply(db, tmp_path, capsys):
    job = manual_factories.safety_job(shape="coin", height_mm=3.2)
    evidence = safety_records.passing(
        "iec62133-2", "D.2", "portable-cell", entered={"ac_resistance_ohm": 3.5}
    )
    bench = [bench_factories.instrument(role) for role in ("cycler", "chamber", "ac_meter")]
    for each in job.plans.get().planned_tests.filter(test_id="D.2"):
        carried_out(each, evidence, timezone.now(), bench, None, factories.user("operator"))
    report = sign(draft_of(reassess(job.pk).job))
    [part] = report.snapshot["parts"]
    assert [test["id"] for test in part["tests"]] == ["D.2"]
    assert "7.3.7" in [each["id"] for each in part["not_applicable"]]
    save(report, tmp_path)
    assert verify(tmp_path, capsys)[0] == 0
