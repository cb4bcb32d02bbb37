from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from apps.reports.models import Report
from apps.reports.snapshot import take_snapshot
from apps.runs import control, equipment
from apps.runs.conformity import assess
from apps.runs.models import Run
from apps.stations.models import Withdrawal
from apps.stations.services import return_instrument
from apps.traces.errors import InputError
from tests import bench_factories, factories
from tests.run_factories import conforming_job, planned, small_job

pytestmark = pytest.mark.django_db


def running_on(channel):
    run = control.start_run(planned(small_job()), channel, factories.user("manager"))
    Run.objects.filter(pk=run.pk).update(status="running", started_at=timezone.now())
    return run


def test_withdrawing_stops_every_run_that_uses_the_instrument_and_no_other():
    manager, first = factories.user("manager"), bench_factories.channel()
    runs = [running_on(first), running_on(bench_factories.channel(chamber=first.chamber))]
    running_on(bench_factories.channel())
    assert equipment.withdraw_instrument(first.ac_meter, None, "Dropped", manager) == []
    for reason, by in [("", manager), ("Drifts", factories.user("operator"))]:
        with pytest.raises(InputError):
            equipment.withdraw_instrument(first.chamber, None, reason, by)
    assert equipment.withdraw_instrument(first.chamber, None, "Drifts", manager) == runs
    assert list(Run.objects.filter(wanted="abort")) == runs
    with pytest.raises(InputError, match="out of service"):
        running_on(first)

    first.chamber.calibrations.update(due_on="2001-01-01")
    with pytest.raises(InputError, match="no valid calibration"):
        return_instrument(first.chamber, "Repaired", manager)
    bench_factories.calibration(first.chamber)
    return_instrument(first.chamber, "Repaired", manager)
    withdrawal = first.chamber.withdrawals.get()
    running_on(bench_factories.channel(chamber=first.chamber))
    assert (withdrawal.remedy, list(equipment.runs_in_doubt(withdrawal))) == ("Repaired", runs)


def test_the_runs_and_reports_since_the_last_good_calibration_are_listed(client_as):
    cycler, now = bench_factories.instrument(), timezone.now()
    good = bench_factories.calibration(cycler, calibrated_on=(now - timedelta(days=5)).date())
    jobs = [
        conforming_job(instruments=[cycler]),
        conforming_job(instruments=[cycler], started_at=now - timedelta(days=9)),
        conforming_job(),
    ]
    flags = dict.fromkeys(["conforms", "with_deviations", "simulated"], False)
    reports = [
        Report.objects.create(
            job=job, number=job.pk, status="draft", snapshot=take_snapshot(assess(job)), **flags
        )
        for job in jobs
    ]
    signed = {"status": "issued", "signed_by": factories.user("signatory"), "signed_at": now}
    Report.objects.create(job=jobs[0], number="before the run", snapshot={"parts": []}, **flags, **signed)
    manager = client_as("manager")
    manager.post(
        reverse("runs:withdraw_instrument", args=[cycler.pk]), {"last_good": good.pk, "reason": "Drifts"}
    )
    listed = manager.get(reverse("reports:recall", args=[Withdrawal.objects.get().pk])).context
    assert (listed["reports"], list(listed["page"])) == (reports[:1], [planned(jobs[0]).runs.get()])
