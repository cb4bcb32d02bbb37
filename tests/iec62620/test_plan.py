from datetime import date

import pytest

from apps.standards import describe
from apps.standards.plan import Plan
from apps.standards.registry import get_standard, standard_keys
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError
from tests.records import DAY, HOUR, battery, cell

STANDARD = get_standard("iec62620")
E_RATES = {"6.3.1@0.2": 2, "6.3.2@0.2": 2, "6.6.2": 2}
M_RATES = E_RATES | {"6.3.1@1": 10, "6.3.2@1": 10, "6.6.1": 10}
SET_POINTS = {
    "S": {"6.3.1@1/n": 0.5, "6.3.2@1/n": 0.5, "6.5.3": (0.1, 0.5), "6.6.1": 0.5, "6.6.2": 0.5},
    "E": E_RATES | {"6.5.3": (0.4, 2), "6.6.1": 5},
    "M": M_RATES | {"6.3.3": 60, "6.5.3": (2, 10)},
    "H": M_RATES | {"6.3.1@5": 50, "6.3.2@5": 50, "6.3.3": 200, "6.5.3": (10, 50)},
}


@pytest.mark.parametrize(
    ("unit", "rate_type"),
    [("battery", "S"), *((unit, kind) for unit in ("cell", "cell_block", "battery") for kind in "EMH")],
)
def test_table_6_and_its_set_points(unit, rate_type):
    declaration = {"hours": 20} if rate_type == "S" else {"fast_cycling": True}
    plan = STANDARD.plan(cell(rate_type, declaration, unit=unit, structure=None if unit == "cell" else "2P"))
    found = {test.id: test.parameters for test in plan.tests}
    currents = {
        key: (at["i1_a"], at["i2_a"]) if "i1_a" in at else at.get("current_a") for key, at in found.items()
    }
    assert currents == SET_POINTS[rate_type] | ({} if unit == "battery" else {"6.4": 2, "6.5.2": None})
    assert len(plan.tests) + len(plan.not_applicable) == 14
    assert Plan.model_validate_json(plan.model_dump_json()) == plan


def test_long_tests_come_last_on_samples_of_their_own():
    assert STANDARD.plan(cell("E")).sequences == (
        ("6.3.1@0.2", "6.3.2@0.2", "6.5.2", "6.5.3", "6.4"),
        ("6.3.1@0.2", "6.6.1"),
        ("6.3.1@0.2", "6.6.2"),
    )
    plan = STANDARD.plan(battery("E", {"application": "standby"}))
    assert plan.sequences == (("6.3.1@0.2", "6.3.2@0.2", "6.5.3", "6.6.2"),)


def test_a_key_is_needed_only_by_the_tests_that_use_it():
    product = cell("E", dc_resistance_ohm=None)
    with pytest.raises(InputError, match="dc_resistance_ohm"):
        STANDARD.plan(product)
    plan = STANDARD.plan(product, ["6.4"])
    assert plan.sequences == (("6.4",),)
    assert "6.5.3" in [each.id for each in plan.not_ordered]


@pytest.mark.parametrize(
    ("only", "cause"), [(["9"], "no test '9'"), (["6.3.3"], "not apply"), ([], "no test")]
)
def test_a_bad_choice_of_tests_is_named(only, cause):
    with pytest.raises(InputError, match=cause):
        STANDARD.plan(cell("E"), only)


@pytest.mark.parametrize(("pulse_a", "warned"), [(30, []), (29.9, ["6.3.3"])])
def test_a_units_limits_are_its_cells_in_parallel(pulse_a, warned):
    product = battery("M", limits={"max_discharge_current_a": 5, "max_pulse_current_a": pulse_a})
    assert [test.id for test in STANDARD.plan(product).tests if test.warnings] == warned


def test_six_months_is_the_oldest():
    assert STANDARD.too_old(date(2025, 8, 31), date(2026, 2, 28)) is None
    assert "six months" in STANDARD.too_old(date(2025, 8, 31), date(2026, 3, 1))


def test_sizes_may_not_pass_their_maxima():
    assert STANDARD.size_findings(cell(), {"diameter_mm": 32, "height_mm": None}) == []
    assert "diameter" in STANDARD.size_findings(cell(), {"diameter_mm": 32.01})[0]
    box = battery(outer_size_mm=(400, 100, 200))
    assert STANDARD.size_findings(box, {"width_mm": 400, "height_mm": 200, "thickness_mm": 100}) == []
    assert len(STANDARD.size_findings(box, {"width_mm": 400, "height_mm": 201, "thickness_mm": 100})) == 1


def passes(plan, **failed):
    grades = {"6.3.2@0.2": -30, "6.3.2@1": -10, "6.6.1": 75, "6.6.2": 50}
    return {
        test.id: [Judgement(verdict="pass", values={"grade": grades[test.id]} if test.id in grades else {})]
        for test in plan.tests
    } | failed


@pytest.mark.parametrize(("marked", "conforms"), [("75", True), ("80", False)])
def test_the_earned_designation_takes_the_warmest_low_grade(marked, conforms):
    product = cell(designation=f"INR32/90/M/-10+50/{marked}")
    plan = STANDARD.plan(product)
    conclusion = STANDARD.conclude(product, plan, passes(plan))
    assert (conclusion.earned_designation, not conclusion.problems) == ("INR32/90/M/-10+50/75", conforms)


def test_a_limited_or_failed_job_earns_only_what_it_tested():
    product = cell(designation="INR32/90/M/-10+50/80")
    plan = STANDARD.plan(product, ["6.3.2@0.2", "6.6.1", "6.6.2"])
    conclusion = STANDARD.conclude(product, plan, passes(plan, **{"6.6.2": [Judgement(verdict="fail")]}))
    assert (conclusion.earned_designation, conclusion.grades) == (None, {"NC": "75"})
    assert "NC" in conclusion.problems[0]


def test_a_procedure_is_described_and_sized():
    test = STANDARD.test(cell(), "6.6.2")
    assert "Hold 4 V for 90 days, at 57 ± 2 °C." in describe.describe_steps(test.steps)
    assert (describe.peak_current_a(test), describe.peak_voltage_v(test)) == (5, 4)
    assert [band.nominal_c for band in describe.ambient_bands(test)] == [25, 57]
    assert 90 * DAY + 20 * HOUR < describe.expected_duration_s(test, cell()) < 92 * DAY
    assert describe.format_value("resistance_ohm", 0.00125) == "1.25 mΩ"


def test_an_unknown_standard_names_the_known_ones():
    assert "iec62620" in standard_keys()
    with pytest.raises(InputError, match="iec62620"):
        get_standard("iec1")
