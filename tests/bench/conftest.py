from contextlib import ExitStack

import pytest

from apps.bench.station import Station
from tests.bench.lab import serving, simulator_settings, stand_in_server, station_config


@pytest.fixture
def simulator(request):
    with serving(simulator_settings(**getattr(request, "param", {}))) as simulator:
        yield simulator


@pytest.fixture
def server():
    with stand_in_server() as server:
        yield server


@pytest.fixture
def config(tmp_path, server, simulator):
    return station_config(tmp_path, server.url, simulator)


@pytest.fixture
def start_station(config):
    with ExitStack() as stack:

        def start(config=config):
            station = Station(config)
            stack.callback(station.stop)
            station.start()
            return station

        yield start


@pytest.fixture
def station(start_station):
    return start_station()
