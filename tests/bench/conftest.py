from contextlib import ExitStack
from functools import cache

import pytest

from apps.bench.station import Station
from tests.bench.lab import Phases, serving, simulator_settings, stand_in_server, station_config


@pytest.fixture
def simulator(request):
    with serving(simulator_settings(**getattr(request, "param", {}))) as simulator:
        yield simulator


@pytest.fixture
def phases(simulator):
    return Phases(simulator.devices[0])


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
            # A test may have stopped it already.
            station.stop = cache(station.stop)
            stack.callback(station.stop)
            station.start()
            return station

        yield start


@pytest.fixture
def station(start_station):
    return start_station()
