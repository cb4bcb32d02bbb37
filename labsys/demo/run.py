"""The demo, on a lab that is already running."""

from pathlib import Path

from django.db import transaction

from apps.accounts.models import Role, User
from apps.plans.models import Job
from apps.stations.models import Station
from labsys.demo import benches, staff
from labsys.demo.headless import fetch_signed_report
from labsys.demo.scenarios import SCENARIOS, TYPE_TEST, Scenario
from labsys.services.lab import RunningLab


def show(lab: RunningLab) -> None:
    password = _open_lab(lab)
    print(f"\nThe demo lab is at {lab.local_url}. Its instruments and cells are simulated.\n")
    for role in Role:
        print(f"  {role.value:<14} password {password}")
    print(f"\nIts data stay in {lab.data.root}. Ctrl-C stops it.", flush=True)
    jobs = _begin(lab, SCENARIOS)
    lab.watch(lambda: staff.observe(jobs))


def run_to_report(lab: RunningLab, out: Path) -> None:
    password = _open_lab(lab)
    [job] = _begin(lab, [TYPE_TEST])
    print(f"Job {job} is running on simulated instruments, at {lab.local_url}.", flush=True)
    fetch_signed_report(lab, job, password, out)


def _open_lab(lab: RunningLab) -> str:
    password = "demo-" + lab.data.secret("demo").lower().replace("-", "").replace("_", "")[:8]
    if not User.objects.exists():
        staff.open_lab(password)
    return password


def _begin(lab: RunningLab, scenarios: list[Scenario]) -> list[Job]:
    needed = list({scenario.bench.name: scenario.bench for scenario in scenarios}.values())
    for bench in needed:
        if not Station.objects.filter(name=bench.name).exists():
            with transaction.atomic():
                benches.register(bench)
    benches.start(lab, needed)
    return [staff.begin(scenario) for scenario in scenarios]
