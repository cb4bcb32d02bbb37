"""Table 1 of both standards, with its footnotes, and the set points."""

from datetime import date

import pytest

from apps.standards.describe import (
    ambient_bands,
    describe_steps,
    expected_duration_s,
    lowest_voltage_v,
    peak_current_a,
    peak_voltage_v,
)
from apps.standards.plan import Plan
from apps.standards.registry import get_standard
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError
from tests.safety.judging import declaring
from tests.safety_records import INDUSTRIAL as I
from tests.safety_records import PORTABLE as P
from tests.safety_records import example

STANDARD_OF = {"portable-cell": P, "portable-pack": P, "lfp-50": I, "rack-48v": I}
BOTH_ENDS = {f"{clause}@{end}": 5 for clause in ("7.3.1", "7.3.4", "7.3.5") for end in ("high", "low")}
TABLE_1 = {
    "portable-cell": {"7.2.1": 5, "7.3.3": 3, "7.3.7": 5} | BOTH_ENDS,
    "portable-pack": {"7.2.2": 3, "7.3.2": 5, "7.3.3": 3, "7.3.6": 5, "7.3.8.1": 3, "7.3.8.2": 3},
    "lfp-50": dict.fromkeys(["7.2.1", "7.2.2@wide", "7.2.2@narrow", "7.2.3", "7.2.4", "7.2.5", "7.2.6"], 1)
    | {"7.3.2": 5},
    "rack-48v": dict.fromkeys(["7.2.3", "7.3.3", "8.2.2", "8.2.3", "8.2.4"], 1),
}
JAPAN = {P: {"markets": ["US", "JP"]}}


def planned(name, changes=()):
    return get_standard(STANDARD_OF[name]).plan(declaring(name, dict(changes)))


def concluded(name, changes, results):
    return get_standard(STANDARD_OF[name]).conclude(declaring(name, changes), planned(name, changes), results)


@pytest.mark.parametrize(
    ("name", "spares"), [("portable-cell", 5), ("portable-pack", 3), ("lfp-50", 2), ("rack-48v", 1)]
)
def test_table_1(name, spares):
    plan = planned(name)
    assert {test.id: test.samples for test in plan.tests} == TABLE_1[name]
    assert (plan.samples, plan.spares) == (sum(TABLE_1[name].values()), spares)
    assert all(len(sequence) == 1 for sequence in plan.sequences)
    assert Plan.model_validate_json(plan.model_dump_json()) == plan
    assert len({item.id for item in plan.inspection}) == len(plan.inspection)


@pytest.mark.parametrize(
    ("name", "changes", "added", "dropped"),
    [
        ("portable-cell", JAPAN, {"7.3.9@high", "7.3.9@low"}, set()),
        ("portable-cell", JAPAN | {"polymer": True}, set(), set()),
        ("portable-cell", JAPAN | {"shape": "coin"}, {"D.2"}, set()),
        ("portable-cell", JAPAN | {"height_mm": 5}, {"D.2"}, set()),
        ("portable-pack", {P: {"moulded_case": False}}, set(), {"7.2.2"}),
        ("portable-pack", {P: {"exposed_metal": True}}, {"5.2"}, set()),
        ("lfp-50", {"shape": "cylindrical"}, {"7.2.2"}, {"7.2.2@wide", "7.2.2@narrow"}),
        ("lfp-50", {I: {"charge_voltage_protections": 2}}, set(), {"7.2.5"}),
        ("lfp-50", {I: {"internal_short": "propagation"}}, set(), {"7.3.2"}),
        ("rack-48v", {I: {"internal_short": "cell"}}, set(), {"7.3.3"}),
        ("rack-48v", {I: {"charger_max_current_a": 99}}, set(), {"8.2.3"}),
        ("rack-48v", {I: {"charger_max_current_a": 100}}, set(), set()),
    ],
)
def test_footnotes(name, changes, added, dropped):
    plan = planned(name, changes)
    assert {test.id for test in plan.tests} == set(TABLE_1[name]) - dropped | added
    assert dropped <= {each.id for each in plan.not_applicable}


@pytest.mark.parametrize(
    ("name", "changes", "test_id", "expected"),
    [
        ("portable-cell", {}, "7.3.7", {"current_a": 2.5, "target_voltage_v": -4.25, "duration_s": 5400}),
        ("portable-cell", {}, "7.3.5@low", {"force_n": 13000, "charge_temperature_c": 10}),
        ("portable-cell", JAPAN, "7.3.9@high", {"force_n": 800, "temperature_c": 45}),
        ("portable-cell", JAPAN | {"shape": "prismatic"}, "7.3.9@low", {"force_n": 400, "temperature_c": 10}),
        ("portable-pack", {}, "7.3.6", {"current_a": 5, "supply_voltage_v": 10.2}),
        ("portable-pack", {"structure": "2P"}, "7.3.6", {"supply_voltage_v": 5.95}),
        (
            "portable-pack",
            {"structure": "2P", "limits": {"upper_charge_voltage_v": 4.4}},
            "7.3.6",
            {"supply_voltage_v": 6},
        ),
        ("lfp-50", {}, "7.2.5", {"current_a": 50, "supply_voltage_v": 4.4}),
        ("lfp-50", {}, "7.2.6", {"current_a": 50, "target_voltage_v": -3.8, "duration_s": 5400}),
        ("lfp-50", {I: {"discharge_voltage_protections": 1}}, "7.2.6", {"target_voltage_v": -57}),
        (
            "lfp-50",
            {I: {"discharge_voltage_protections": 1, "system_structure": "2P"}},
            "7.2.6",
            {"target_voltage_v": -3.8},
        ),
        (
            "lfp-50",
            {"limits": {"max_discharge_current_a": 25}},
            "7.2.6",
            {"current_a": 25, "duration_s": 10800},
        ),
        ("lfp-50", {"shape": "cylindrical"}, "7.3.2", {"force_n": 800}),
        ("lfp-50", {"shape": "cylindrical", "electrodes": "stacked"}, "7.3.2", {"force_n": 400}),
        ("lfp-50", {"unit": "cell_block", "structure": "2P"}, "7.2.5", {"current_a": 100}),
        ("rack-48v", {}, "8.2.2", {"current_a": 50, "supply_voltage_v": 66.88}),
        ("rack-48v", {}, "8.2.3", {"current_a": 120}),
        ("rack-48v", {}, "8.2.4", {"temperature_c": 60}),
        *(
            ("rack-48v", {"mass_kg": mass_kg}, "7.2.3", {"drop_height_mm": height_mm})
            for mass_kg, height_mm in ((6.99, 1000), (7, 100), (49.9, 100), (50, 50), (99.9, 50), (100, 25))
        ),
    ],
)
def test_set_points(name, changes, test_id, expected):
    parameters = get_standard(STANDARD_OF[name]).test(declaring(name, changes), test_id).parameters
    assert {key: parameters[key] for key in expected} == expected


@pytest.mark.parametrize("name", TABLE_1)
def test_abort_limits_leave_room_for_every_set_point(name):
    for test in planned(name).tests:
        assert len(describe_steps(test.steps)) == len(test.steps)
        assert expected_duration_s(test, example(name)) > 3600
        if (name, test.id) == ("portable-cell", "7.2.1"):
            assert (test.abuse, test.warnings) == (None, ())
            continue
        assert test.abuse.highest_v > peak_voltage_v(test)
        assert lowest_voltage_v(test) == 0 or test.abuse.lowest_v < lowest_voltage_v(test)
        assert max(test.abuse.charge_a, test.abuse.discharge_a) > peak_current_a(test)
        assert test.abuse.highest_ambient_c > max(band.high_c for band in ambient_bands(test))


def test_a_key_is_needed_only_by_the_tests_that_use_it():
    product, standard = declaring("portable-cell", {P: {"markets": None}}), get_standard(P)
    with pytest.raises(InputError, match=r"7\.3\.9@high needs iec62133-2\.markets"):
        standard.plan(product)
    assert [test.id for test in standard.plan(product, ["7.3.1"]).tests] == ["7.3.1@high", "7.3.1@low"]
    with pytest.raises(InputError, match="Only for batteries"):
        standard.test(product, "7.3.6")


@pytest.mark.parametrize(("ohms", "is_waived"), [((3.1, 4, 5), True), ((3, 4, 5), False), ((4, 5), False)])
def test_three_coin_cells_above_three_ohms_end_the_job(ohms, is_waived):
    results = {"D.2": [Judgement(verdict="pass", values={"resistance_ohm": ohm}) for ohm in ohms]}
    waived = concluded("portable-cell", {"shape": "coin"}, results).waived
    assert set(waived) == (set(TABLE_1["portable-cell"]) if is_waived else set())


@pytest.mark.parametrize(("faulted", "problems"), [(4, 0), (5, 1)])
def test_not_every_shorted_battery_may_carry_a_fault(faulted, problems):
    faults = ["FET bridged"] * faulted + ["none"] * (5 - faulted)
    results = {"7.3.2": [Judgement(verdict="pass", values={"single_fault": each}) for each in faults]}
    assert len(concluded("portable-pack", {}, results).problems) == problems


def test_the_other_levels_report_must_be_named():
    assert "other_level_report" in concluded("rack-48v", {I: {"internal_short": "cell"}}, {}).problems[0]
    cited = {I: {"internal_short": "cell", "other_level_report": "TR-17"}}
    assert concluded("rack-48v", cited, {}).problems == ()
    assert any("TR-17" in item.text for item in planned("rack-48v", cited).inspection)


def test_an_unusual_region_needs_papers():
    def papers(limits):
        items = planned("portable-cell", {"limits": limits}).inspection
        return [item.text for item in items if item.clause.startswith("A.")]

    assert papers({}) == []
    voltage, temperature = papers({"upper_charge_voltage_v": 4.35, "charge_temperature_c": (0, 45)})
    assert "4.35 V" in voltage
    assert temperature.endswith("with tests at -5 °C")


@pytest.mark.parametrize("key", [P, I])
def test_a_sample_is_at_most_six_months_old_at_each_test(key):
    standard = get_standard(key)
    assert standard.age_counts_at_each_test
    assert standard.too_old(date(2026, 1, 15), date(2026, 7, 15)) is None
    assert "2026-07-15" in standard.too_old(date(2026, 1, 15), date(2026, 7, 16))
