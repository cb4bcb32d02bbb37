import copy
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labsys
from apps.standards.product_file import (
    ProductError,
    dump_product,
    load_product,
    parse_product,
    product_from_mapping,
)

EXAMPLES = Path(labsys.__file__).parent / "examples"
NAMES = ["lfp-50", "m50", "portable-cell", "portable-pack", "rack-48v"]
TEXT = (EXAMPLES / "lfp-50.toml").read_text()
CELL = tomllib.loads(TEXT)
KEYS = [*CELL, *(f"{name}.{key}" for name, table in CELL.items() if isinstance(table, dict) for key in table)]
seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)


def changed(changes):
    mapping = copy.deepcopy(CELL)
    for dotted, value in changes.items():
        table, _, key = dotted.rpartition(".")
        (mapping[table] if table else mapping)[key] = value
    return mapping


def problems(changes):
    try:
        product_from_mapping(changed(changes))
    except ProductError as error:
        return dict(error.problems)
    return {}


@pytest.mark.parametrize("name", NAMES)
def test_examples_survive_toml_and_json(name):
    product = load_product(EXAMPLES / f"{name}.toml")
    assert parse_product(dump_product(product).encode(), "dump") == product
    assert product_from_mapping(product.model_dump(mode="json")) == product


def test_a_single_stage_stands_directly_under_charge():
    [stage] = product_from_mapping(CELL).charge.stages
    assert (stage.current_a, stage.voltage_v, stage.end_current_a) == (25, 3.65, 2.5)


@seeded
@given(
    model=st.text(
        st.characters(categories=["Lu", "Nd", "Po", "Pd"], max_codepoint=0x2FF), min_size=1, max_size=20
    ),
    capacity_ah=st.floats(1e-6, 1e6),
    currents_a=st.lists(st.floats(0.01, 50), min_size=1, max_size=3),
    low_c=st.floats(-60, 20) | st.fixed_dictionaries({"0.2": st.floats(-60, 20), "1": st.floats(-60, 20)}),
)
def test_any_declaration_survives_being_written(model, capacity_ah, currents_a, low_c):
    charge = {"stages": [{"current_a": current_a, "voltage_v": 3.6} for current_a in currents_a]}
    product = product_from_mapping(
        changed(
            {
                "model": model,
                "rated_capacity_ah": capacity_ah,
                "charge": charge,
                "iec62620.low_temperature_c": low_c,
            }
        )
    )
    assert (product.model, product.rated_capacity_ah) == (model, capacity_ah)
    assert parse_product(dump_product(product).encode(), "dump") == product


@seeded
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    habits=st.sets(
        st.sampled_from(
            [
                (r"(\d)\.(\d)", r"\1,\2"),
                (r"-(\d0)", r"–\1"),
                (r'"(.*)"', r"“\1”"),
                (" = ", "\xa0=\t"),
                ("true", "True"),
            ]
        )
    ),
)
def test_however_it_is_saved_it_reads_the_same(encoding, line_end, habits):
    text = TEXT.replace("Example Cells", "Müller Zellen")
    for pattern, replacement in sorted(habits):
        text = re.sub(pattern, replacement, text)
    product = parse_product(text.replace("\n", line_end).encode(encoding), "saved")
    assert product == product_from_mapping(changed({"manufacturer": "Müller Zellen"}))


@seeded
@given(
    st.sampled_from(KEYS),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
        lambda inner: (
            st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["stages", "1", "x"]), inner)
        ),
        max_leaves=4,
    ),
)
def test_any_value_is_taken_or_refused_by_key(key, value):
    assert all(named and message for named, message in problems({key: value}).items())


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"rated_capacity": 50}, "rated_capacity", "rated_capacity_ah"),
        ({"limits.max_charge_curent_a": 5}, "limits.max_charge_curent_a", "max_charge_current_a"),
        ({"limits.mass_kg": 1}, "limits.mass_kg", "above the first"),
        ({"rate_type": "M"}, "rate_type", "under [iec62620]"),
        ({"model": " "}, "model", "required"),
        ({"model": "A\x1b[2J"}, "model", "control characters"),
        ({"rated_capacity_ah": True}, "rated_capacity_ah", "must be a number"),
        ({"rated_capacity_ah": float("nan")}, "rated_capacity_ah", "must be a number"),
        ({"rated_capacity_ah": "1,234"}, "rated_capacity_ah", "ambiguous"),
        ({"rated_capacity_ah": 0}, "rated_capacity_ah", "greater than 0"),
        ({"charge.current_a": -25}, "charge.current_a", "greater than 0"),
        ({"charge.stages": [{"current_a": 1, "voltage_v": 3.6}]}, "charge.current_a", "not both"),
        ({"shape": "round"}, "shape", "cylindrical, prismatic, coin"),
        ({"final_voltage_v": 3.7}, "final_voltage_v", "must be below"),
        ({"final_voltage_v": 1.9}, "final_voltage_v", "lower_discharge_voltage_v"),
        ({"charge.voltage_v": 3.81}, "charge.voltage_v", "upper_charge_voltage_v"),
        ({"charge.current_a": 51}, "charge.current_a", "max_charge_current_a"),
        ({"charge.end_current_a": 25}, "charge.end_current_a", "below current_a"),
        ({"structure": "2S"}, "structure", "a cell has no structure"),
        ({"unit": "battery"}, "structure", "needs its structure"),
        ({"unit": "battery", "structure": "S2"}, "structure", "not a structure"),
        ({"unit": "cell_block", "structure": "2S"}, "structure", "parallel only"),
        ({"diameter_mm": 18}, "diameter_mm", "prismatic"),
        ({"limits.charge_temperature_c": [55, 0]}, "limits.charge_temperature_c", "comes first"),
        ({"iec62620.rate_type": "S"}, "iec62620.rate_type", "batteries only"),
        ({"iec62620.hours": 10}, "iec62620.hours", "5 hours"),
        ({"iec62620.low_temperature_c": {"5": -10}}, "iec62620.low_temperature_c", "0.2, 1"),
    ],
)
def test_a_problem_is_named_by_its_key(changes, key, cause):
    assert cause in problems(changes)[key]


def test_every_wrong_value_is_reported_at_once():
    assert set(problems({"mass_kg": "heavy", "width_mm": -1, "colour": 1})) == {
        "mass_kg",
        "width_mm",
        "colour",
    }


@pytest.mark.parametrize("market", ["Japan", "JPN", "FR, JP"])
def test_a_market_must_be_a_country_code(market):
    assert "two-letter" in problems({"iec62133-2": {"markets": ["DE", market]}})["iec62133-2.markets"]


def test_an_overcharge_cannot_stop_below_an_ordinary_charge():
    key = "iec62619.fault_charge_voltage_v"
    assert "below the 3.65 V" in problems({key: 3.4})[key]


def test_a_value_on_a_limit_is_no_contradiction():
    pack = {"unit": "battery", "structure": "3S", "nominal_voltage_v": 9.6, "final_voltage_v": 6}
    assert problems({**pack, "charge.voltage_v": 11.4, "charge.current_a": 50}) == {}


def test_rates_may_be_written_without_quotes():
    text = TEXT.replace("low_temperature_c = -20", "low_temperature_c = {0.2 = -30, 1.0 = -20}")
    assert parse_product(text.encode(), "p").iec62620.low_temperature_c == {"0.2": -30, "1": -20}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"\x00\x01\x02binary", "binary"),
        (b'model = "A"\nmass_kg = 1 kg', "line 2, 'mass_kg = 1 kg'"),
        (b'model = "A"\nmodel = "B"', "line 2.*given twice"),
        (TEXT.replace("1.15", "1,150").encode(), "mass_kg: '1,150' is ambiguous"),
        (TEXT.replace("Example Cells", "Завод").encode("cp1251"), "manufacturer.*UTF-8"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(data, cause):
    with pytest.raises(ProductError, match=f"^cell.toml: .*{cause}"):
        parse_product(data, "cell.toml")
