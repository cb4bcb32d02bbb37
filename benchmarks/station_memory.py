"""A station's memory late in a 90-day float test on the simulator, against its memory early in it."""

import gc
import sys
import time
from pathlib import Path

from apps.bench.clock import VirtualClock
from apps.bench.config import StationConfig
from apps.bench.station import Station
from benchmarks.measuring import Figure, in_fresh_process, require, resident_mb
from tests.bench import lab

DAY_S, EARLY_DAY, LATE_DAY = 86400, 10, 90
# In virtual time. At one reading a second, the run would take the better part of an hour.
# A float is recorded once a minute at most, so the larger size stops there.
POLLS_S = {1: 500, 10: 60}
_MOST_GROWTH = 1.05


def measure(scale: int, folder: Path) -> list[Figure]:
    product = lab.example()
    order = lab.order_for(product, lab.planned(product)["6.6.2"])
    with lab.serving(lab.simulator_settings()) as simulator, lab.stand_in_server() as server:
        run = server.assign(order)
        config = lab.station_config(folder, server.url, simulator)
        (early_mb, early_blocks), (late_mb, late_blocks) = in_fresh_process(_run, config, POLLS_S[scale])
    require(len(run.rows) >= LATE_DAY * DAY_S / POLLS_S[scale] * 0.95, "readings are missing")
    what = f"Day {LATE_DAY} to day {EARLY_DAY}, {len(run.rows):,} readings"
    return [
        Figure(f"{what}: resident memory", late_mb, early_mb, "MB", _MOST_GROWTH),
        Figure(f"{what}: Python's allocations", late_blocks, early_blocks, "blocks", _MOST_GROWTH),
    ]


def _run(config: StationConfig, poll_s: float) -> list[tuple[float, int]]:
    VirtualClock.longest_poll_s = round(poll_s)
    station, gauged = Station(config), []
    began_s = station.clock.now()
    station.start()
    try:
        for day in (EARLY_DAY, LATE_DAY):
            deadline_s = time.monotonic() + 600
            while station.clock.now() - began_s < day * DAY_S:
                require(time.monotonic() < deadline_s, f"the run did not reach day {day}")
                time.sleep(0.02)
            gc.collect()
            gauged.append((resident_mb(), sys.getallocatedblocks()))
    finally:
        station.stop()
    return gauged
