"""The run page's plot data for a long run at 1 Hz, at every zoom, against those of a one-hour run."""

import re
from functools import partial
from pathlib import Path

import numpy as np
from django.test import Client

from apps.runs.models import Run
from apps.runs.readings import store_record
from apps.traces.record import Record
from benchmarks.fleet import COLUMNS, busy_stations, settle_database
from benchmarks.measuring import Figure, best_seconds, require
from benchmarks.signals import HOUR_S, station_columns
from tests import factories

DAYS, DAY_S = 90, 24 * HOUR_S
_SPIKE_V = 4.5678
_SPIKE = re.compile(re.escape(str(_SPIKE_V).encode()) + rb",")


def measure(scale: int, folder: Path) -> list[Figure]:
    [(short, long)] = busy_stations(1, 2).values()
    length_s = DAYS * DAY_S * scale
    _store(short, HOUR_S)
    _store(long, length_s)
    settle_database()
    client = Client(headers={"Host": "localhost"})
    client.force_login(factories.user("operator"), "django.contrib.auth.backends.ModelBackend")

    def plot(run: Run, **window: float) -> None:
        response = client.get(f"/runs/{run.pk}/plot.json", {k: str(v) for k, v in window.items()})
        require(_SPIKE.search(response.content), "the spike is lost")

    # From the whole run down to a minute, each window holding the spike.
    widths_s = [length_s / 1.5**zoom for zoom in range(1, 60) if length_s / 1.5**zoom > 60]
    zooms = [
        partial(plot, long, start_s=(length_s - each) / 2, end_s=(length_s + each) / 2) for each in widths_s
    ]
    hour_s, whole_s, *zooms_s = best_seconds(partial(plot, short), partial(plot, long), *zooms, rounds=7)
    slowest_s, width_s = max(zip(zooms_s, widths_s, strict=True))
    return [
        Figure(f"A {DAYS * scale}-day run whole, to a one-hour run", whole_s * 1e3, hour_s * 1e3, "ms", 2),
        Figure(
            f"The slowest of {len(zooms)} zooms ({width_s / HOUR_S:.1f} h wide)",
            slowest_s * 1e3,
            hour_s * 1e3,
            "ms",
            2,
        ),
    ]


def _store(run: Run, rows: int) -> None:
    columns = {name: np.empty(rows) for name in COLUMNS}
    for first in range(0, rows, DAY_S):
        for name, part in station_columns(min(DAY_S, rows - first), first).items():
            columns[name][first : first + DAY_S] = part
    columns["voltage_v"][rows // 2] = _SPIKE_V
    store_record(run, Record.from_columns(columns))
