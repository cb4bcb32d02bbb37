"""The guided form, and what it gives the judge."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from apps.accounts.errors import FieldError
from apps.runs import control, entries, judging, manual
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.runs.step_form import set_point
from apps.standards.manual_steps import Measure
from apps.traces.errors import InputError
from tests import bench_factories, factories
from tests.manual_factories import DROPPED, begun, done_by_hand, rig, safety_job
from tests.records import Log
from tests.run_factories import judge, judged_run, nothing_seen, planned

pytestmark = pytest.mark.django_db

CRUSHED = {"ambient_c": 21.0, "force_n": 13000.0}


def queued(test_id, by):
    channel = bench_factories.channel(logger=bench_factories.logger())
    channel.fit_for_abuse = True
    channel.save()
    return control.start_run(planned(safety_job(test_id)), channel, by)


def waiting_for_the_short(by):
    run, now = queued("7.3.1@high", by), timezone.now()
    Run.objects.update(status="running", dispatched_at=now, started_at=now, awaited_step="close-short")
    run.refresh_from_db()
    return run


@pytest.mark.parametrize(
    ("changes", "seen", "verdict"),
    [({}, (), "pass"), ({"drop_height_mm": 950.0}, (), "invalid"), ({}, ("fire",), "fail")],
)
def test_what_is_entered_is_judged_and_spends_the_sample(changes, seen, verdict):
    run = done_by_hand(planned(safety_job("7.3.3")), DROPPED | changes, seen=seen)
    assert (judge(run).verdict, run.planned_test.sample.spent) == (verdict, True)
    with pytest.raises(InputError, match="used for nothing else"):
        begun(run.planned_test)


def test_a_run_with_no_record_needs_the_statement_and_a_test_that_can_do_without_readings(operator):
    job = safety_job("7.3.3", "7.3.4")
    with pytest.raises(InputError, match="State that"):
        manual.begin_by_hand(planned(job, "7.3.3"), operator, prepared=False)
    with pytest.raises(InputError, match="judged from readings"):
        begun(planned(job, "7.3.4@high"))


@pytest.mark.parametrize("source", ["station", "upload"])
def test_the_form_follows_a_recorded_preparation(operator, source):
    log = Log().discharge(1, 0.5, 2.75, 20).rest(600, 3.2, 20).charge(1.25, 4.2, 0.05, 20)
    cycler, press = bench_factories.instrument(), rig()
    run = judged_run(planned(safety_job("7.3.3")), log, instruments=[cycler], source=source)
    assert (judge(run).verdict, manual.due_step(run).id) == ("incomplete", "drop")
    manual.finish_step(run, "drop", operator, DROPPED, [cycler])
    manual.finish_step(run, "drop", operator, DROPPED, [press], reason="The wrong one was ticked")
    assert (judge(run).verdict, set(run.instruments.all())) == ("pass", {cycler, press})


def test_a_refused_step_keeps_the_typing_and_the_photograph(post, client_as):
    run = begun(planned(safety_job("7.3.3")))
    url = reverse("runs:step", args=[run.pk, "drop"])
    typed = {"ambient_c": "21,5", "drop_height_mm": "a metre", "drops": "3", "rest_s": "1:01:40"}
    page = post("operator", url, typed | {"finish": "", "photograph_afterwards": factories.picture()})
    assert "is not a number" in page.text
    assert "Not seen" not in client_as("operator").get(reverse("runs:observe", args=[run.pk])).text
    assert 'value="a metre"' in client_as("manager").get(url).text
    assert (judging.evidence_for(run).entered, judging.evidence_for(run).photographs) == ({}, {"afterwards"})
    page = post("operator", url, typed | {"drop_height_mm": "1000", "finish": ""})
    assert page.url == reverse("runs:observe", args=[run.pk])
    assert judging.evidence_for(run).entered == DROPPED | {"ambient_c": 21.5}
    assert not run.drafts.exists()


def test_a_draft_is_checked_and_a_stale_one_is_not_kept(client_as, operator):
    run = begun(planned(safety_job("7.3.3")))
    url = reverse("runs:step_draft", args=[run.pk, "drop"])
    typed = {"version": "0", "ambient_c": "25", "drop_height_mm": "989,9", "drops": "2,5"}
    checks = client_as(operator).post(url, typed).json()["checks"]
    tones = {name: check["tone"] for name, check in checks.items()}
    assert tones == {"ambient_c": "good", "drop_height_mm": "warn", "drops": "bad"}
    manual.finish_step(run, "drop", operator, DROPPED)
    assert "entered elsewhere" in client_as(operator).post(url, typed).json()["problem"]
    assert not run.drafts.exists()
    assert client_as("customer").post(url, typed).status_code == 403


def test_a_correction_needs_a_reason_and_after_a_fail_a_manager(operator, manager):
    job = safety_job("7.3.3")
    typo, burnt = list(job.plans.get().planned_tests.all())[:2]
    run = done_by_hand(typo, DROPPED | {"drop_height_mm": 100.0})
    with pytest.raises(InputError, match="reason"):
        manual.finish_step(run, "drop", operator, DROPPED)
    manual.finish_step(run, "drop", operator, DROPPED, reason="A zero was left out")
    assert judge(run).verdict == "pass"
    assert [each.value for each in run.entries.filter(name="drop_height_mm")] == [100, 1000]
    run = done_by_hand(burnt, seen=["fire"])
    with pytest.raises(InputError, match="Only a manager"):
        manual.finish_step(run, "drop", operator, {"drop_height_mm": 2000.0}, reason="Too high")


def test_only_a_hazard_excuses_a_missing_value_and_steps_keep_their_order(operator):
    run = begun(planned(safety_job("7.3.9@high", **{"iec62133-2": {"markets": ["JP"]}})))
    with pytest.raises(InputError, match="has not reached"):
        manual.finish_step(run, "press", operator)
    with pytest.raises(FieldError) as refused:
        manual.finish_step(
            run, "insert-particle", operator, {"ambient_c": float("nan"), "core_intact": "so-so"}
        )
    assert {"ambient_c", "core_intact", "dew_point_c"} <= refused.value.problems.keys()
    entries.record_observations(run, {"fire": True}, operator)
    manual.finish_step(run, "insert-particle", operator, {"ambient_c": 21.0})
    assert manual.due_step(run).id == "press"
    assert judge(run).verdict != "pass"


def test_the_equipment_must_be_named_and_calibrated(operator):
    run = begun(planned(safety_job("7.3.5@high")))
    entries.record_observations(run, nothing_seen(run.planned_test), operator)
    lapsed, sound = rig("Old press", due_on=date(2001, 1, 1)), rig()
    with pytest.raises(FieldError, match="Name the equipment"):
        manual.finish_step(run, "crush", operator, CRUSHED)
    manual.finish_step(run, "crush", operator, CRUSHED, [lapsed])
    assert judge(run).verdict == "invalid"
    manual.finish_step(run, "crush", operator, CRUSHED, [sound], reason="The wrong one was ticked")
    assert (judge(run).verdict, list(run.instruments.all())) == ("pass", [sound])


def test_a_rigs_log_reaches_the_judge_and_the_bundle(operator):
    run = done_by_hand(planned(safety_job("7.3.5@high")), CRUSHED, [rig()])
    with pytest.raises(InputError, match=r"notes\.csv"):
        manual.add_rig_log(run, "crush", SimpleUploadedFile("notes.csv", b"no table"), operator)
    rows = "".join(f"{second},{second},4.2\n" for second in range(10))
    log = SimpleUploadedFile("press.csv", f"Time / s,Force / kN,Voltage / V\n{rows}".encode())
    manual.add_rig_log(run, "crush", log, operator)
    assert max(judging.evidence_for(run).rig_log["force_n"]) == 9000
    assert judge(run).verdict == "invalid"


def test_a_waiting_station_says_so_and_goes_on_when_the_step_is_finished(post, client_as, operator):
    run = waiting_for_the_short(operator)
    assert "The station waits for an operator" in client_as(operator).get(run.get_absolute_url()).text
    assert (
        f"{run.planned_test} waits for an operator to do a step."
        in assess(run.planned_test.plan.job).outstanding
    )
    url = reverse("runs:step", args=[run.pk, "close-short"])
    assert "may pass 75 °C" in post("operator", url, {"finish": ""}).text
    assert Run.objects.get().steps_done == []
    post("operator", url, {"finish": "", "circuit_resistance_ohm": "0,08"})
    run.refresh_from_db()
    assert (run.awaited_step, run.steps_done) == ("", ["close-short"])


@pytest.mark.parametrize(
    ("hazard", "wanted", "status"), [("fire", "abort", "blocked"), ("venting", "run", "testing")]
)
def test_a_hazard_stops_a_run_unless_its_abuse_test_allows_it(post, operator, hazard, wanted, status):
    run = waiting_for_the_short(operator)
    post("operator", reverse("runs:observations", args=[run.pk]), {hazard: "yes"})
    assert (Run.objects.get().wanted, assess(run.planned_test.plan.job).status) == (wanted, status)


def test_arming_shows_the_limits_and_needs_every_confirmation(post, operator):
    run = queued("7.3.4@high", operator)
    url = reverse("runs:arm", args=[run.pk])
    page = post("operator", url, {"mounted": "on", "clear": "on"})
    assert f"{run.planned_test.test.abuse.highest_ambient_c:g} °C" in page.text
    assert Run.objects.get().armed_by is None
    post("operator", url, {"mounted": "on", "clear": "on", "limits": "on"})
    assert Run.objects.get().armed_by == operator


@pytest.mark.parametrize(
    ("measure", "text"),
    [
        ({"name": "circuit_ohm", "nominal": 0.08, "low": 0.06, "high": 0.1}, "0.08 ± 0.02 Ω"),
        ({"name": "force_n", "nominal": 800, "low": 792, "high": 920}, "792 to 920 N"),
        ({"name": "rest_s", "low": 3600, "timer": True}, "at least 3600 s (1 h)"),
        ({"name": "dew_point_c", "high": -25, "exclusive": True}, "under -25 °C"),
        ({"name": "drops", "low": 3, "high": 3}, "exactly 3"),
    ],
)
def test_a_set_point_is_given_in_the_unit_that_is_typed(measure, text):
    assert set_point(Measure(label="", **measure)) == text
