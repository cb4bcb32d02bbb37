"""What the built-in programme asks of another cycler's record, and what its plan tells a script."""

import pytest

from apps.standards.judge import judge
from apps.standards.registry import get_standard
from apps.standards.verdict import Evidence
from tests.records import DAY, HOUR, Log, cell

PROGRAMME, CELL = get_standard("characterisation"), cell(mass_kg=0.2)


@pytest.mark.parametrize(("measured_a", "verdict"), [(10 / 3, "pass"), (2, "invalid")])
def test_only_the_measured_discharge_is_held_to_its_current(measured_a, verdict):
    record = Log().prepare(5).rest(HOUR).discharge(10, measured_a).record()
    assert judge(PROGRAMME.test(CELL, "capacity"), CELL, Evidence(record)).verdict == verdict


def test_the_plan_gives_the_pulse_and_the_storage_time():
    pulses = PROGRAMME.test(CELL, "pulses").parameters
    assert (pulses["current_a"], pulses["duration_s"]) == (10, 10)
    assert PROGRAMME.test(CELL, "storage").parameters["duration_s"] == 28 * DAY
