import json
import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labsys
from apps.standards.designation import size_code
from apps.standards.iec62620.designation import (
    cycle_grade,
    earned,
    high_grade,
    low_grade,
    mismatches,
    parse,
    propose,
)
from apps.standards.product_file import load_product
from apps.traces.errors import InputError
from labsys.cli import main

CELL, RACK = (
    load_product(Path(labsys.__file__).parent / f"examples/{name}.toml") for name in ("lfp-50", "rack-48v")
)
seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)


def grades(designation):
    return designation.low_grade_c, designation.high_grade_c, designation.cycle_grade_percent


@pytest.mark.parametrize(
    ("text", "positive", "height_mm", "rate_type", "expected"),
    [
        ("INR54/222/H/-20+50/70", "nickel", 222, "H", (-20, 50, 70)),
        ("ICP25/150/150/E/0+60/60", "cobalt", 150, "E", (0, 60, 60)),
        ("INR50/150/M/-30NA/75", "nickel", 150, "M", (-30, None, 75)),
        ("IMP50/240/150/M/-30+10/NA", "manganese", 150, "M", (-30, 10, None)),
        ("ICP200/150/150[7S]E/0+50/75", "cobalt", 150, "E", (0, 50, 75)),
        (" IMpPt5/20/30 / M / −200 / NA", "manganese_phosphate", 30, "M", (-20, 0, None)),
    ],
)
def test_valid_designations(text, positive, height_mm, rate_type, expected):
    parsed = parse(text)
    assert (parsed.positive, parsed.height_mm, parsed.rate_type) == (positive, height_mm, rate_type)
    assert grades(parsed) == expected


@pytest.mark.parametrize(
    ("structure", "series", "parallel"),
    [("4P3S", 3, 4), ("2P4S3P", 4, 6), ("(5S)4S", 20, 1), ("((3S2P)3P)2S", 6, 6)],
)
def test_the_structure_gives_the_counts(structure, series, parallel):
    parsed = parse(f"INR54/222[{structure}]H/-20+50/80")
    assert (parsed.series, parsed.parallel) == (series, parallel)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "rate type"),
        ("ICR19/66", "rate type"),
        ("LNR54/222/H/-20+50/70", "L is no letter for the negative"),
        ("ITR54/222/H/-20+50/70", "T is no letter for the positive"),
        ("INQ54/222/H/-20+50/70", "shape"),
        ("INR54/10/222/H/-20+50/70", "2 sizes"),
        ("INP54/222/H/-20+50/70", "3 sizes"),
        ("INR54.5/222/H/-20+50/70", "not a size"),
        ("INR0/222/H/-20+50/70", "not a size"),
        ("INR54/222/Z/-20+50/70", "S, E, M or H"),
        ("INR54/222/S/-20+50/70", "batteries only"),
        ("INR54/222/H/-25+50/70", "multiple of 10"),
        ("INR54/222/H/-2050/70", "its sign"),
        ("INR54/222/H/NA+50/70", "cannot be NA"),
        ("INR54/222/H/+50-20/70", "comes first"),
        ("INR54/222/H/-20+50/72", "steps of 5"),
        ("INR54/222/H/-20NA/NA", "both be NA"),
        ("INR54/222[(3S]H/-20+50/70", "not a structure"),
    ],
)
def test_a_wrong_designation_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_grades_round_to_the_side_that_claims_less():
    assert [low_grade(c) for c in (-27, -30, -0.5, 3, [-30, -20, -10])] == [-20, -30, 0, 10, -10]
    assert [high_grade(c) for c in (57, 60, 59.9)] == [50, 60, 50]
    assert [cycle_grade(percent) for percent in (74.99, 75, 0.7 / 0.01)] == [70, 75, 70]


def test_sizes_round_up():
    assert [size_code(mm) for mm in (0.1, 0.31, 0.7, 0.95, 18, 18.01)] == ["t1", "t4", "t7", "1", "18", "19"]


def test_proposed_and_earned():
    assert propose(CELL) == "IFpP28/149/130/M/-20+40/60"
    assert propose(RACK) == "IFpP28/149/130[2P16S]E/-10+40/NA"
    assert earned(CELL, -7, None, 88.2) == "IFpP28/149/130/M/0NA/85"
    with pytest.raises(InputError, match="needs width_mm"):
        propose(CELL.model_copy(update={"width_mm": None}))


@pytest.mark.parametrize(
    ("marked", "results", "cause"),
    [
        ("IFpP28/149/130/M/-30+40/80", None, "declared test temperature earns only -20"),
        ("IFpP28/149/130/M/-20+50/80", (-20, 45, 84), "earn only 40"),
        ("IFpP28/149/130/M/-20+40/85", (-20, 45, 84), "earn only 80"),
        (
            "IFpP28/149/130/M/-20+40/80",
            (None, 45, 84),
            "low-temperature grade is marked as -20 °C, but the results earn none",
        ),
        ("IFpP28/149/130/M/-20NA/80", None, "declared for stand-by use"),
        ("IFP28/149/130/M/-20+40/80", None, "positive electrode"),
        ("IFpP27/149/130/M/-20+40/80", None, "27.3 mm gives 28"),
        ("IFpR28/130/M/-20+40/80", None, "shape"),
        ("IFpP28/149/130/H/-20+40/80", None, "rate type"),
        ("IFpP28/149/130[2S]M/-20+40/80", None, "structure"),
        ("LFP50", None, "cannot be read"),
    ],
)
def test_a_marking_that_does_not_conform(marked, results, cause):
    [found] = mismatches(CELL.model_copy(update={"designation": marked}), results and earned(CELL, *results))
    assert cause in found


@pytest.mark.parametrize("marked", [None, "IFpP28/149/130/M/-20+40/80", "IFpP28/149/130/M/-10+30/60"])
def test_a_marking_may_claim_what_was_earned_or_less(marked):
    assert mismatches(CELL.model_copy(update={"designation": marked}), earned(CELL, -20, 45, 84)) == []


@seeded
@given(
    st.sampled_from([CELL, RACK]),
    st.integers(10, 9999),
    st.integers(-90, 10),
    st.integers(10, 120),
    st.integers(0, 110),
)
def test_what_is_built_parses_and_never_claims_more(product, tenths, low_c, high_c, percent):
    text = earned(product.model_copy(update={"width_mm": tenths / 10}), low_c, high_c, percent)
    parsed = parse(text)
    assert parsed.width_mm == math.ceil(tenths / 10)
    assert grades(parsed) == (low_c + -low_c % 10, high_c - high_c % 10, percent - percent % 5)


@seeded
@given(st.integers(0, 30), st.integers(0, 3), st.text("INRPSHtp0159/[]()+-NA ٣", max_size=4))
def test_a_mistyped_designation_is_refused_or_read_as_typed(at, cut, noise):
    valid = "INR54/222[(4P)3S]H/-20+50/80"
    text = valid[:at] + noise + valid[at + cut :]
    try:
        parsed = parse(text)
    except InputError:
        return
    assert parsed.text == text.replace(" ", "")
    assert f"{parsed.diameter_mm:g}/{parsed.height_mm:g}".replace("0.", "t") in parsed.text


def test_the_command_prints_the_parts(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["designation", "INR50/150/M/-30NA/75", "--standard", "iec62620", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert stop.value.code == 0
    assert (printed["diameter_mm"], printed["high_grade_c"], printed["series"]) == (50, None, 1)
    assert "width_mm" not in printed
