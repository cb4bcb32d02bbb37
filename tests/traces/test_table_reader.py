import gzip

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apps.traces import opening
from apps.traces.errors import InputError
from apps.traces.reading import read_file
from tests.traces.exports import HEADER, as_text, cycle, read

TOP = "Test Time / s,Voltage / V,Current / A\n"
SEMICOLONS = TOP.replace(",", ";")


def required(record):
    return np.column_stack([record.time_s, record.voltage_v, record.current_a])


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    marks=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    style=st.sampled_from([str, str.upper, str.lower, " {} ".format, '"{}"'.format]),
    title=st.sampled_from([[], ["Cell 7, at 25 °C", ""], ['5" cell; voltage']]),
    units_row=st.booleans(),
    empty_rows=st.lists(st.tuples(st.integers(1, 90), st.booleans()), max_size=3),
    order=st.permutations(range(3)),
)
def test_however_it_is_saved_it_reads_the_same(
    tmp_path_factory, encoding, line_end, marks, style, title, units_row, empty_rows, order
):
    separator, decimal = marks
    rows = cycle()[:, :3]
    top = [["Test Time", "Voltage", "Current"], ["[s]", "[V]", "[A]"]] if units_row else [HEADER]
    cells = [*top, *([str(value).replace(".", decimal) for value in row] for row in rows)]
    lines = [separator.join(style(row[position]) for position in order) for row in cells]
    for index, with_separators in empty_rows:
        lines.insert(index, separator * 2 if with_separators else "")

    record = read(tmp_path_factory.mktemp("saved"), line_end.join([*title, *lines]).encode(encoding))

    np.testing.assert_array_equal(required(record), rows)
    assert record.warnings == ()


@settings(derandomize=True, max_examples=120, deadline=None, database=None)
@given(st.integers(0, 400), st.integers(0, 30), st.text('0123456789,.;-"\n\r e#:\x00é', max_size=12))
def test_a_damaged_file_is_refused_or_keeps_the_promises_of_a_record(tmp_path_factory, at, cut, noise):
    text = as_text(HEADER, cycle()[5:30, :3])
    try:
        record = read(tmp_path_factory.mktemp("damaged"), text[:at] + noise + text[at + cut :])
    except InputError as error:
        message = str(error)
    else:
        message = f"{record.name}: read"
        assert (np.diff(record.time_s) >= 0).all()
        assert {len(column) for column in record.columns().values()} == {len(record)}
    assert message.startswith("export.csv: ")


def test_units_are_converted(tmp_path):
    text = "Test Time (min),Voltage [mV],Current / µA,Ambient Temperature / °F\n1.5,3700,-500,77\n"
    record = read(tmp_path, text.encode("cp1252"))
    assert [column[0] for column in record.columns().values()] == pytest.approx([90, 3.7, -0.0005, 25])


@pytest.mark.parametrize(
    ("text", "times_s"),
    [
        (TOP + "0:00:05,3.7,0\n26:00:00.5,3.7,0\n2d 00:01:00,3.7,0\n", [5, 93600.5, 172860]),
        (TOP + '999,3.7,0\n"1,000",3.7,0\n"1,000.5",3.7,0\n', [999, 1000, 1000.5]),
        (SEMICOLONS + "999;3,7;0\n1.000;3,7;0\n1 001,5;3,7;0\n", [999, 1000, 1001.5]),
        (TOP + "0,3.7,0\n" + TOP + "# paused, then resumed, by hand, twice\n10,3.7,0,\n", [0, 10]),
    ],
)
def test_times_in_other_spellings(tmp_path, text, times_s):
    assert list(read(tmp_path, text).time_s) == times_s


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (TOP, "no readings"),
        ("Test Time / s,Voltage / V\n0,3.7\n", "no column for Current"),
        ("0,3.7,1\n", "no header row"),
        ("Test Time / s,Voltage / V,Current\n0,3.7,1\n", "'Current' has no unit"),
        ("Test Time / s,Voltage / V,Current / ?A\n0,3.7,1\n", "unknown unit"),
        (TOP + "s,V,mA\n0,3.7,1\n", "another unit"),
        (TOP.strip() + ",Voltage / V\n0,3.7,1,3.9\n", "columns 2 and 4"),
        ("Title\n" + TOP + "0,3.7,1\n\n10,3.7x,1\n", "line 5, column 'Voltage / V': '3.7x' is not a number"),
        (TOP + "0,3,7,1\n", "line 2 has more cells"),
        (TOP.replace(",", "\t") + "0\t3,650\t1\n", "ambiguous"),
        (SEMICOLONS + "0;3.650;1,5\n", "ambiguous"),
        (TOP + '0,"3.7,1\n1,3.7,1\n', "quotation mark"),
        (TOP.strip() + ',Note\n0,3.7,1,"a\n1,3.7,1,\n2,3.7,1,b"\n', "quotation mark"),
        (TOP + "0,,1\n", "'Voltage / V' holds no readings"),
        (b"PK\x03\x04rest", "workbook"),
        (b"PAR1rest", "damaged"),
        (b"\x1f\x8b\x08rest", "damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", "binary"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"^export.csv: .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize(("ending", "warning"), [("20,3.", "incomplete"), ("End,3.7,0\n", "after line 3")])
def test_an_ending_that_is_no_reading_is_left_out_with_a_warning(tmp_path, ending, warning):
    record = read(tmp_path, TOP + "0,3.7,0\n10,3.7,0\n" + ending)
    assert list(record.time_s) == [0, 10]
    assert warning in record.warnings[0]


def test_a_row_of_sums_is_no_reading_and_a_remark_may_have_two_lines(tmp_path):
    record = read(tmp_path, "Note," + TOP + '"wet,\nthen dry",5,3.7,1\n,10,3.7,1\nTotal,15,7.4,2\n')
    assert (list(record.time_s), "totals" in record.warnings[0]) == ([5, 10], True)


def test_a_stray_control_byte_in_a_title_does_not_make_the_file_binary(tmp_path):
    assert len(read(tmp_path, "Channel\x00\x01\n" + as_text(HEADER, cycle()[:, :3]))) == 95


def test_a_missing_reading_stays_a_hole(tmp_path):
    record = read(tmp_path, TOP + "0,3.7,0\n10,N/A,0\n20,3.7,9.9e37\n")
    assert np.isnan([record.voltage_v[1], record.current_a[2]]).all()
    assert "line 3" in record.warnings[0]


def test_parquet_is_known_by_its_content(tmp_path):
    frame = pl.DataFrame(
        {"test_time_second": [0, 10], "voltage_volt": [3.7, 3.6], "current_ampere": [-1, -1]}
    )
    frame.write_parquet(tmp_path / "upload[1]")
    [record] = read_file(tmp_path / "upload[1]", "cell 7.bin").records
    assert (record.name, list(record.current_a)) == ("cell 7.bin", [-1, -1])


def test_the_size_limit_holds_for_the_unpacked_file(tmp_path, monkeypatch):
    packed = gzip.compress((TOP + "0,3.7,0\n" * 500).encode())
    assert len(read(tmp_path, packed)) == 500
    monkeypatch.setattr(opening, "LARGEST_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked size"):
        read(tmp_path, packed)


def test_a_file_that_is_not_there_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        read_file(tmp_path / "absent.csv")
