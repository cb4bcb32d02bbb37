"""Uncertainty, the guard band, and what a result inherits from an earlier run."""

import pytest

from apps.plans.models import Job
from apps.runs import entries, job_changes
from apps.runs.conformity import assess
from apps.standards.registry import get_standard
from apps.standards.uncertainty import Accuracy, expanded_uncertainties
from apps.traces.errors import InputError
from tests import bench_factories
from tests.records import DAY, HOUR, Log, cell
from tests.run_factories import conforming_job, judge, judged_run, planned, small_job

pytestmark = pytest.mark.django_db


def guarded_run(delivered_ah, is_named=True):
    """0.5 % and 2 mA at 2 A are 0.6 %, which is 0.693 % when expanded."""
    job = small_job()
    Job.objects.update(decision_rule="guard_band")
    cycler = bench_factories.instrument(calibrated=False)
    bench_factories.calibration(cycler, current_percent=0.5, current_offset_a=0.002)
    return judged_run(planned(job), Log().capacity(delivered_ah), instruments=[cycler] * is_named)


@pytest.mark.parametrize(
    ("delivered_ah", "verdict"), [(10.07, "pass"), (10.069, "incomplete"), (9.99, "fail")]
)
def test_a_result_inside_the_guard_band_does_not_conform(delivered_ah, verdict):
    judgement = judge(guarded_run(delivered_ah))
    assert judgement.verdict == verdict
    assert judgement.uncertainty["capacity_ah"] == pytest.approx(delivered_ah * 0.006928, rel=1e-3)


def test_a_guard_band_needs_a_known_accuracy():
    assert judge(guarded_run(12, is_named=False)).verdict == "incomplete"


def test_another_rule_needs_a_reason_and_has_the_runs_judged_again(manager):
    run = guarded_run(10.01)
    job, terms = run.planned_test.plan.job, {"reference": "", "priority": 1, "due_on": None}
    with pytest.raises(InputError, match="customer agreed"):
        job_changes.change_terms(job, manager, decision_rule="simple", **terms)
    job_changes.change_terms(job, manager, decision_rule="simple", reason="By letter", **terms)
    assert judge(run).verdict == "pass"
    assert "By letter" in job.internal_notes.get().text


def test_the_offsets_weigh_on_a_dc_resistance():
    test = get_standard("iec62620").test(cell(), "6.5.3")
    values = {"u1_v": 3.7, "u2_v": 3.6, "i1_a": 2.0, "i2_a": 12.0, "resistance_ohm": 0.01}
    accuracy = Accuracy(
        voltage_percent=0.1, voltage_offset_v=0.001, current_percent=0.2, current_offset_a=0.02
    )
    # In per cent: the root of 0.1² + 0.2² + 2 × 1² + 2 × 0.2² is 1.4595, and times 2/√3 is 1.6852.
    assert expanded_uncertainties(test, values, accuracy)["resistance_ohm"] == pytest.approx(
        1.6852e-4, rel=1e-4
    )


@pytest.mark.parametrize(
    ("float_c", "current_a", "grade", "severe"), [(57, 2, 50, False), (45, 2.2, None, True)]
)
def test_a_further_attempt_inherits_how_the_float_went(manager, float_c, current_a, grade, severe):
    test = planned(small_job(["6.6.2"]))
    log = Log().empty(current_a).rest(4 * HOUR, 3.2, 57).charge(ambient_c=57)
    log.line(90 * DAY, 0.001, 4, float_c, 7200).rest(10 * HOUR).capacity(8)
    first = judged_run(test, log)
    for clause in entries.acceptable_clauses(judge(first)):
        entries.accept_deviation(first, clause, "Harmless", "By letter", manager)
        judge(first)
    second = judge(judged_run(test, Log().capacity(9)))
    assert (second.verdict, second.values.get("grade"), second.values["severe"]) == ("pass", grade, severe)


def test_a_job_says_plainly_that_no_instrument_was_named(client_as):
    job = conforming_job(source="upload")
    page = client_as("operator").get(job.get_absolute_url()).text
    assert assess(job).status == "conforms"
    assert f"No instrument is named for {planned(job).runs.get()}" in assess(job).notes[0]
    assert "no calibration or accuracy was checked" in page
    assert not assess(conforming_job(instruments=[bench_factories.instrument()])).notes
