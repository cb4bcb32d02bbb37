from xml.etree import ElementTree

import numpy as np
import pytest
from weasyprint.urls import FatalURLFetchingError

from apps.accounts.models import Lab
from apps.attachments.services import attach
from apps.plans.models import CriticalComponent
from apps.plans.services import add_note
from apps.reports import services
from apps.reports.charts import Chart, Series, draw
from apps.reports.figures import run_charts
from apps.reports.layout import code_ranges
from apps.reports.preferences import save_report_settings
from apps.reports.typesetting import typeset_html
from apps.runs import entries
from apps.standards.judge import judge
from apps.standards.registry import get_standard
from apps.standards.verdict import Evidence
from tests import bench_factories, factories, run_factories
from tests.records import Log, cell
from tests.reports.pdfs import page_texts, save, sign

LONG = "Donaudampfschifffahrtselektrizitätenhauptbetriebswerkbauunterbeamtengesellschaft" * 2


def rendered(job):
    report = services.request_report(job, factories.user("manager"))
    services.render_report(report.pk)
    return job.reports.first()


def test_a_report_shows_all_that_qualifies_its_results_and_keeps_users_text_as_text(db, tmp_path):
    manager, operator = factories.user("manager"), factories.user("operator")
    Lab(pk=1, name="電池試験センター 배터리 시험소", address="1 Example Road\nExample Town").save()
    save_report_settings(
        statement="Accredited as no. 17.", separate_reviewer=False, timestamp_url="", logo=factories.picture()
    )
    declared = cell(manufacturer="深圳示例电池有限公司", model="<img src=x> T10")
    job = run_factories.small_job(["6.3.1@0.2", "6.3.1@1", "6.3.2@0.2"], factories.customer(LONG), declared)
    slow, fast, cold = (run_factories.planned(job, each) for each in ("6.3.1@0.2", "6.3.1@1", "6.3.2@0.2"))
    bench = {"instruments": [bench_factories.instrument()], "simulated": True}
    attach(slow.sample, factories.picture(), operator, "receipt", "The marking")
    CriticalComponent.objects.create(job=job, part="Vent disc", manufacturer="Example", model="V-1")
    add_note(job, "For staff only", manager)
    run_factories.judged_run(slow, Log().capacity(10.2, current_a=1.5), **bench)
    record = Log().capacity(10.2).record(without=["ambient_c"], warnings=("Two rows were swapped.",))
    stated = run_factories.judged_run(slow, record, **bench)
    entries.record_statement(stated, "ambient_c", 24.0, operator)
    run_factories.judge(stated)
    short_soak = Log().prepare().rest(7200, ambient_c=-27).discharge(8, ambient_c=-27)
    deviating = run_factories.judged_run(cold, short_soak, **bench)
    entries.accept_deviation(deviating, "6.3.2", "A small cell cools fast.", "Order note 7", manager)
    run_factories.judge(deviating)
    run_factories.judged_run(fast, Log().capacity(9, 10), **bench)
    draft = rendered(job)
    (tmp_path / "draft.pdf").write_bytes(draft.pdf)
    report = sign(draft)
    save(report, tmp_path)
    pages = page_texts(report.pdf)
    text = " ".join(pages)
    for on_the_cover in (
        "Does not conform",
        "Deviation from 6.3.2",
        "深圳示例电池有限公司",
        "배터리",
        "<img src=x>",
        "no. 17",
    ):
        assert on_the_cover in pages[0]
    assert LONG in pages[0].replace(" ", "")
    assert LONG not in pages[0]
    for shown in (
        "Capacity must be at least 95 % of rated (9.5 Ah).",
        "Other runs of this test",
        "it is stated as 24 °C, not recorded.",
        "Two rows were swapped.",
        "Order note 7",
        "The marking",
        "Vent disc",
        # 0.1 % of 102 %, as a rectangular distribution with k = 2.
        "± 0.12 %",
    ):
        assert shown in text
    assert "staff only" not in text
    assert all("Simulated data" in page for page in pages)


def test_the_chart_of_a_capacity_is_the_discharge_that_decided():
    product = cell()
    test = get_standard("iec62620").test(product, "6.3.1@0.2")
    evidence = Evidence(Log().capacity(9.6).charge().rest().discharge(10.3).charge().discharge(4).record())
    [discharge, _] = run_charts("S-1", test, product, judge(test, product, evidence), evidence)
    assert (discharge.series[0].x[-1], discharge.x_limit.value) == pytest.approx((10.3, 10))


def test_a_chart_keeps_a_spike_and_copes_with_holes():
    x, y = np.arange(100_000.0), np.zeros(100_000)
    y[54_321], y[7] = 1, np.nan
    svg = ElementTree.fromstring(draw(Chart("", "<x>", "", (Series("S", x, y),)), ["S"]))
    points = svg[-1].get("d").split()
    assert len(points) < 500
    assert len({point.split(",")[1] for point in points}) == 2
    assert draw(Chart("", "", "", (Series("S", x, y * np.nan),)), ["S"]) is None


def test_codes_that_follow_each_other_become_a_range():
    assert code_ranges(["S-09", "S-10", "S-11", "S-13", "S-14"]) == "S-09 to S-11, S-13, S-14"


def test_the_renderer_fetches_nothing(tmp_path):
    (tmp_path / "picture.png").write_bytes(factories.picture().read())
    with pytest.raises(FatalURLFetchingError):
        typeset_html(f'<img src="{(tmp_path / "picture.png").as_uri()}">')
