import pytest

from apps.simulator.config import SimulatorConfig
from apps.simulator.world import World
from tests.bench.lab import example, simulator_settings


@pytest.fixture
def world(tmp_path):
    world = World(SimulatorConfig.model_validate(simulator_settings(state_file=tmp_path / "state.json")))
    world.mount("1", "S1", example())
    return world
