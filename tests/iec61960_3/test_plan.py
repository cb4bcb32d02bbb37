from collections import Counter
from datetime import date

import pytest

from apps.plans.offer import offer
from apps.standards.iec61960_3 import STANDARD, Iec61960, designation
from apps.standards.iec61960_3.values import DEFAULTS
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError
from tests.factories import declaration

CELL, PACK = declaration("portable-cell"), declaration("portable-pack")


def test_a_cell_takes_25_samples_in_five_groups():
    plan = STANDARD.plan(CELL)
    own = [("7.3.2", "7.3.3"), ("7.4",), ("7.5",), ("7.6.3",), ()]
    assert Counter(plan.sequences) == {("7.3.1", *ids): 5 for ids in own}
    assert [each.id for each in plan.not_applicable] == ["7.6.2", "7.7.2", "7.7.3", "7.8"]
    assert [test.samples for test in plan.tests] == [25, 5, 5, 5, 5, 5]


def test_a_battery_takes_15_samples():
    plan = STANDARD.plan(PACK)
    assert (plan.samples, plan.sequences[-1]) == (15, ("7.3.1", "7.7.2", "7.7.3", "7.8"))
    parameters = {test.id: test.parameters for test in plan.tests}
    assert (parameters["7.7.3"]["i1_a"], parameters["7.7.3"]["i2_a"]) == (0.5, 2.5)
    assert (parameters["7.6.2"]["cycles"], parameters["7.3.3"]["minimum_ah"]) == (300, 1.5)


def test_chosen_tests_take_only_their_own_samples():
    plan = STANDARD.plan(PACK, ["7.7"])
    assert plan.sequences == (("7.7.2", "7.7.3"),) * 3
    assert len(plan.not_ordered) == 7


def test_what_cannot_be_planned_says_why():
    with pytest.raises(InputError, match="Only for batteries"):
        STANDARD.plan(CELL, ["7.8"])
    with pytest.raises(InputError, match="needs dc_resistance_ohm"):
        STANDARD.plan(declaration("portable-pack", dc_resistance_ohm=None))
    with pytest.raises(InputError, match="under 60 V"):
        STANDARD.plan(PACK.model_copy(update={"nominal_voltage_v": 60}))


def test_a_thin_declaration_is_still_offered_the_tests_that_it_allows():
    offered = offer(STANDARD, declaration("portable-pack", dc_resistance_ohm=None))
    assert ([each.id for each in offered.tests if each.obstacle], len(offered.tests)) == (["7.7.3"], 9)


def test_a_cold_test_outside_the_declared_range_cannot_be_started():
    product = declaration("portable-cell", limits={"discharge_temperature_c": [-10, 60]})
    assert "-10 to 60 °C" in STANDARD.test(product, "7.3.2").warnings[0]


def test_samples_are_under_60_days_old():
    assert STANDARD.too_old(date(2025, 1, 1), date(2025, 3, 1)) is None
    assert "until 2025-03-01" in STANDARD.too_old(date(2025, 1, 1), date(2025, 3, 2))


def test_each_test_names_the_defaults_that_it_rests_on():
    assert STANDARD.test(CELL, "7.3.1").unconfirmed == ()
    assert STANDARD.test(PACK, "7.3.3").unconfirmed == (
        "7.3.3 Least capacity at 1 It of a battery: 60 % of rated",
    )
    assert any("Cells in the group" in each for each in STANDARD.plan(CELL, ["7.3.1"]).unconfirmed)
    used = STANDARD.plan(CELL).open_values | STANDARD.plan(PACK).open_values
    assert DEFAULTS.keys() - used.keys() == {"accelerated_battery"}


def test_a_labs_own_values_are_planned_with():
    plan = Iec61960(DEFAULTS | {"cold_cell": 40, "samples_storage_cell": 2}).plan(CELL)
    assert (plan.samples, plan.unconfirmed, plan.tests[1].criteria[0].at_least) == (22, (), 40)


def results(plan, checkpoint_percent=86, **verdicts):
    running = {"7.5": "incomplete", "7.6.2": "incomplete"} | verdicts
    values = {"checkpoint_percent": checkpoint_percent}
    return {
        test.id: [Judgement(verdict=running.get(test.id, "pass"), values=values)] * test.samples
        for test in plan.tests
    }


def test_conditional_approval_needs_a_fifth_of_the_cycles_and_every_short_test():
    plan = STANDARD.plan(PACK)

    def approval(given):
        return STANDARD.conclude(PACK, plan, given).conditional_approval

    assert "after 60 cycles" in approval(results(plan))
    assert approval(results(plan, 85)) is None
    for test_id, verdict in (("7.4", "incomplete"), ("7.5", "fail"), ("7.6.2", "invalid")):
        assert approval(results(plan, **{test_id: verdict})) is None
    assert approval(results(plan) | {"7.6.2": results(plan)["7.6.2"][:2]}) is None
    assert approval(results(plan, **{"7.5": "pass", "7.6.2": "pass"})) is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ICR19/66", {"negative": "carbon", "positive": "cobalt", "diameter_mm": 19, "height_mm": 66}),
        ("ICP9/35/150", {"shape": "prismatic", "thickness_mm": 9, "width_mm": 35, "height_mm": 150}),
        ("ICPt9/35/48", {"thickness_mm": 0.9}),
        ("ICPT9/35/48", {"thickness_mm": 0.9}),
        ("1ICR20/70", {"series": 1, "is_battery": True}),
        ("2ICP20/34/70", {"series": 2, "parallel": 1}),
        ("1ICP20/68/70-2", {"series": 1, "parallel": 2}),
        ("LTR20/4", {"negative": "lithium", "positive": "titanium"}),
        ("3IMpR19/66 – 4", {"positive": "manganese_phosphate", "series": 3, "parallel": 4}),
        ("(ICR19/66)(ICP9/35/150)", {"series": 1, "parallel": 2, "diameter_mm": 19}),
    ],
)
def test_designations_are_taken_apart(text, expected):
    assert expected.items() <= STANDARD.parse_designation(text).as_json().items()


@pytest.mark.parametrize(
    "text",
    [
        "",
        "ICR19",
        "ICP9/35",
        "IZR19/66",
        "0ICR19/66",
        "ICR19/66-2",
        "1ICR19/66-1",
        "2ICR19/66-",
        "(ICR19/66)",
        "(ICR19/66)(2ICR19/66)",
        "INR54/222/H/-20+50/70",
    ],
)
def test_a_malformed_designation_is_refused(text):
    with pytest.raises(InputError, match="is not an IEC 61960-3 designation"):
        STANDARD.parse_designation(text)


def test_sizes_round_up_and_a_battery_proposes_its_cells():
    flat = CELL.model_copy(
        update={"shape": "prismatic", "thickness_mm": 4.6, "width_mm": 34.0, "height_mm": 49.6}
    )
    assert list(map(designation.propose, (CELL, flat, PACK))) == ["ICR19/66", "ICP5/34/50", "2ICR19/66"]


@pytest.mark.parametrize(
    ("marked", "conforms"),
    [
        ("2ICR19/66", True),
        ("2ICP21/39/71", True),
        ("2ICR39/71", True),
        ("EP-2S rev B", True),
        ("3ICR19/66", False),
        ("2ICR18/65", False),
        ("2INP21/39/71", False),
        ("ICR19/66", False),
    ],
)
def test_a_batterys_marking_may_give_either_size(marked, conforms):
    product = PACK.model_copy(update={"designation": marked})
    assert (STANDARD.conclude(product, STANDARD.plan(product), {}).problems == ()) is conforms
