"""The demo, on a lab that is already running."""

from itertools import groupby
from pathlib import Path

from django.db import transaction

from apps.accounts.models import Role, User
from apps.plans.models import Job
from apps.runs.models import Run
from apps.stations.models import Station
from labsys.demo import benches, staff
from labsys.demo.headless import fetch_signed_report
from labsys.demo.scenarios import SCENARIOS, TYPE_TEST, Scenario
from labsys.demo.stand_in import StandIn
from labsys.services.lab import RunningLab

THINGS_TO_DO = """
A simulated operator does most of the work, and leaves you these:

  operator       In "Pack safety", arm the overcharge on C4 and fill in the form of the drop test.
  manager        Schedule "Portable cell safety". Confirm the open values of IEC 61960-3.
  signatory      Sign the report of "Type test", which is ready in a minute or two.
  customer       Then download it.
"""


def show(lab: RunningLab) -> None:
    password = _open_lab(lab)
    print(f"\nThe demo lab is at {lab.local_url}. Its instruments and cells are simulated.\n")
    for role in Role:
        print(f"  {role.value:<14} password {password}")
    print(THINGS_TO_DO)
    print(f"Its data stay in {lab.data.root}. Ctrl-C stops it.", flush=True)
    stand_in = StandIn({})
    jobs = _begin(lab, SCENARIOS, stand_in)

    def load() -> None:
        for scenario, job in zip(SCENARIOS, jobs, strict=True):
            if not scenario.at_once:
                stand_in.load(scenario, job)

    def work() -> None:
        stand_in.attend()
        # After their first samples, the other jobs leave the computer to the type test.
        if not _is_busy(jobs[0]):
            load()

    load()
    lab.watch(work)


def run_to_report(lab: RunningLab, out: Path) -> None:
    password, stand_in = _open_lab(lab), StandIn({})
    [job] = _begin(lab, [TYPE_TEST], stand_in)
    print(f"Job {job} is running on simulated instruments, at {lab.local_url}.", flush=True)
    fetch_signed_report(lab, job, stand_in, password, out)


def _open_lab(lab: RunningLab) -> str:
    password = "demo-" + lab.data.secret("demo").lower().replace("-", "").replace("_", "")[:8]
    if not User.objects.exists():
        staff.open_lab(password)
    return password


def _begin(lab: RunningLab, scenarios: list[Scenario], stand_in: StandIn) -> list[Job]:
    """Bench by bench, so that the first job waits for no other."""
    jobs: list[Job] = []
    for bench, own in groupby(scenarios, lambda scenario: scenario.bench):
        if not Station.objects.filter(name=bench.name).exists():
            with transaction.atomic():
                benches.register(bench)
        stand_in.hands |= benches.start(lab, [bench])
        jobs += map(staff.begin, own)
    return jobs


def _is_busy(job: Job) -> bool:
    return Run.objects.filter(planned_test__plan__job=job, status=Run.Status.RUNNING).exists()
