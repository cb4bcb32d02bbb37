import json
from pathlib import Path

import numpy as np
import pytest

import labsys
from labsys.cli import main
from tests import safety_records as r

EXAMPLES = Path(labsys.__file__).parent / "examples"
HEADERS = {
    "time_s": "Test Time / s",
    "voltage_v": "Voltage / V",
    "current_a": "Current / A",
    "ambient_c": "Ambient Temperature / degC",
    "surface_c": "Surface Temperature / degC",
    "highest_cell_v": "highest_cell_v",
}


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        return stopped.value.code, json.loads(printed.out) if printed.out else printed.err

    return run


def judging(name, standard, test_id, *more):
    return ("judge", EXAMPLES / f"{name}.toml", "--standard", standard, "--test", test_id, *more)


def entering(*groups):
    return [f"--entered={name}={value}" for group in groups for name, value in group.items()]


def written(path, columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.6f", ",", header=",".join(columns), comments=""
    )
    return path


@pytest.mark.parametrize(
    ("name", "standard", "test_id", "build"),
    [
        ("portable-cell", r.PORTABLE, "7.3.1@high", r.short_of_a_cell),
        ("portable-cell", r.PORTABLE, "7.3.1@high", lambda: r.short_of_a_cell(prepared=False)),
        ("portable-cell", r.PORTABLE, "7.3.1@high", lambda: r.short_of_a_cell(ohm=0.08, prepared=False)),
        ("portable-cell", r.PORTABLE, "7.3.4@high", lambda: r.thermal_abuse(prepared=False)),
        ("portable-cell", r.PORTABLE, "7.3.7", lambda: r.forced_discharge(prepared=False)),
        ("portable-pack", r.PORTABLE, "7.3.2", r.short_of_a_battery),
        ("portable-pack", r.PORTABLE, "7.3.6", r.overcharge_of_a_battery),
        ("rack-48v", r.INDUSTRIAL, "8.2.2", r.bms_overvoltage),
        ("rack-48v", r.INDUSTRIAL, "8.2.3", r.bms_overcurrent),
    ],
)
def test_a_file_is_judged(run, tmp_path, name, standard, test_id, build):
    columns = {HEADERS[key]: column for key, column in build().columns().items() if key in HEADERS}
    file = written(tmp_path / "run.bdf.csv", columns)
    command = judging(
        name, standard, test_id, file, "--prepared", *entering(*r.entries(standard, test_id, name))
    )
    status, result = run(*command, "--observed", "none")
    assert status == 0, result
    assert run(*command, "--observed", "fire")[0] == 1


def test_a_manual_test_needs_no_file_and_each_gap_names_its_flag(run, tmp_path):
    command = judging("lfp-50", r.INDUSTRIAL, "7.3.2")
    status, result = run(*command)
    assert status == 3
    assert all(f"[{each['flag']}]" in each["message"] and "--" in each["flag"] for each in result["findings"])
    (picture := tmp_path / "core.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    numbers, answers = r.entries(r.INDUSTRIAL, "7.3.2", "lfp-50")
    command += (
        "--prepared",
        "--observed",
        "none",
        *entering(numbers, answers),
        f"--photograph=short={picture}",
    )
    status, result = run(*command)
    assert (status, result["values"]["particle_position"]) == (0, "coating")
    log = written(tmp_path / "press.csv", {"Time (s)": np.arange(9) / 200, "Force (N)": np.arange(9) * 100})
    status, result = run(*command, "--rig-log", log)
    assert (status, result["values"]["force_n"]) == (3, 800)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--entered=floor=carpet", "concrete, metal"),
        ("--entered=drops=three", "drops"),
        ("--photograph=before=a.png", "afterwards"),
        ("--photograph=afterwards=nowhere.png", "cannot be read"),
        (f"--photograph=afterwards={EXAMPLES / 'm50.toml'}", "JPEG or PNG"),
        ("--rig-log=a.csv", "no step"),
    ],
)
def test_bad_entries_are_refused_by_name(run, option, words):
    status, message = run(*judging("lfp-50", r.INDUSTRIAL, "7.2.3", option))
    assert status == 2
    assert words in message


def test_plan_and_designation(run):
    status, plan = run("plan", EXAMPLES / "portable-pack.toml", "--standard", r.PORTABLE)
    assert (status, plan["samples"], plan["spares"]) == (0, 22, 3)
    assert run("designation", "2ICR19/66", "--standard", r.PORTABLE)[1]["series"] == 2
    assert run("designation", "INR54/222/H/-20+50/70", "--standard", r.INDUSTRIAL)[1]["rate_type"] == "H"
