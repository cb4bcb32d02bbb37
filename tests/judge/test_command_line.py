import json
from pathlib import Path

import numpy as np
import pytest

import labsys
from labsys.cli import main
from tests.records import Log

EXAMPLES = Path(labsys.__file__).parent / "examples"
M50 = EXAMPLES / "m50.toml"


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([*map(str, arguments), "--standard", "iec62620"])
        printed = capsys.readouterr()
        return stopped.value.code, json.loads(printed.out) if "--json" in arguments else "".join(printed)

    return run


def test_the_real_m50_record_has_one_deviation_and_passes_with_it_accepted(run, cycler_files):
    command = ("judge", M50, cycler_files / "bdf/lgm50_rate_25C_unsigned.bdf.csv", "--test", "6.3.1@1")
    status, result = run(*command, "--json")
    assert (status, result["verdict"]) == (3, "invalid")
    assert [(each["kind"], each["clause"]) for each in result["findings"] if each["kind"] != "note"] == [
        ("deviation", "6.2")
    ]
    status, result = run(*command, "--accept", "6.2", "--json")
    assert (status, result["verdict"], round(result["values"]["percent_of_rated"], 1)) == (0, "pass", 98.6)
    assert "with deviations" in run(*command, "--accept", "6.2")[1]


def test_several_files_are_one_record(run, tmp_path):
    log = Log().line(1800, -1, (3.5, 2.5)).charge(1.5, 4.2, 0.05).rest().discharge(4.9, 1, 2.5)
    table = np.column_stack([log.columns()[name] for name in ("time_s", "voltage_v", "current_a")])
    files = [tmp_path / "first.csv", tmp_path / "second.csv"]
    for path, part in zip(files, np.array_split(table, 2), strict=True):
        np.savetxt(path, part, "%.6f", ",", header="Test Time / s,Voltage / V,Current / A", comments="")
    status, result = run("judge", M50, *files, "--test", "6.3.1@0.2", "--ambient", "25", "--json")
    assert (status, result["values"]["percent_of_rated"]) == (1, pytest.approx(98, abs=0.4))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--test", "6.9"], "no test '6.9'"),
        (["--test", "6.3.1"], "several tests"),
        (["--test", "6.4", "--accept", "7"], "--accept"),
        (["--test", "6.4", "--ambient", "nan"], "--ambient"),
        (["--test", "6.3.3", "--observed", "none,fire"], "--observed"),
        (["--test", "6.5.2", "--entered", "0.02"], "NAME=VALUE"),
        (["absent.csv", "--test", "6.4"], "absent.csv"),
    ],
)
def test_bad_input_names_its_cause(run, arguments, cause):
    status, printed = run("judge", M50, *arguments)
    assert (status, cause in printed) == (2, True)


def test_the_plan_gives_samples_and_set_points(run):
    status, plan = run("plan", EXAMPLES / "lfp-50.toml", "--json")
    parameters = {test["id"]: test["parameters"] for test in plan["tests"]}
    assert (status, plan["standard"], plan["samples"]) == (0, "iec62620", 3)
    assert parameters["6.3.2@1"] == {"current_a": 50, "minimum_ah": 35, "temperature_c": -20}
    assert all(each["reason"] for each in plan["not_applicable"])
    assert "Cannot be started: The pulse current of 30 A" in run("plan", M50)[1]
