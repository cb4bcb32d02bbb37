from tests.bench.conftest import config, server, simulator, start_station, station
from tests.reports.conftest import quick_worker, worker

__all__ = ["config", "quick_worker", "server", "simulator", "start_station", "station", "worker"]
