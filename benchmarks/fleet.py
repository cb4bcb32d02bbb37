"""Stations whose channels all have a run under way, and their readings."""

from datetime import timedelta
from itertools import cycle

import numpy as np
from django.db import connection
from django.utils import timezone

from apps.accounts.numbering import next_numbers
from apps.plans.models import Job, PlannedTest
from apps.runs.models import Run
from apps.runs.readings_codec import Table
from apps.samples.models import Sample
from apps.stations.models import Channel, Instrument
from apps.stations.services import create_station
from benchmarks.signals import station_columns
from tests import factories

COLUMNS = list(station_columns(1))


def station_table(rows: int, first_row: int = 0) -> Table:
    return np.column_stack(list(station_columns(rows, first_row).values()))


def busy_stations(stations: int, channels: int) -> dict[str, list[Run]]:
    """Each station's token, and its runs, which are of one job. A channel has its own cycler and sample."""
    job, now = factories.job(only=["6.6.1"]), timezone.now()
    jobs = [job, *(factories.job(job.product, only=["6.6.1"]) for _ in range(stations - 1))]
    models = [PlannedTest.objects.filter(plan__job=each)[0] for each in jobs]
    made = [create_station(f"bench-{number}") for number in range(stations)]
    places = [(made[number % stations][0], f"ch{number}") for number in range(channels)]
    make = {"role": "cycler", "driver": "ea_psb", "maker": "EA", "model": "PSB 10080-1000"}
    cyclers = Instrument.objects.bulk_create(
        Instrument(station=station, name=name, serial=name, **make) for station, name in places
    )
    wired = Channel.objects.bulk_create(
        Channel(station=station, name=name, cycler=cycler, state="running")
        for (station, name), cycler in zip(places, cyclers, strict=True)
    )
    samples: list[Sample] = []
    while len(samples) < channels:
        samples += factories.samples(job.product, min(channels - len(samples), 500))
    planned = PlannedTest.objects.bulk_create(
        PlannedTest(plan_id=model.plan_id, test_id=model.test_id, sample=sample, position=0)
        for sample, model in zip(samples, cycle(models))
    )
    under_way = {"source": "station", "status": "running", "created_by": factories.user("operator")}
    under_way |= dict.fromkeys(("started_at", "dispatched_at", "sample_queued_at"), now - timedelta(days=1))
    runs = Run.objects.bulk_create(
        Run(number=number, planned_test=test, channel=channel, columns=COLUMNS, **under_way)
        for number, test, channel in zip(next_numbers("RUN", channels, digits=5), planned, wired, strict=True)
    )
    Job.objects.filter(pk__in=[each.pk for each in jobs]).update(status=Job.Status.TESTING)
    return {token: runs[number::stations] for number, (_, token) in enumerate(made)}


def settle_database() -> None:
    """What a running database has long since done by itself for the rows that a benchmark has just made."""
    from apps.audit.tasks import seal

    seal()
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")
