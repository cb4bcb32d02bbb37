"""A station's journal delivered over HTTP by its own uplink, against binary COPY of the same readings."""

from functools import partial
from pathlib import Path

from django.db.models import Sum

from apps.bench.journal import Journal
from apps.bench.uplink import Uplink
from apps.bench.wire import Assignment
from apps.runs.models import ReadingChunk, Run
from apps.runs.readings_codec import Table
from benchmarks import row_each
from benchmarks.fleet import COLUMNS, busy_stations, settle_database, station_table
from benchmarks.lab import start_server
from benchmarks.measuring import Figure, require, seconds

READINGS, CHANNELS = 2_000_000, 64


def measure(scale: int, folder: Path) -> list[Figure]:
    [(token, runs)] = busy_stations(1, CHANNELS).items()
    table = station_table(READINGS * scale // CHANNELS)
    journal = Journal(folder / "journal.sqlite")
    _fill(journal, runs, table)
    row_each.create_table()
    settle_database()
    copy_s = sum(seconds(partial(row_each.copy_rows, run.pk, table)) for run in runs)
    row_each.drop_table()
    settle_database()
    uplink = Uplink(start_server().local_url, token, journal)

    def deliver() -> None:
        while uplink.send_batch()[1]:
            pass
        # The last few readings are no backlog, and go with the next second's batch.
        while journal.next_batch([run.pk for run in runs]).readings:
            uplink.send_batch()

    ours_s = seconds(deliver)
    require(
        ReadingChunk.objects.aggregate(all=Sum("count"))["all"] == READINGS * scale, "readings are missing"
    )
    return [
        Figure(
            f"{READINGS * scale:,} readings of {CHANNELS} channels, to binary COPY", ours_s, copy_s, "s", 1
        )
    ]


def _fill(journal: Journal, runs: list[Run], table: Table) -> None:
    readings = [dict(zip(COLUMNS, row, strict=True)) for row in table.tolist()]
    for run in runs:
        log = journal.begin(Assignment(run_id=run.pk, channel=str(run.channel), wanted="run"), COLUMNS, True)
        for reading in readings:
            log.add_reading(reading)
        log.commit()
