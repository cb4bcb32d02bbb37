"""What the lab adds to the judge's verdict: earlier runs, calibration, and how the run ended."""

from datetime import UTC, date, datetime, timedelta

import pytest

from apps.reports.snapshot import take_snapshot
from apps.runs import entries
from apps.runs.conformity import assess
from apps.stations.services import save_calibration
from apps.traces.errors import InputError
from tests import bench_factories
from tests.records import HOUR, Log
from tests.run_factories import conforming_job, judge, judged_run, planned, small_job

pytestmark = pytest.mark.django_db

LATE_EVENING = datetime(2024, 3, 10, 22, tzinfo=UTC)


def misses(count, current_a=2):
    log = Log()
    for _ in range(count):
        log.capacity(9, current_a)
    return log


def pulsed(after_ah, prepare_a=2):
    return Log().prepare(prepare_a).rest().pulse(60).capacity(after_ah)


def cycler(**certificate):
    made = bench_factories.instrument(calibrated=False)
    bench_factories.calibration(made, **certificate)
    return made


@pytest.mark.parametrize("current_a", [2, 2.2])
@pytest.mark.parametrize(("second", "status"), [(2, "conforms"), (3, "fails")])
def test_five_attempts_count_across_runs_also_at_a_severe_current(second, status, current_a):
    job = small_job()
    judged_run(planned(job), misses(2))
    assert assess(job).status == "fails"
    judged_run(planned(job), misses(second, current_a))
    judged_run(planned(job), Log().capacity(10))
    assert assess(job).status == status


def test_dating_a_sixth_attempt_back_does_not_save_the_job():
    job = small_job()
    missed = judged_run(planned(job), misses(5))
    judged_run(planned(job), Log().capacity(10), source="upload", started_at=missed.started_at - timedelta(2))
    assert assess(job).status == "fails"


def test_an_acceptance_makes_earlier_misses_count_against_a_later_pass(manager):
    job, log = small_job(), Log()
    for _ in range(5):
        log.prepare().rest(5 * HOUR).discharge(9).rest(600, 3.2)
    first = judged_run(planned(job), log)
    judged_run(planned(job), Log().capacity(10))
    assert assess(job).status == "conforms"
    entries.accept_deviation(first, "6.3.1", "Harmless", "By letter", manager)
    assert (judge(first).verdict, assess(job).status) == ("fail", "fails")


def test_a_further_attempt_needs_no_second_pulse():
    job = small_job(["6.3.3"])
    judged_run(planned(job), pulsed(9))
    judged_run(planned(job), Log().capacity(9.5))
    assert assess(job).status == "conforms"


@pytest.mark.parametrize("fault", ["calibration", "ambient", "trip"])
def test_a_further_attempt_cannot_borrow_an_unproven_pulse(fault):
    job = small_job(["6.3.3"])
    judged_run(
        planned(job),
        pulsed(10).record(without=["ambient_c"] * (fault == "ambient")),
        instruments=[cycler(due_on=date(2001, 1, 1))] * (fault == "calibration"),
        outcome="tripped" if fault == "trip" else "completed",
    )
    assert judge(judged_run(planned(job), Log().capacity(10))).verdict in ("invalid", "incomplete")
    judged_run(planned(job), pulsed(10))
    assert assess(job).status == "conforms"


def test_a_further_attempt_inherits_the_deviation_of_the_pulse(manager):
    job = small_job(["6.3.3"])
    first = judged_run(planned(job), pulsed(9, prepare_a=5))
    entries.accept_deviation(first, "6.2", "Harmless", "By letter", manager)
    judged_run(planned(job), Log().capacity(10))
    assert (assess(job).status, assess(job).with_deviations) == ("conforms", True)
    assert [each["clause"] for each in take_snapshot(assess(job))["deviations"]] == ["6.2"]


@pytest.mark.parametrize(
    ("certificate", "verdict"),
    [
        ({"calibrated_on": date(2024, 3, 10), "due_on": date(2024, 3, 11)}, "pass"),
        ({"due_on": date(2024, 3, 10)}, "invalid"),
        ({"calibrated_on": date(2024, 3, 11)}, "invalid"),
        ({"current_percent": 1, "voltage_percent": 0.5}, "pass"),
        ({"current_percent": 1.01}, "invalid"),
        ({"voltage_percent": 0.51}, "invalid"),
    ],
)
def test_calibration_covers_the_whole_run_within_the_tolerance(certificate, verdict):
    instruments = [cycler(**certificate)]
    run = judged_run(planned(small_job()), Log().capacity(10), None, instruments, started_at=LATE_EVENING)
    assert judge(run).verdict == verdict


def test_a_lapse_cannot_be_accepted_and_uses_no_attempt(manager):
    run = judged_run(planned(small_job()), misses(5), instruments=[cycler(due_on=date(2001, 1, 1))])
    assert (judge(run).verdict, judge(run).attempts_used) == ("invalid", 0)
    with pytest.raises(InputError, match="cannot be accepted"):
        entries.accept_deviation(run, "calibration", "Harmless", "By letter", manager)


def test_a_corrected_certificate_reaches_the_runs_that_rest_on_it():
    instrument = cycler()
    job = conforming_job(instruments=[instrument])
    certificate = instrument.calibrations.get()
    assert assess(job).status == "conforms"
    certificate.due_on = date(2001, 1, 1)
    save_calibration(certificate, "Misread")
    assert assess(job).status == "testing"
    assert judge(planned(job).runs.get()).verdict == "invalid"
    certificate.due_on = date(2099, 1, 1)
    save_calibration(certificate, "Misread")
    assert judge(planned(job).runs.get()).verdict == "pass"


def test_a_run_that_stopped_short_passes_only_as_a_deviation_and_still_fails(manager):
    run = judged_run(planned(small_job()), Log().capacity(10), outcome="aborted")
    assert judge(run).verdict == "invalid"
    entries.accept_deviation(run, "early end", "Stopped in the last rest", "By letter", manager)
    assert (judge(run).verdict, judge(run).with_deviations) == ("pass", True)
    assert judge(judged_run(planned(small_job()), misses(1), outcome="aborted")).verdict == "fail"
