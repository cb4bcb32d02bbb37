import pytest

from apps.simulator.cell import OPEN_CIRCUIT, Cell, CellState, Drive
from apps.simulator.config import CellOverride
from apps.simulator.physics import physics_of
from tests.bench.lab import EXAMPLES, example

LFP = example()
DAY_S = 86400


def new_cell(product=LFP, serial="S1", **override):
    return Cell(physics_of(product, serial, 0, CellOverride(**override)), CellState(0, 25))


def run(cell, drive, duration_s, ambient_c=25):
    cell.advance(cell.state.time_s + duration_s, drive, lambda _: ambient_c)


def charged(cell, product=LFP):
    stage = product.charge.stages[0]
    drive = Drive(stage.voltage_v, stage.current_a, 0)
    while cell.terminals(drive)[1] > stage.end_current_a:
        run(cell, drive, 20)
    return cell


def percent_delivered(cell, product=LFP, rate=0.2, ambient_c=25):
    run(cell, OPEN_CIRCUIT, DAY_S, ambient_c)
    drive, percent = Drive(0, 0, rate * product.rated_capacity_ah), 0
    while cell.terminals(drive)[0] > product.final_voltage_v:
        run(cell, drive, 3.6 / rate, ambient_c)
        percent += 0.1
    return percent


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_every_example_holds_a_little_more_than_its_rating(name):
    product = example(name)
    assert 101.5 < percent_delivered(charged(new_cell(product), product), product) < 108


@pytest.mark.parametrize("drive", [Drive(3.65, 25, 0), Drive(2.5, 0, 50), OPEN_CIRCUIT])
@pytest.mark.parametrize("duration_s", [900, 4700, 20000])
def test_one_long_step_gives_what_many_short_ones_give(drive, duration_s):
    at_once, by_seconds = new_cell(), new_cell()
    run(at_once, drive, duration_s, ambient_c=10)
    for _ in range(duration_s // 2):
        run(by_seconds, drive, 2, ambient_c=10)
    assert at_once.state.soc == pytest.approx(by_seconds.state.soc, abs=0.001)
    assert at_once.state.temperature_c == pytest.approx(by_seconds.state.temperature_c, abs=0.3)
    assert at_once.terminals(drive)[0] == pytest.approx(by_seconds.terminals(drive)[0], abs=0.003)


def test_charge_is_conserved():
    cell = new_cell()
    run(cell, Drive(3.65, 10, 0), 3600)
    assert (cell.state.soc - 0.4) * cell.physics.capacity_ah == pytest.approx(10, rel=1e-3)


def test_cold_raises_the_resistance_and_lowers_the_capacity():
    warm, cold = charged(new_cell()), charged(new_cell())
    assert 70 < percent_delivered(cold, rate=1, ambient_c=-20) < percent_delivered(warm, rate=1) - 5
    assert cold.ohmic_ohm > 2 * warm.ohmic_ohm


def test_current_heats_the_cell_and_its_voltage_relaxes_afterwards():
    cell = charged(new_cell())
    run(cell, Drive(2, 0, 150), 600)
    assert 32 < cell.state.temperature_c < 55
    just_after_v = cell.terminals(OPEN_CIRCUIT)[0]
    run(cell, OPEN_CIRCUIT, 4 * 3600)
    assert cell.terminals(OPEN_CIRCUIT)[0] > just_after_v + 0.05
    assert cell.state.temperature_c == pytest.approx(25, abs=0.1)


def test_storage_loses_charge_and_heat_hastens_ageing():
    cool, hot = charged(new_cell()), charged(new_cell())
    full = cool.state.soc
    run(cool, OPEN_CIRCUIT, 30 * DAY_S)
    run(hot, OPEN_CIRCUIT, 30 * DAY_S, ambient_c=45)
    assert 0.015 < full - cool.state.soc < 0.035
    assert 1 - hot.state.health > 2 * (1 - cool.state.health) > 0


def test_cycling_fades_a_weak_cell_faster():
    cells = new_cell(), new_cell(fade_factor=8)
    for cell in cells:
        for drive in [Drive(3.65, 25, 0), Drive(2.5, 0, 50)] * 50:
            run(cell, drive, 9000)
    assert 0.98 < cells[0].state.health < 0.995
    assert cells[1].state.health < 0.94


def test_cells_differ_by_serial_and_repeat_by_seed():
    assert new_cell().physics == new_cell().physics
    capacities = [new_cell(serial=str(number)).physics.capacity_ah for number in range(50)]
    assert 1.002 < max(capacities) / min(capacities) < 1.025


def test_a_floating_cell_draws_just_what_it_loses():
    cell, drive = charged(new_cell()), Drive(3.65, 25, 0)
    run(cell, drive, DAY_S)
    lost_a = cell.physics.self_discharge_per_month * cell.physics.capacity_ah / (30 * 24)
    for _ in range(20):
        run(cell, drive, 570)
        assert cell.terminals(drive) == pytest.approx((3.65, lost_a), rel=0.05)
