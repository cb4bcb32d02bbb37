"""One known cycle, written with the headers and habits of each make's software."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from apps.traces import grids, opening
from apps.traces.errors import InputError, UnknownColumnsError
from apps.traces.reading import choose_channel, read_file
from apps.traces.summary import summarise
from tests.traces.exports import BEGAN, clock_face, logged_rows, read, workbook, written

LAYOUTS = [
    (
        "Arbin",
        "Data Point,Date Time,Test Time (s),Step Time (s),Cycle Index,Step Index,Current (A),Voltage (V),"
        "Aux_Temperature_1 (C),Aux_dT/dt_1 (C/s)",
        "{n},\t{at:%m/%d/%Y %H:%M:%S}.000,{s},{step_s},1,{step},{a},{v},26.5,0",
    ),
    (
        "Basytec",
        "~Resultfile\n~\n~Time[h] DataSet t-Step[h] Line Command U[V] I[A] T1[°C]",
        "{h}  {n} {step_h} {step} {word} {v} {a} 26.5",
    ),
    (
        "BioLogic",
        "EC-Lab ASCII FILE\nNb header lines : 3\nmode\tox/red\tNs\ttime/s\tcontrol/mA\tEwe/V\t|I|/A\t<I>/mA",
        "1\t0\t{step}\t{s}\t0\t{v}\t9\t{ma}",
    ),
    (
        "Bitrode",
        'Test Name,a\nExclude,"Total Time, (h:m:s)",Cycle,Step,"Current, A","Voltage, V",Mode',
        'No,="{face}",1,{step},{a},{v},{word}',
    ),
    (
        "Digatron",
        "Time Stamp,Step,Status,Prog Time,Step Time,Voltage,Current,Temperature,\n,,,,,[V],[A],[C],",
        "{at:%m/%d/%Y %I:%M:%S %p},{step},{word},{face}.000,{step_face}.000,{v},{a},26.5,",
    ),
    (
        "Digatron",
        "Step,Status,Timestamp,Program Duration#s,Step Duration#s,Voltage#V,Current#A,T1#degC",
        "{step},{word},{at:%Y-%m-%d %H:%M:%S}+00:00,{ms},{step_ms},{v},{a},26.5",
    ),
    (
        "Digatron",
        "Schritt;Zustand;Zeit;Programmdauer;Spannung;Strom",
        "{step};{word};{at:%d.%m.%Y %H:%M:%S};{ms};{v};{a}",
    ),
    (
        "Landt",
        "Rec#\tCyc#\tStep\tTest(Sec)\tStep(Sec)\tAmps\tVolts\tState\tES\tDPt-Time",
        "{n}\t1\t{step}\t{s}\t{step_s}\t{size_a}\t{v}\t{letter}\t0\t{at:%Y-%m-%d %H:%M:%S}",
    ),
    (
        "Maccor",
        "Rec,Cycle P,Cycle C,Step,Test Time (sec),Step Time (sec),Current,Voltage,MD,DPT Time,Temp 1",
        "{n},0,1,{step},{s},{step_s},{size_a},{v},{letter},{at:%d-%b-%y %I:%M:%S %p},26.5",
    ),
    (
        "Maccor",
        "Rec#\tCyc#\tStep\tTestTime\tAmps\tVolts\tState\tDPt Time\tAux #1\t Units",
        "{n}\t0\t{step}\t{h}\t{size_a}\t{v}\t{letter}\t{at:%d/%m/%Y %H:%M:%S}\t26.5\t C ",
    ),
    (
        "Neware",
        "Record Index,Status,Cycle,Step,Cur(mA),Voltage(V),Relative Time(h:min:s.ms),Absolute Time",
        "{n},{word},1,{step},{ma},{v},{step_face}.000,{at:%Y/%m/%d %H:%M:%S}",
    ),
    (
        "Neware",
        "数据序号,工步号,时间,总时间,电流(mA),电压(V),绝对时间,T1(℃)",
        "{n},{step},{step_face},{face},{ma},{v},{at:%Y-%m-%d %H:%M:%S},26.5",
    ),
    (
        "PEC",
        "Test,Cell,Rack,Step,Total Time (Hours in hh:mm:ss.xxx),Real Time,Voltage (V),Current (A)",
        "1,1,R,{step},{face}.000,{at:%m/%d/%Y %H:%M:%S},{v},{a}",
    ),
]
ARBIN = ["Date_Time", "Test_Time(s)", "Step_Index", "Cycle_Index", "Voltage(V)", "Current(A)"]


def assert_is_the_cycle(record, scale=1):
    summary = summarise(record)
    assert summary.rows == 95
    assert summary[2:5] == pytest.approx((5400, 1 * scale, 0.75 * scale))


@pytest.mark.parametrize(("make", "header", "row"), LAYOUTS, ids=[each[0] for each in LAYOUTS])
def test_other_exports_of_each_make(tmp_path, make, header, row):
    path = tmp_path / "export"
    path.write_bytes(written(header, row).encode("gbk" if "电" in header else "cp1252"))
    result = read_file(path)
    [record] = result.records
    assert result.format == make
    assert_is_the_cycle(record)
    assert record.ambient_c is None
    assert set(record.columns().get("surface_c", ())) == ({26.5} if "26.5" in row else set())
    if "{at" in row:
        assert record.unix_s[0] == BEGAN.timestamp()


def arbin_rows(scale=1):
    return [[row["at"], row["s"], row["step"], 1, row["v"], row["a"] * scale] for row in logged_rows()]


def test_a_workbooks_channels_come_one_by_one_and_continued_sheets_as_one(tmp_path):
    first, second = arbin_rows(), arbin_rows(scale=2)
    sheets = {
        "Global_Info": [["Test", "Channel"], ["a", 1]],
        "Channel_1_1": [ARBIN, *first[:50]],
        "Channel_1_2": [ARBIN, *first[50:]],
        "Statistics_1": [ARBIN, first[-1]],
        "Channel_2_1": [ARBIN, *second],
    }
    (tmp_path / "book").write_bytes(workbook(sheets))
    result = read_file(tmp_path / "book")
    assert [record.name for record in result.records] == ["Channel_1", "Channel_2"]
    assert_is_the_cycle(result.records[0])
    assert_is_the_cycle(choose_channel(result, "book", "channel_2"), scale=2)
    assert result.records[0].unix_s[0] == pytest.approx(BEGAN.timestamp(), abs=0.01)
    with pytest.raises(InputError, match="'Channel_1', 'Channel_2'"):
        choose_channel(result, "book", None)


def test_a_workbooks_lengths_of_time_may_pass_a_day(tmp_path):
    rows = [[1, timedelta(hours=hours), 3.7, 0] for hours in (0, 23, 25, 24 * 70)]
    record = read(
        tmp_path, workbook({"record": [["DataPoint", "Total Time", "Voltage(V)", "Current(A)"], *rows]})
    )
    assert record.time_s / 3600 == pytest.approx([0, 23, 25, 24 * 70])


def test_cells_that_share_a_table_are_separate_channels(tmp_path):
    header = "Cell,Rack,Total Time (Seconds),Voltage (mV),Current (mA)"
    (tmp_path / "pec").write_text(written(header, "1,R,{s},{mv},{ma}\n2,R,{s},{mv},{ma}"))
    records = read_file(tmp_path / "pec").records
    assert [record.name for record in records] == ["Cell 1", "Cell 2"]
    assert_is_the_cycle(records[1])


def test_a_layered_export_with_only_step_times(tmp_path):
    lines = [
        "Cycle ID,Cap_Chg(mAh)",
        ",Step ID,Step Type",
        ",,Record ID,Time(H:M:S:ms),Vol(mV),Cur(mA)",
        "1,1000",
    ]
    for row in logged_rows():
        lines += [f",{row['step']},{row['word']}"] * (row["step_s"] == 0)
        lines.append(f",,{row['n']},{clock_face(row['step_s'])}:000,{row['mv']},{row['ma']}")
    record = read(tmp_path, "\n".join(lines))
    assert_is_the_cycle(record)
    assert "end to end" in record.warnings[0]


def test_cell_voltages_reach_the_record(tmp_path):
    header = (
        "Test Time / s,Voltage / V,Current / A,Cell 1 Voltage / mV,Cell Voltage 2 (V),Max cell voltage [V]"
    )
    record = read(tmp_path, written(header, "{s},{v},{a},3600,3.7,3.8"))
    assert {name: column[0] for name, column in record.extra.items()} == pytest.approx(
        {"cell_1_v": 3.6, "cell_2_v": 3.7, "highest_cell_v": 3.8}
    )


def test_a_time_with_no_unit_and_no_witness_is_not_guessed(tmp_path):
    with pytest.raises(UnknownColumnsError, match="'TestTime' has no unit"):
        read(tmp_path, written("Rec#,TestTime,Amps,Volts", "{n},{h},{a},{v}"))


def test_a_state_column_that_contradicts_the_sign_is_reported(tmp_path):
    text = written("Rec#,Test (Sec),Amps,Volts,State", "{n},{s},{reversed_a},{v},{letter}")
    record = read(tmp_path, text)
    assert_is_the_cycle(record)
    assert "opposite sign" in record.warnings[0]


@pytest.mark.parametrize(
    ("spelling", "began", "is_ambiguous"),
    [
        ("%d/%m/%Y %H:%M:%S", datetime(2024, 3, 4, 23, 30), False),
        ("%m/%d/%Y %H:%M:%S", datetime(2024, 3, 4, 23, 30), False),
        ("%m/%d/%y %H:%M", datetime(2024, 3, 4, 8, 30), True),
        ("%d.%m.%Y %H:%M:%S,000", datetime(2024, 3, 4, 8, 30), False),
        ("%d %B %Y %H:%M:%S", datetime(2024, 3, 4, 8, 30), False),
        ("%Y-%m-%dT%H:%M:%SZ", datetime(2024, 3, 4, 8, 30), False),
    ],
)
def test_midnight_settles_day_and_month_or_a_warning_says_that_nothing_does(
    tmp_path, spelling, began, is_ambiguous
):
    rows = [
        f"{began + timedelta(seconds=row['s']):{spelling}};{row['s']};{row['v']};{row['a']}"
        for row in logged_rows()
    ]
    record = read(tmp_path, "\n".join(["Date_Time;Test_Time(s);Voltage(V);Current(A)", *rows]))
    np.testing.assert_array_equal(
        record.unix_s, (began - datetime(1970, 1, 1)).total_seconds() + record.time_s
    )
    assert ["day or the month" in warning for warning in record.warnings] == [True] * is_ambiguous


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"BIO-LOGIC MODULAR FILE\x1a  ", "export it as text"),
        (b"\x00\x01\x00\x00Standard Jet DB\x00", "Arbin .res"),
        (b"NEWARE20240403" + bytes(2000), "export it from BTSDA"),
        (b"\xd0\xcf\x11\xe0" + bytes(2000), "workbook is damaged"),
    ],
)
def test_files_that_cannot_be_read_say_what_to_export(tmp_path, content, advice):
    with pytest.raises(InputError, match=advice):
        read(tmp_path, content)


def test_the_limits_are_well_above_real_use_and_hold(tmp_path, monkeypatch):
    assert (opening.LARGEST_FILE_BYTES >= 2**31, grids.MOST_ROWS >= 50_000_000) == (True, True)
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(opening.LARGEST_FILE_BYTES + 1)
    with pytest.raises(InputError, match="its size is over"):
        read_file(tmp_path / "sparse")

    text = written(",".join(ARBIN[1:]), "{s},{step},1,{v},{a}")
    with zipfile.ZipFile(tmp_path / "packed", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export.csv", text)
    assert_is_the_cycle(read_file(tmp_path / "packed").records[0])
    monkeypatch.setattr(grids, "MOST_ROWS", 94)
    with pytest.raises(InputError, match="the limit is 94"):
        read(tmp_path, text)
    monkeypatch.setattr(opening, "LARGEST_FILE_BYTES", len(text) - 1)
    with pytest.raises(InputError, match="unpacked size"):
        read_file(tmp_path / "packed")
