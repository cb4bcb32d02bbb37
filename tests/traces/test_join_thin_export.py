import numpy as np
import pytest

from apps.traces.errors import InputError
from apps.traces.export import write_bdf
from apps.traces.joining import join_records
from apps.traces.reading import read_file
from apps.traces.record import Record
from apps.traces.thinning import thin


def part(name, time_s, voltage_v=3.7, **more):
    columns = {
        "time_s": time_s,
        "voltage_v": [voltage_v] * len(time_s),
        "current_a": [0] * len(time_s),
        **more,
    }
    return Record.from_columns({key: np.array(values, dtype=float) for key, values in columns.items()}, name)


def test_the_wall_clock_orders_the_parts_and_gives_the_pause():
    first = part("a", [0, 600], unix_s=[1000, 1600], step=[1, 1], counter_ah=[0, 2], ambient_c=[25, 25])
    second = part("b", [0, 600], unix_s=[5200, 5800], step=[1, 1], counter_ah=[0, -1])
    joined = join_records([second, first])
    assert list(joined.time_s) == [0, 600, 4200, 4800]
    assert list(joined.step) == [1, 1, 2, 2]
    assert list(joined.counter_ah) == [0, 2, 2, 1]
    np.testing.assert_array_equal(joined.ambient_c, [25, 25, np.nan, np.nan])


def test_a_test_time_that_carries_on_is_kept():
    joined = join_records([part("b", [20, 30], step=[4, 5]), part("a", [0, 10], step=[3, 4])])
    assert (list(joined.time_s), list(joined.step)) == ([0, 10, 20, 30], [3, 4, 4, 5])


def test_an_unknown_pause_is_said_to_be_unknown():
    joined = join_records([part("a", [0, 10]), part("b", [0, 10], 3.8)])
    assert list(joined.time_s) == [0, 10, 10, 20]
    assert "no wall clock" in joined.warnings[0]


@pytest.mark.parametrize(
    ("unix_s", "cause"), [([0, 900], "same readings"), ([300, 1200], "overlap by 600 s")]
)
def test_parts_that_are_not_consecutive_are_refused(unix_s, cause):
    with pytest.raises(InputError, match=cause):
        join_records([part("a", [0, 900], unix_s=[0, 900]), part("b", [0, 900], unix_s=unix_s)])


def test_thinning_keeps_every_spike_and_both_ends():
    noise = np.random.default_rng(1).normal(size=(3, 100_000))
    noise[0, 123], noise[1, 50_001], noise[2, 77_777], noise[2, :5000] = 50, -50, 90, np.nan
    thinned = thin(Record(np.arange(100_000.0), noise[0], noise[1], surface_c=noise[2]), buckets=100)
    assert len(thinned) < 700
    assert {0, 123, 50_001, 77_777, 99_999} <= set(thinned.time_s)
    np.testing.assert_array_equal(thinned.voltage_v, noise[0, thinned.time_s.astype(int)])


def test_thinning_a_window():
    record = part("a", range(100))
    assert list(thin(record, 10, 13).time_s) == [10, 11, 12, 13]
    assert len(thin(record, 200, 300)) == 0


@pytest.mark.parametrize("name", ["run.csv", "run.bdf.parquet"])
def test_an_exported_record_reads_back_the_same(tmp_path, name):
    record = part(
        "a",
        [0, 0.1, 1 / 3],
        ambient_c=[25, np.nan, 26],
        step=[1, 1, 2],
        cycle=[1, 1, 1],
        cell_1_v=[3, 3.1, 3.2],
    )
    write_bdf(record, tmp_path / name)
    np.testing.assert_equal(read_file(tmp_path / name).records[0].columns(), record.columns())
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_export_has_the_formats_headers_and_a_rising_step_count(tmp_path):
    write_bdf(part("a", [0, 1, 2], step=[2, 3, 2], **{"=A1": [0, 0, 0]}), tmp_path / "run.csv")
    lines = (tmp_path / "run.csv").read_text().splitlines()
    assert lines[0] == "Test Time / s,Voltage / V,Current / A,Step Count / 1,_A1"
    assert [line.split(",")[3] for line in lines[1:]] == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("name", "cause"), [("run.xlsx", "must end in"), ("absent/run.csv", "cannot be written")]
)
def test_an_export_that_fails_leaves_nothing(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_bdf(part("a", [0]), tmp_path / name)
    assert not list(tmp_path.iterdir())
