from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from apps.traces.chamber_log import add_chamber_log
from apps.traces.errors import InputError
from apps.traces.export import write_bdf
from apps.traces.mapping import parse_mapping
from apps.traces.reading import read_file
from apps.traces.record import SIMULATED_WARNING
from apps.traces.rig_log import read_rig_log
from apps.traces.scales import check_magnitudes
from apps.traces.sheets import read_rows
from apps.traces.summary import summarise
from tests.traces.exports import BEGAN, read, workbook, written

CLOCKED = written("Date_Time,Test_Time(s),Voltage(V),Current(A)", "{at:%Y-%m-%d %H:%M:%S},{s},{v},{a}")


def saved(folder, content):
    path = folder / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (written("Bench 3\nt;U;I", "{h};{mv};{ma}").replace(".", ","), "time=t:h voltage=u:mV current=I:mA"),
        (written("", "x,{face},{v},{size_a},{word}"), "time=2:h:m:s voltage=3:V current=4:A state=5"),
        (written("When\tU\tI", "{at:%d.%m.%Y %H:%M:%S}\t{v}\t{a}"), "time=1:date voltage=2:V current=3:A"),
        (written("Test Time / s,Voltage / V,Current", "{s},{v},{ma}"), "current=Current:mA"),
        (written("t U I", " {s}  {v}  {a}"), "time=1:s voltage=2:V current=3:A"),
    ],
    ids=["names", "no header", "dates", "one column", "spaces"],
)
def test_any_table_is_read_once_it_is_mapped(tmp_path, text, options):
    with pytest.raises(InputError, match="--column"):
        read(tmp_path, text)
    [record] = read_file(saved(tmp_path, text), mapping=parse_mapping(options.split())).records
    assert summarise(record)[1:5] == pytest.approx((95, 5400, 1, 0.75))
    assert "mapped by hand" in record.warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("time", "not QUANTITY=COLUMN:UNIT"),
        ("power=1:W", "not a quantity"),
        ("current=3", "needs a unit"),
        ("current=3:V", "needs a unit"),
        ("time=1:s time=2:s", "twice"),
        ("time=1:s voltage=2:V", "no column for current"),
        ("time=1:s voltage=2:V current=4:A", "a number from 1 to 3"),
        ("time=1:date voltage=2:V current=3:A", "holds no dates"),
        ("time=1:s voltage=2:V current=2:A", "two quantities"),
    ],
)
def test_a_mapping_that_cannot_hold_names_its_fault(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        read_file(saved(tmp_path, written("t,U,I", "{s},{v},{a}")), mapping=parse_mapping(options.split()))


def chamber_log(header, row, minutes, ahead=timedelta()):
    rows = (row.format(at=BEGAN + ahead + timedelta(minutes=m), c=20 + m / 10) for m in minutes)
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date;Time;Set temperature [°C];Temperature [°C];RH [%]", "{at:%d.%m.%Y;%H:%M:%S};99;{c};40"),
        ("Stamp,Cell / degC,Chamber / degC", "{at:%Y-%m-%d %H:%M},99,{c}"),
    ],
)
def test_a_chambers_log_gives_the_ambient_but_not_across_its_gaps(tmp_path, header, row):
    log = chamber_log(header, row, [*range(-5, 31, 5), *range(60, 100, 5)], ahead=timedelta(hours=1))
    record = add_chamber_log(read(tmp_path, CLOCKED), saved(tmp_path, log), "oven.csv", clock_ahead_s=3600)
    minutes = record.time_s / 60
    expected_c = np.where((minutes > 30) & (minutes < 60), np.nan, 20 + minutes / 10)
    np.testing.assert_allclose(record.ambient_c, expected_c)
    assert "oven.csv" in record.warnings[-1]


@pytest.mark.parametrize(
    ("header", "minutes", "cause"),
    [
        ("When,Air (C),RH (%)", range(500, 600), "covers 2024-05-23 19:50"),
        ("When,T1 (C),T2 (C)", range(99), "one measured temperature"),
        ("When,Setpoint (C),RH (%)", range(99), "no header gives a unit"),
    ],
)
def test_a_chambers_log_that_proves_nothing_is_refused(tmp_path, header, minutes, cause):
    log = saved(tmp_path, chamber_log(header, "{at:%Y-%m-%d %H:%M},{c},25", minutes))
    with pytest.raises(InputError, match=cause):
        add_chamber_log(read(tmp_path, CLOCKED), log, "oven.csv")


@pytest.mark.parametrize(
    "text",
    [
        "Press 2\nTime (ms),Load [kN],U / mV,Accel (m/s²),Oven °F\n0,0,4100,0,77\n500,13,2700,98.0665,212\n",
        "t;F;U;a;Oven\ns;N;V;g;°C\n0;0;4,1;0;25\n0,5;13000;2,7;10;100\n",
        "time_s,force_n,voltage_v,acceleration_g,oven_c\n0,0,4.1,0,25\n0.5,13000,2.7,10,100",
    ],
)
def test_a_rigs_log_is_named_by_its_units(tmp_path, text):
    log = read_rig_log(saved(tmp_path, text), "press.csv")
    expected = {"time_s": 0.5, "force_n": 13000, "voltage_v": 2.7, "acceleration_g": 10}
    assert {name: column[1] for name, column in log.items()} == pytest.approx(
        expected | {"temperature_c": 100, "ambient_c": 100}
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\nc,d\n", "no table"),
        ("F (N),U (V)\n1,2\n", "no column for the time"),
        ("t (s),F (N)\n2,1\n1,1\n", "line 3"),
    ],
)
def test_a_rigs_log_that_cannot_be_read_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"^press.csv: .*{cause}"):
        read_rig_log(saved(tmp_path, text), "press.csv")


@pytest.mark.parametrize(
    "data",
    [
        "Serial;Made;Note\r\n\r\n007;2024-05-31;4,5 g, wet\r\n".encode("utf-16"),
        b'Serial,Made,Note,\n,,\n 007 ,2024-05-31,"4,5 g, wet"\n\n',
        workbook(
            {
                "List": [
                    ["Serial", "Made", "Note"],
                    [],
                    ["007", datetime(2024, 5, 31, tzinfo=UTC), "4,5 g, wet"],
                ]
            }
        ),
    ],
    ids=["semicolons", "commas", "workbook"],
)
def test_a_list_gives_the_same_rows_however_it_is_saved(data):
    assert read_rows(data, "list") == [
        ["Serial", "Made", "Note"],
        [""] * 3,
        ["007", "2024-05-31", "4,5 g, wet"],
    ]


@pytest.mark.parametrize(("rated_ah", "nominal_v", "remarks"), [(1, 3.7, 0), (1000, 3.7, 1), (0.001, 48, 2)])
def test_magnitudes_are_checked_against_the_product(tmp_path, rated_ah, nominal_v, remarks):
    assert len(check_magnitudes(read(tmp_path, CLOCKED), rated_ah, nominal_v).warnings) == remarks


@pytest.mark.parametrize("name", ["copy.csv", "copy.parquet"])
def test_the_mark_of_simulated_data_survives_every_copy(tmp_path, name):
    write_bdf(read(tmp_path, CLOCKED), tmp_path / "first.csv", simulated=True)
    write_bdf(read_file(tmp_path / "first.csv").records[0], tmp_path / name)
    assert read_file(tmp_path / name).records[0].warnings == (SIMULATED_WARNING,)
