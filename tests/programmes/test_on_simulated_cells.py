"""The shipped programme, run by a station on simulated cells, to a signed report."""

from datetime import timedelta

import pytest
from django.utils import timezone

from apps.programmes import services
from apps.runs import conformity
from apps.runs.models import Run
from apps.standards.programme import STANDARD, Programme
from apps.standards.verdict import Evidence
from tests import bench_factories, factories
from tests.bench.lab import order_for
from tests.reports.pdfs import issued, page_texts
from tests.reports.whole_jobs import carried_out

FIXTURE = Evidence(
    entered={"terminal_torque_nm": 6, "clamping_pressure_kpa": 100},
    answered={"four_wires": "yes", "sensors": "yes"},
)


def shortened():
    """Every test, on two cells or one, with two days of storage and at most three cycles."""
    text = STANDARD.text.replace("samples = 5", "samples = 1").replace("samples = 3", "samples = 1")
    text = (
        text.replace("samples = 1", "samples = 2", 1)
        .replace("28 d", "2 d")
        .replace("times = 6000", "times = 3")
    )
    programme = services.create_programme("Short characterisation", Programme.from_text(text).tables)
    return services.publish(programme, factories.user("manager"))


def measured(planned_test, server):
    if planned_test.test_id == "fixture":
        return FIXTURE
    order = order_for(planned_test.plan.job.declared, planned_test.test, planned_test.sample.serial)
    run = server.finished(order, timeout_s=600)
    assert run.ended.outcome == "completed", run.ended
    return Evidence(
        run.record, entered={name: value for event in run.events for name, value in event.values.items()}
    )


@pytest.mark.slow
def test_characterisation_reaches_a_signed_report(db, station, server, request):
    job = factories.job(standard=shortened().key)
    bench = [bench_factories.instrument(role) for role in ("cycler", "chamber", "ac_meter")]
    start, values = timezone.now() - timedelta(days=20), {}
    for each in job.plans.get().planned_tests.all():
        run = carried_out(each, measured(each, server), start, bench, None, factories.user("operator"))
        judgement, start = run.results.last().judgement, run.ended_at
        assert judgement.verdict == "pass", (each.test_id, judgement.findings)
        values[each.test_id] = judgement.values
        Run.objects.filter(pk=run.pk).update(simulated=True)
    assert (
        100
        > values["rate"]["capacity_at_1c_ratio_percent"]
        > values["rate"]["capacity_at_3c_ratio_percent"]
        > 80
    )
    assert (
        values["temperature"]["cold_capacity_ratio_percent"]
        < 100
        < values["temperature"]["warm_capacity_ratio_percent"]
    )
    # The simulated cell's faster pair has a time constant of 2 s.
    assert values["pulses"]["r1_ohm"] * values["pulses"]["c1_f"] == pytest.approx(2, rel=0.2)
    request.getfixturevalue("worker")
    conformity.reassess(job.pk)
    report = issued(job)
    text = " ".join(page_texts(report.pdf))
    assert (report.status, report.simulated) == ("issued", True)
    for words in (
        "Wh/kg",
        "Standard deviation",
        "Two-RC fit",
        "Incremental capacity",
        "Capacity against cycle",
    ):
        assert words in text
    assert "conforms" not in text.lower()
