from datetime import timedelta

import pytest
from django.db import IntegrityError
from django.utils import timezone

from apps.runs import control
from apps.runs.models import Result, Run
from apps.traces.errors import InputError
from tests import bench_factories, factories
from tests.ingest.messages import event


def start_all(lab, job=None):
    job = job or lab.job
    return control.start_sample(job, job.plans.get().planned_tests.first().sample, lab.channel, lab.manager)


def judge(run, verdict):
    Result.objects.create(run=run, verdict=verdict, content={"verdict": verdict})
    Run.objects.filter(pk=run.pk).update(needs_judging=False)


def test_a_channel_runs_its_queue_in_order(lab):
    runs = start_all(lab)
    assert [run.planned_test for run in runs[:2]] == [lab.first, lab.second]
    for run in runs:
        assert lab.api.heartbeat() == lab.api.heartbeat() == [(run.pk, "run")]
        lab.api.finish(run)
    assert lab.api.heartbeat() == []


def test_a_channel_in_fault_is_given_nothing(lab):
    start_all(lab)
    assert lab.api.heartbeat("fault") == []


@pytest.mark.parametrize("outcome", ["aborted", "tripped", "error"])
def test_the_queue_waits_after_a_run_that_stopped_short(lab, client_as, outcome):
    first, second, *_ = start_all(lab)
    lab.api.heartbeat()
    lab.api.finish(first, outcome)
    assert lab.api.heartbeat() == []
    operator = client_as("operator")
    assert "waits until someone resumes it" in operator.get("/runs/").text
    operator.post(f"/runs/{second.pk}/control/", {"action": "resume"})
    assert lab.api.heartbeat() == [(second.pk, "run")]


def test_a_repeat_goes_before_the_tests_that_follow_it(lab):
    first, *_ = start_all(lab)
    lab.api.heartbeat()
    lab.api.finish(first, "error")
    with pytest.raises(InputError, match="waits for the verdict"):
        control.start_run(lab.first, lab.channel, lab.manager)
    judge(first, "incomplete")
    repeat = control.start_run(lab.first, lab.channel, lab.manager)
    assert lab.api.heartbeat() == [(repeat.pk, "run")]


@pytest.mark.parametrize("simulated", [False, True])
def test_another_sample_waits_to_be_mounted_unless_simulated(lab, run, simulated):
    following, *_ = start_all(lab, factories.job(lab.job.product, only=["6.3.1"]))
    with pytest.raises(InputError, match="must end before"):
        control.resume_run(following)
    lab.api.finish(run)
    if not simulated:
        assert lab.api.heartbeat() == []
        control.resume_run(following)
    assert lab.api.heartbeat(simulated=simulated) == [(following.pk, "run")]


def test_each_command_prompts_the_station_after_the_commit(lab, sent, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        run = control.start_run(lab.first, lab.channel, lab.manager)
        lab.api.heartbeat()
        lab.api.send(event(run, 0, "started"))
        for action, wanted in ("pause", "pause"), ("resume", "run"), ("abort", "abort"):
            getattr(control, f"{action}_run")(run)
            assert lab.api.heartbeat("running") == [(run.pk, wanted)]
        assert sent == []
    tasks = ("start", "pause", "resume", "abort")
    assert sent == [(f"bench.{task}", str(run.pk), "station.bench-1") for task in tasks]
    with pytest.raises(InputError, match="being aborted"):
        control.pause_run(run)


def test_abort_cancels_only_a_run_that_no_station_was_given(lab):
    first, second, *_ = start_all(lab)
    lab.api.heartbeat()
    control.abort_run(first)
    control.abort_run(second)
    assert (first.status, second.status) == ("queued", "cancelled")
    assert lab.api.heartbeat() == [(first.pk, "abort")]
    assert lab.api.send(event(second, 0, "started")).refused
    with pytest.raises(InputError, match="already over"):
        control.abort_run(second)


def test_the_database_refuses_two_active_runs_on_a_channel(lab):
    start_all(lab)
    with pytest.raises(IntegrityError, match="one_active_run_per_channel"):
        Run.objects.update(dispatched_at=timezone.now())


def test_a_test_needs_its_predecessors(lab):
    with pytest.raises(InputError, match=f"comes after {lab.first.test_id}"):
        control.start_run(lab.second, lab.channel, lab.manager)


def test_a_sample_stays_on_one_channel(lab, run):
    with pytest.raises(InputError, match="is on bench-1 / ch1"):
        control.start_run(lab.second, bench_factories.channel(), lab.manager)


def test_a_queued_or_passed_test_is_not_started_again(lab, run):
    with pytest.raises(InputError, match="already queued"):
        control.start_run(lab.first, lab.channel, lab.manager)
    lab.api.finish(run)
    judge(run, "pass")
    with pytest.raises(InputError, match="already passed"):
        control.start_run(lab.first, lab.channel, lab.manager)
    assert start_all(lab)[0].planned_test == lab.second


def test_a_test_with_warnings_is_refused(lab):
    job = factories.job(factories.product(model="Weak", limits={"max_discharge_current_a": 20}), ["6.3.1"])
    with pytest.raises(InputError, match="cannot be started"):
        start_all(lab, job)
    assert not Run.objects.exists()


def test_a_sample_is_started_whole_or_not_at_all(lab):
    lab.channel.cycler.max_current_a = 30
    lab.channel.cycler.save()
    with pytest.raises(InputError, match="reaches 30 A, and the test needs 50 A"):
        start_all(lab)
    assert not Run.objects.exists()


def test_age_counts_at_the_start_of_the_sequence_by_a_simulated_clock(lab):
    next_year = timezone.now() + timedelta(days=365)
    lab.api.heartbeat(simulated=True, clock=next_year)
    with pytest.raises(InputError, match="six months"):
        start_all(lab)
    lab.api.heartbeat(simulated=False, clock=next_year)
    run = control.start_run(lab.first, lab.channel, lab.manager)
    lab.api.heartbeat(simulated=True, clock=next_year)
    lab.api.finish(run)
    assert control.start_run(lab.second, lab.channel, lab.manager).simulated


def test_the_start_page_offers_fit_channels_and_explains_the_rest(lab, client_as):
    unfit = bench_factories.channel(cycler=bench_factories.instrument(calibrated=False))
    operator, url = client_as("operator"), f"/jobs/{lab.job.pk}/start/"
    page = operator.get(url).text
    assert f'<option value="{lab.channel.pk}"' in page
    assert f'<option value="{unfit.pk}"' not in page
    assert "no valid calibration" in page
    assert "Choose a channel." in operator.post(url, {"sample": lab.sample.pk}).text
    chosen = {"sample": lab.sample.pk, "channel": lab.channel.pk}
    assert client_as("signatory").post(url, chosen).status_code == 403
    operator.post(f"{url}?test={lab.first.pk}", chosen)
    assert Run.objects.get().planned_test == lab.first
    operator.post(url, chosen)
    assert Run.objects.count() == lab.sample.planned_tests.count()


def test_the_run_list_puts_active_runs_first(lab, client_as):
    first, second, *rest = start_all(lab)
    lab.api.heartbeat()
    lab.api.finish(first)
    lab.api.heartbeat()
    assert list(client_as("signatory").get("/runs/").context["page"]) == [second, *rest, first]
