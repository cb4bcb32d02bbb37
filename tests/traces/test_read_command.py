import json

import pytest

from labsys.cli import main
from tests.traces.exports import HEADER, as_text, cycle


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["read", *map(str, arguments)])
    return stop.value.code, capsys.readouterr()


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(as_text(HEADER, cycle()[:, :3]))
    return path


def test_it_says_what_the_file_holds_and_converts_it(capsys, export, tmp_path):
    status, printed = run(capsys, export, "--out", tmp_path / "copy.parquet")
    assert status == 0
    assert "0.75 Ah" in printed.out
    [channel] = json.loads(run(capsys, tmp_path / "copy.parquet", "--json")[1].out)["channels"]
    assert channel == {
        "name": "copy.parquet",
        "rows": 95,
        "duration_s": 5400,
        "charged_ah": pytest.approx(1),
        "discharged_ah": pytest.approx(0.75),
        "largest_discharge_ah": pytest.approx(0.75),
        "warnings": [],
    }


def test_the_original_is_never_overwritten(capsys, export):
    before = export.read_bytes()
    status, printed = run(capsys, export, "--out", export)
    assert (status, export.read_bytes()) == (2, before)
    assert "another name" in printed.err
