import numpy as np
import pytest

from apps.traces.errors import InputError
from tests.traces.exports import cycle, read_columns

TIME, VOLTAGE, CURRENT, STEP = range(4)


def net_ah(rows):
    return np.cumsum(rows[:, CURRENT] * np.diff(rows[:, TIME], prepend=0)) / 3600


def per_step(rows, counter):
    return counter - counter[np.searchsorted(rows[:, STEP], rows[:, STEP])]


@pytest.mark.parametrize(
    ("logged", "cause"),
    [(np.abs, "unsigned"), (np.negative, "opposite sign"), (lambda a: -np.abs(a), "unsigned")],
)
def test_the_sign_is_taken_from_the_voltage(tmp_path, logged, cause):
    rows = cycle()
    rows[:, CURRENT] = logged(rows[:, CURRENT])
    record = read_columns(tmp_path, rows)
    np.testing.assert_array_equal(record.current_a, cycle()[:, CURRENT])
    [warning] = record.warnings
    assert cause in warning


def test_a_constant_voltage_tail_keeps_the_direction_of_its_step(tmp_path):
    rows = np.array([[0, 4, 0], [10, 3.9, 2], [20, 3.5, 2], [30, 3, 2], [40, 3, 1], [50, 3.001, 0.3]])
    assert list(read_columns(tmp_path, rows).current_a) == [0, -2, -2, -2, -1, -0.3]


@pytest.mark.parametrize("last_step", [2, 4])
def test_a_charge_alone_or_a_discharge_alone_is_left_as_it_is(tmp_path, last_step):
    rows = cycle()[np.isin(cycle()[:, STEP], [last_step - 1, last_step])]
    record = read_columns(tmp_path, rows)
    np.testing.assert_array_equal(record.current_a, rows[:, CURRENT])
    assert record.warnings == ()


def test_a_cell_that_collapses_on_overcharge_is_not_taken_for_a_discharge(tmp_path):
    rows = np.array([[0, 4, 0], [10, 4.2, 2], [20, 5, 2], [30, 0.1, 2], [40, 0.1, 2], [50, 0.1, 2]])
    assert list(read_columns(tmp_path, rows).current_a) == [0, 2, 2, 2, 2, 2]


def test_recovery_under_a_lighter_load_is_not_taken_for_a_charge(tmp_path):
    rows = np.array([[0, 4, 0], [1, 3.2, -40], [5, 3, -40], [6, 3.5, -1], [30, 3.9, -1], [60, 3.9, -1]])
    assert list(read_columns(tmp_path, rows).current_a) == [0, -40, -40, -1, -1, -1]


def test_an_unsigned_turn_that_nothing_marks_is_pointed_out(tmp_path):
    rows = cycle()[np.isin(cycle()[:, STEP], [2, 4])]
    rows[:, CURRENT] = 2
    assert "turns round" in read_columns(tmp_path, rows).warnings[-1]


@pytest.mark.parametrize("stray_s", [0, 99999])
def test_one_stray_time_does_not_change_the_duration(tmp_path, stray_s):
    rows = cycle()
    rows[20, TIME] = stray_s
    record = read_columns(tmp_path, rows)
    assert (record.time_s[20], record.time_s[-1]) == (rows[19, TIME], 5400)
    assert "backwards" in record.warnings[0]


def test_step_time_given_as_test_time_is_put_end_to_end(tmp_path):
    rows = cycle()
    rows[:, TIME] = per_step(rows, rows[:, TIME])
    record = read_columns(tmp_path, rows)
    np.testing.assert_array_equal(record.time_s, cycle()[:, TIME])
    assert "unknown" in record.warnings[0]


def test_the_wall_clock_gives_the_pause_at_a_restart(tmp_path):
    rows = cycle()
    later = rows[:, STEP] > 3
    unix_s = 1.7e9 + rows[:, TIME] + 500 * later
    rows[later, TIME] -= 3000
    assert read_columns(tmp_path, rows, unix_time_second=unix_s).time_s[-1] == 5900


@pytest.mark.parametrize("order", [np.r_[0:70, 60:95], np.arange(95)[::-1]])
def test_repeated_or_reversed_rows_count_once_and_in_order(tmp_path, order):
    record = read_columns(tmp_path, cycle()[order])
    np.testing.assert_array_equal(record.voltage_v, cycle()[:, VOLTAGE])
    assert "backwards" in record.warnings[0]


def test_time_that_goes_back_for_no_reason_is_refused(tmp_path):
    rows = cycle()
    rows[60:, TIME] -= 1000
    with pytest.raises(InputError, match="line 62: the test time goes back"):
        read_columns(tmp_path, rows)


def test_a_wall_clock_that_disagrees_is_pointed_out(tmp_path):
    [warning] = read_columns(tmp_path, cycle(), unix_time_second=1.7e9 + cycle()[:, TIME] * 60).warnings
    assert "5400 s but the wall clock 324000 s" in warning


def test_a_dead_sensor_is_left_out_and_the_hottest_live_one_is_the_surface(tmp_path):
    level = np.ones(95)
    record = read_columns(
        tmp_path,
        cycle(),
        ambient_temperature_celsius=-2500 * level,
        temperature_t1_celsius=26 * level,
        temperature_t2_celsius=31 * level,
        temperature_t3_celsius=3276.7 * level,
    )
    assert record.ambient_c is None
    assert set(record.surface_c) == {31}
    assert ["unconnected" in warning for warning in record.warnings] == [True]


def test_counters_of_every_kind_become_one_net_counter(tmp_path):
    rows = cycle()
    net, stepwise = net_ah(rows), per_step(rows, net_ah(rows))
    for counters in (
        {"net_capacity_ah": net},
        {"net_capacity_ah": stepwise},
        {"charge_capacity_Ah": stepwise.clip(0), "discharge_capacity_Ah": (-stepwise).clip(0)},
        {"step_cumulative_capacity_ah": np.abs(stepwise)},
        {"charging_capacity_ah": stepwise.clip(0), "discharging_capacity_ah": (-stepwise).clip(0)},
    ):
        record = read_columns(tmp_path, rows, step_count=rows[:, STEP], **counters)
        np.testing.assert_allclose(record.counter_ah, net, atol=1e-12)
        assert record.warnings == ()


def test_a_counter_that_resets_inside_a_step_is_added_up_with_a_warning(tmp_path):
    moved = np.cumsum(np.abs(np.diff(net_ah(cycle()), prepend=0)))
    moved[30:] -= moved[29]
    record = read_columns(tmp_path, cycle(), step_count=cycle()[:, STEP], cumulative_capacity_ah=moved)
    assert record.counter_ah[-1] == pytest.approx(0.25)
    assert "resets" in record.warnings[0]


def test_a_counter_that_disagrees_with_the_current_gives_both(tmp_path):
    record = read_columns(tmp_path, cycle(), net_capacity_ah=net_ah(cycle()) / 3)
    assert "0.75 Ah discharged, but the cycler's counter gives 0.25 Ah" in record.warnings[0]
