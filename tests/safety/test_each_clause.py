"""Every clause passes, fails and is void, and none passes on less evidence than it needs."""

import json

import pytest

from tests import safety_records as r
from tests.records import HOUR
from tests.safety.judging import is_, judged
from tests.safety_records import INDUSTRIAL as I
from tests.safety_records import PORTABLE as P

TWO = ("fire", "explosion")
FIVE = (*TWO, "rupture", "leakage", "venting")
BMS = (*TWO, "malfunction")

# The hazards that the clause forbids, a way to void it, and the words of that finding.
CLAUSES = {
    (P, "D.2"): ((), lambda: {"log": r.full("portable-cell").wait(5 * HOUR)}, "1 h to 4 h"),
    (P, "5.2"): ((), lambda: {"enter": {"test_voltage_v": 250}}, "250 V"),
    (P, "7.2.1"): ((*TWO, "leakage"), lambda: {"log": r.continuous_charge(hold_v=4.1)}, "4.2 V"),
    (P, "7.2.2"): (("deformation",), lambda: {"log": r.case_stress(hold_s=6 * HOUR)}, "must last 7 h"),
    (P, "7.3.1@high"): (TWO, lambda: {"enter": {"circuit_resistance_ohm": 0.11}}, "60 mΩ to 100 mΩ"),
    (P, "7.3.1@low"): (TWO, lambda: {"log": r.short_of_a_cell("high")}, "10 ± 2 °C"),
    (P, "7.3.2"): (TWO, lambda: {"log": r.short_of_a_battery(1800).wait(HOUR)}, "opened after 30 min"),
    (P, "7.3.3"): (TWO, lambda: {"enter": {"drop_height_mm": 980}}, "990 mm to 1010 mm"),
    (P, "7.3.4@high"): (TWO, lambda: {"log": r.thermal_abuse(c_per_min=2)}, "2 °C/min"),
    (P, "7.3.4@low"): (TWO, lambda: {"log": r.thermal_abuse("low", oven_c=133)}, "130 ± 2 °C"),
    (P, "7.3.5@high"): (TWO, lambda: {"enter": {"force_n": 12000}}, "12220 N to 13780 N"),
    (P, "7.3.5@low"): (TWO, lambda: {"log": r.SafetyLog(r.CELL).second_procedure("low", HOUR)}, "last 4 h"),
    (P, "7.3.6"): (TWO, lambda: {"log": r.overcharge_of_a_battery(current_a=2.5)}, "must be 5 A"),
    (P, "7.3.7"): (
        TWO,
        lambda: {"log": r.forced_discharge(total_s=4800).wait(600, voltage_v=0.5)},
        "last 1.5 h",
    ),
    (P, "7.3.8.1"): (FIVE, lambda: {"enter": {"axes": 2}}, "Axes: 2"),
    (P, "7.3.8.2"): (FIVE, lambda: {"enter": {"peak_acceleration_g": 50}}, "50 g"),
    (P, "7.3.9@high"): (("fire",), lambda: {"answer": {"core_intact": "no"}}, "voids"),
    (P, "7.3.9@low"): (("fire",), lambda: {"enter": {"conditioning_c": 10}}, "3 °C to 7 °C"),
    (I, "7.2.1"): (TWO, lambda: {"enter": {"circuit_resistance_ohm": 0.08}}, "20 mΩ to 40 mΩ"),
    (I, "7.2.2@wide"): (TWO, lambda: {"log": r.half_full(taken_ah=30)}, "30 Ah was taken"),
    (I, "7.2.2@narrow"): (TWO, lambda: {"enter": {"bar_length_mm": 100}}, "148.4 mm"),
    (I, "7.2.3"): (TWO, lambda: {"enter": {"rest_s": 1800}}, "at least 1 h"),
    (I, "7.2.4"): (TWO, lambda: {"log": r.industrial_thermal_abuse(c_per_min=8)}, "8 °C/min"),
    (I, "7.2.5"): (TWO, lambda: {"log": r.overcharge_of_a_cell(to_v=4.2)}, "must reach 4.4 V"),
    (I, "7.2.6"): (TWO, lambda: {"log": r.forced_discharge(r.LFP, lowest_v=-5)}, "held at -3.8 V"),
    (I, "7.3.2"): (("fire",), lambda: {"log": r.full("lfp-50").wait(600)}, "must reach 3.8 V"),
    (I, "7.3.3"): (("fire", "rupture"), lambda: {"answer": {"runaway": "no"}}, "voids"),
    (I, "8.2.2"): (BMS, lambda: {"log": r.bms_overvoltage(cell_v=3.35)}, "another cause"),
    (I, "8.2.3"): (BMS, lambda: {"log": r.bms_overcurrent(current_a=105)}, "must be 120 A"),
    (I, "8.2.4"): (BMS, lambda: {"log": r.bms_overheating(put_ah=30)}, "30 Ah was put in"),
}
each_clause = pytest.mark.parametrize(("standard", "test_id"), CLAUSES)


@each_clause
def test_it_passes(standard, test_id):
    judgement = judged(standard, test_id)
    assert is_(judgement, "pass")
    json.dumps(judgement.values, allow_nan=False)


@each_clause
def test_it_passes_from_a_cycler_that_numbers_no_steps_and_logs_no_first_row(standard, test_id, monkeypatch):
    monkeypatch.setattr(r.SafetyLog.__init__, "__defaults__", (True, False))
    assert is_(
        judged(
            standard,
            test_id,
            r.passing_log(standard, test_id, product_name(standard, test_id)),
            without=["step"],
        ),
        "pass",
    )


def product_name(standard, test_id):
    if standard == P:
        return "portable-pack" if test_id.startswith("7.3.8") else "portable-cell"
    return "rack-48v" if test_id == "7.3.3" else "lfp-50"


@each_clause
def test_it_fails_on_its_own_hazards_and_on_no_other(standard, test_id):
    forbidden = CLAUSES[standard, test_id][0]
    for hazard in forbidden:
        judgement = judged(standard, test_id, saw=[hazard])
        assert is_(judgement, "fail", "which the clause forbids")
        assert judgement.hazards == (hazard,)
    others = [hazard for hazard in r.HAZARDS if hazard not in forbidden]
    assert is_(judged(standard, test_id, saw=others), "pass", "does not judge it")


@each_clause
def test_it_is_void_when_done_wrongly(standard, test_id):
    _, spoil, words = CLAUSES[standard, test_id]
    assert is_(judged(standard, test_id, **spoil()), "invalid", words)


@each_clause
def test_each_piece_of_evidence_is_needed(standard, test_id):
    for hazard in CLAUSES[standard, test_id][0]:
        observed = {name: False for name in r.HAZARDS if name != hazard}
        assert is_(judged(standard, test_id, observed=observed), "incomplete", "Enter whether")
    numbers, answers = r.entries(standard, test_id, product_name(standard, test_id))
    for name in set(numbers) - {"start_voltage_v", "release_voltage_v"}:
        assert is_(judged(standard, test_id, enter={name: float("nan")}), "incomplete", name)
    for name in answers:
        assert is_(judged(standard, test_id, answer={name: " "}), "incomplete", name)
    if test_id != "5.2":
        assert is_(judged(standard, test_id, record=None), "incomplete", "prepared")


@pytest.mark.parametrize(("standard", "test_id"), [key for key in CLAUSES if key[1] != "5.2"])
def test_no_record_passes_that_ends_early(standard, test_id):
    columns = r.passing_log(standard, test_id, product_name(standard, test_id)).columns()
    time_s = columns["time_s"]
    # These two records go on for longer than they must.
    spare_s = {"D.2": HOUR, "7.2.2": 1.5 * HOUR}.get(test_id, 0) if standard == P else 0
    for end_s in [0, *(time_s[-1] * share for share in (0.1, 0.3, 0.5)), time_s[-1] * 0.998 - spare_s - 400]:
        record = r.Record.from_columns({name: column[time_s <= end_s] for name, column in columns.items()})
        assert is_(judged(standard, test_id, record=record), "incomplete")


@pytest.mark.parametrize(("ohm", "verdict"), [(5e6, "pass"), (4.99e6, "fail")])
def test_insulation_must_reach_five_megohms(ohm, verdict):
    assert is_(judged(P, "5.2", enter={"insulation_resistance_ohm": ohm}), verdict)


def test_a_rack_is_dropped_by_its_own_row_of_table_2():
    assert is_(judged(I, "7.2.3", name="rack-48v"), "pass")
    assert is_(judged(I, "7.2.3", name="rack-48v", enter={"drops": 3}), "invalid", "it must be 4")
