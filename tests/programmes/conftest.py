from tests.bench.conftest import config, server, simulator, start_station, station

__all__ = ["config", "server", "simulator", "start_station", "station"]
