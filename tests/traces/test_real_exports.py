"""Every real export against figures that were worked out without this code."""

import json

import pytest

from apps.traces.errors import UnknownColumnsError
from apps.traces.mapping import parse_mapping
from apps.traces.reading import read_file
from apps.traces.summary import summarise

MAKES = {
    "arbin": "Arbin",
    "basytec": "Basytec",
    "bdf": "Battery Data Format",
    "biologic": "BioLogic",
    "bitrode": "Bitrode",
    "digatron": "Digatron",
    "landt": "Landt",
    "maccor": "Maccor",
    "neware": "Neware",
    "novonix": "Novonix",
    "pec": "PEC",
}
REPAIRS = {
    "bdf/g20m7_C30.bdf.csv": "whole numbers",
    "bdf/lgm50_rate_25C_unsigned.bdf.csv": "unsigned",
    "bdf/melasta_rate_timebug.bdf.csv": "backwards",
    "maccor/decimal_comma_rest_only.txt": "day or the month",
    "maccor/lgm50_rate_0C.txt": "unconnected",
    "maccor/mamps_mv.txt": "millivolts",
    "maccor/naion_md_header.txt": "minutes",
    "maccor/tri_21700_0p2C_dst.010": "daylight saving",
}
MAPPINGS = {"bitrode/leaf_1C.csv": ["time=2:s", "current=9:A", "voltage=10:V"]}


def entries(folder):
    return json.loads((folder / "expected.json").read_text())


def test_every_folder_of_exports_is_covered(cycler_files):
    assert {entry["file"].split("/")[0] for entry in entries(cycler_files)} == set(MAKES)


@pytest.mark.parametrize("make", MAKES)
def test_each_export_gives_its_stated_result(cycler_files, tmp_path, make):
    for entry in (each for each in entries(cycler_files) if each["file"].startswith(f"{make}/")):
        file, nameless, mapping = entry["file"], tmp_path / "upload", None
        nameless.write_bytes((cycler_files / file).read_bytes())
        if entry["expect"] == "ask":
            with pytest.raises(UnknownColumnsError, match="no header row"):
                read_file(nameless)
            mapping = parse_mapping(MAPPINGS[file])
        result = read_file(nameless, file, mapping)
        [summary] = map(summarise, result.records)

        assert result.format == ("Mapped columns" if mapping else MAKES[make]), file
        assert summary.rows == entry["rows"], file
        for key in ("duration_s", "discharged_ah", "largest_discharge_ah"):
            assert getattr(summary, key) == pytest.approx(entry[key], rel=0.005), (file, key)
        disagreements = [each for each in summary.warnings if "discharged, but the cycler's counter" in each]
        assert bool(disagreements) == (entry["expect"] == "warn"), file
        for warning in disagreements:
            figures = [float(before.split()[-1]) for before in warning.split(" Ah")[:2]]
            assert figures == pytest.approx([entry["discharged_ah"], entry["cycler_counter_ah"]], rel=0.005)
        if entry["expect"] == "read and warn" or file in REPAIRS:
            assert any(REPAIRS[file] in warning for warning in summary.warnings), file
