"""A cell and a battery under each standard, from a station's readings to a report that `verify` accepts.

One sample of each sequence of tests goes through the station. Its fellows get closed-form records.
"""

import tomllib
from contextlib import closing
from datetime import timedelta

import pytest
from django.utils import timezone

from apps.bench.config import StationConfig
from apps.bench.hands import SimulatorHands
from apps.bench.station import Station
from apps.plans.models import PlannedTest
from apps.programmes.confirmation import confirm
from apps.reports import services as reports
from apps.runs import conformity, control, judging
from apps.runs.models import Run
from apps.standards.iec61960_3.values import OPEN_VALUES
from apps.stations import models as stations
from labsys.demo import benches, staff
from labsys.demo.makes import AC_METER, CHAMBER, CYCLER, LOGGER, REVERSING_CYCLER
from labsys.demo.scenarios import Scenario
from labsys.demo.stand_in import StandIn
from tests import bench_factories, factories, manual_factories, portable_records, safety_records
from tests.bench.lab import serving
from tests.processes import wait_for
from tests.reports.pdfs import page_texts, save, sign, verify
from tests.reports.whole_jobs import carried_out

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

PERFORMANCE = "iec61960-3"
# The reports' own tests typeset every page of these six.


def bench_for(standard, example):
    if standard == PERFORMANCE:
        return benches.Bench("bench", "", "virtual", "A", 5, has_rig=True, days_back=400)
    cycler = CYCLER if example in ("portable-pack", "rack-48v") else REVERSING_CYCLER
    wiring = benches.Wiring((cycler, CHAMBER, AC_METER, LOGGER), 16 * (example == "rack-48v"), True)
    return benches.Bench("bench", "", "virtual", "A", 1, special={"A1": wiring}, has_rig=True, days_back=60)


def by_sequence(job):
    """For each sequence of tests, each sample's planned tests."""
    by_sample, found = {}, {}
    for planned in PlannedTest.objects.filter(plan__job=job).order_by("sample", "position"):
        by_sample.setdefault(planned.sample, []).append(planned)
    for tests in by_sample.values():
        found.setdefault(tuple(each.test_id for each in tests), []).append(tests)
    return list(found.values())


def run_on_station(job, samples, bench, station, stand_in):
    """A safety bench has one place, since a fast clock does not wait for an operator while another runs."""
    waiting, channels = list(samples), [bench.channel(place) for place in bench.places]
    states = []

    def work():
        """Only when a run has moved on: the station shares this process's time."""
        before, states[:] = [*states], Run.objects.values_list("pk", "status", "awaited_step", "held_because")
        if states and set(states) == set(before):
            return False
        stand_in.attend()
        for channel in channels:
            if waiting and not control.queue_of(channel).exists():
                control.start_sample(job, waiting.pop(0), channel, staff.stand_in())
        station.prompt()
        runs = list(Run.objects.all())
        assert not [run.step for run in runs if run.outcome not in ("", "completed")]
        assert not [run.held_because for run in runs if run.held_because]
        return not waiting and all(run.status == Run.Status.ENDED for run in runs)

    wait_for(work, "the station's runs", patience_s=600)
    stand_in.attend()
    for run in Run.objects.all():
        judging.judge_runs(run.planned_test_id)
        judgement = run.results.last().judgement
        assert judgement.verdict == "pass", (run.planned_test, [each.message for each in judgement.findings])


def give_records(job, standard, example, sequences, start):
    instruments = [bench_factories.instrument(role) for role in ("cycler", "chamber", "ac_meter")]
    rig, operator = manual_factories.rig(), factories.user("operator")
    for tests in sequences:
        at = start
        for each in tests:
            if standard == PERFORMANCE:
                evidence = portable_records.passing(job.declared, each.test_id)
            else:
                evidence = safety_records.passing(standard, each.test_id, example)
            at = carried_out(each, evidence, at, instruments, rig, operator).ended_at + timedelta(hours=1)


@pytest.mark.parametrize(
    ("standard", "example"),
    [
        ("iec62133-2", "portable-cell"),
        ("iec62133-2", "portable-pack"),
        ("iec62619", "lfp-50"),
        ("iec62619", "rack-48v"),
        (PERFORMANCE, "portable-cell"),
        (PERFORMANCE, "portable-pack"),
    ],
)
def test_every_test_runs_on_a_station_and_reaches_a_signed_report(
    live_server, cover_only, tmp_path, capsys, standard, example
):
    bench = bench_for(standard, example)
    staff.open_lab(factories.PASSWORD)
    confirm({key: each.default for key, each in OPEN_VALUES.items()}, "A copy", factories.user("manager"))
    benches.register(bench)
    job = staff.begin(Scenario("Whole job", "Example Cells", example, "S", {standard: None}, bench, []))
    factories.pass_inspections(job)
    sequences = by_sequence(job)

    *files, _ = benches.write_files(bench, tmp_path, live_server.url, "memory://")
    simulator, settings = (tomllib.loads(file.read_text()) for file in files)
    config = StationConfig.model_validate(settings)
    with serving(simulator), closing(SimulatorHands(config.simulator)) as hands:
        station = Station(config)
        station.start()
        try:
            wait_for(stations.Station.objects.exclude(clock_at=None).exists, "the first heartbeat")
            firsts = [first[0].sample for first, *_ in sequences]
            run_on_station(job, firsts, bench, station, StandIn({bench.name: hands}))
        finally:
            station.stop()
    on_station = set(Run.objects.values_list("planned_test__test_id", flat=True))
    assert on_station == {test.id for test in job.plans.get().frozen.tests}

    others = [tests for _, *fellows in sequences for tests in fellows]
    give_records(job, standard, example, others, timezone.now() - bench.head_start)
    conformity.reassess(job.pk)
    job.refresh_from_db()
    assessment = conformity.assess(job)
    assert job.status == "conforms", (assessment.failures, assessment.outstanding)
    reports.render_report(reports.refresh_report(job.pk).pk)
    report = sign(job.reports.first())
    assert "simulated" in page_texts(report.pdf)[0].lower()
    save(report, tmp_path)
    status, said = verify(tmp_path, capsys)
    assert status == 0, said
    assert len(said["evidence"]["runs"]) == PlannedTest.objects.count()
