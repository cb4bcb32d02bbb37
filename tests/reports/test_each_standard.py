import pytest

from apps.programmes.confirmation import confirm
from apps.reports import services
from apps.runs.conformity import assess
from apps.standards.iec61960_3.values import OPEN_VALUES
from tests import factories
from tests.reports.pdfs import page_texts, save, sign, verify
from tests.reports.whole_jobs import whole_job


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
