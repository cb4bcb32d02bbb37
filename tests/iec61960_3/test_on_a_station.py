import pytest

from apps.standards.iec61960_3 import Iec61960
from apps.standards.iec61960_3.values import DEFAULTS
from tests.bench.conftest import config, server, simulator, start_station, station
from tests.bench.lab import order_for, shortened
from tests.factories import declaration

__all__ = ["config", "server", "simulator", "start_station", "station"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "only"), [("portable-pack", ["7.3", "7.4", "7.5", "7.6", "7.7"]), ("portable-cell", ["7.6"])]
)
def test_a_station_runs_each_test_as_the_judge_wants_it(example, only, station, server):
    product, standard = declaration(example), Iec61960(DEFAULTS | {"cycles_cell": 3, "cycles_battery": 3})
    for test in standard.plan(product, only).tests:
        order = order_for(product, shortened(test, 3), f"{example}-{test.id}")
        result = server.finished(order, timeout_s=600).judged(order)
        assert result.verdict == "pass", (test.id, result.findings)
