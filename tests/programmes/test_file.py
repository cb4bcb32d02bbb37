import json
from collections import Counter

import pytest

from apps.standards.judge import judge
from apps.standards.plan import Plan
from apps.standards.programme import STANDARD, Programme
from apps.standards.programme.copying import copy_test
from apps.standards.programme.file import checked_tables, parse_tables
from apps.standards.programme.quantities import duration_s, rate_it
from apps.standards.registry import get_standard, standard_of
from apps.standards.verdict import Evidence
from apps.traces.errors import InputError
from labsys.cli import main
from tests import portable_records
from tests.factories import EXAMPLES, declaration
from tests.programmes.examples import CYCLING, SPECIFICATION, only_test
from tests.records import Log, cell

LFP = declaration()


def test_the_shipped_programme_takes_five_cells_for_a_condition_and_three_for_life():
    plan = get_standard("characterisation").plan(LFP)
    assert Counter(plan.sequences) == {
        ("fixture", "capacity", "rate", "temperature", "pulses", "ac-resistance"): 5,
        ("fixture", "cycle-life"): 3,
        ("fixture", "storage"): 5,
    }
    assert not any(test.warnings or test.criteria for test in plan.tests)
    assert not STANDARD.claims_conformity


def test_a_programme_reads_back_from_its_own_text():
    assert Programme.from_text(STANDARD.text, "characterisation").plan(LFP) == STANDARD.plan(LFP)


def test_a_frozen_plan_answers_with_no_lab():
    frozen = Plan.model_validate_json(Programme.from_text(SPECIFICATION).plan(LFP).model_dump_json())
    assert (standard_of(frozen).name, standard_of(frozen).plan(LFP)) == ("Customer specification 7", frozen)


def test_rates_and_durations_are_read_as_people_write_them():
    assert [rate_it(each) for each in ("C/4", "2C", "0,5 C", "0.2 It", "1/4", "c", 3)] == [
        0.25,
        2,
        0.5,
        0.2,
        0.25,
        1,
        3,
    ]
    assert [duration_s(each) for each in ("10 s", "30min", "1.5 h", "2 days")] == [10, 1800, 5400, 172_800]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'kind = "charge"',
            'kind = "chrage"',
            "test 1, step 2, kind: 'chrage' is no kind of step; did you mean charge?",
        ),
        ("longest", "longset", "step 3, longset: this key is not known here; did you mean longest?"),
        ('"1 h"', "60", "'60' is not a length of time"),
        ('"4 h"', '"30 min"', "must be longer than the duration"),
        ('"C/5"', '"C/0"', "a rate is 0.001C to 100C"),
        ('"C/5"', '"2**3"', "is not a rate"),
        ('rate = "C/5"', 'rate = "C/5", current_a = 2', "not both"),
        (', rate = "C/5"', "", "give a rate"),
        ("samples = 2", "samples = 2.5", "whole number"),
        ("= 95", "= nan", "at_least: it must be"),
        ("at_least = 95", "at_least = 95, at_most = 90", "nothing could pass"),
        ("percent_of_rated", "percent_of_rate", "did you mean percent_of_rated?"),
        ('"energy"', '"pulses"', "pulses needs a pulse"),
        ('"C/5" }', '"C/5", measure = "capacity" }', "two steps give the value capacity_ah"),
        ('"4 h"', '"4 h", ambient_c = 45', "make this a soak"),
        ('"discharge", rate = "C/5" }', '"rest", duration = "1 h" }', "begins with a charge or a discharge"),
        ("Customer specification 7", "IEC 62620", "no IEC standard"),
        ("[[tests]]", "[[tests]", "not valid TOML.*line 4"),
    ],
)
def test_a_fault_is_named_with_its_place(old, new, message):
    with pytest.raises(InputError, match=f"^own.toml: (?s:.*){message.replace('?', '.')}"):
        parse_tables(SPECIFICATION.replace(old, new, 1).encode(), "own.toml")


def test_cycling_until_a_capacity_needs_a_measured_discharge():
    with pytest.raises(InputError, match="its last discharge decides"):
        Programme.from_text(CYCLING.replace(', measure = "last_cycle"', ""))


@pytest.mark.parametrize(
    ("old", "new", "product", "words"),
    [
        ('"C/5"', '"4C"', LFP, "200 A is above the declared limit of 150 A"),
        ('"charge"', '"charge", voltage_v = 3.9', LFP, "upper_charge_voltage_v"),
        ("\n\n", "\nambient_c = -10\n", LFP, "A charge at -10 °C is outside"),
        ('"charge"', '"charge", voltage_v = 4.5', cell(), "needs a declared limit"),
        ('"C/5"', '"C/5", final_voltage_v = 1', cell(), "needs a limit"),
    ],
)
def test_a_step_outside_the_operating_region_cannot_be_started(old, new, product, words):
    assert words in " ".join(only_test(SPECIFICATION.replace(old, new, 1), product).warnings)


def test_an_operators_step_may_come_first_and_its_value_may_have_a_limit():
    weighing = (
        '{ kind = "operator", title = "Weigh", measures = [{ name = "mass_g", label = "Mass", low = 1 }] },'
    )
    text = SPECIFICATION.replace("steps = [", f"steps = [{weighing}").replace(
        '"percent_of_rated", at_least', '"mass_g", at_most'
    )
    test, record = only_test(text, cell()), Log().capacity(10).record()
    verdicts = [
        judge(test, cell(), Evidence(record, entered=each)).verdict
        for each in ({"mass_g": 95}, {"mass_g": 96}, {"mass_g": 0}, {})
    ]
    assert verdicts == ["pass", "fail", "invalid", "incomplete"]


@pytest.mark.parametrize("test_id", ["7.3.1", "7.3.2", "7.4", "7.5", "7.6.2", "7.7.2", "7.7.3", "7.8"])
def test_a_copy_of_a_standards_test_judges_as_the_original(test_id):
    pack = declaration("portable-pack")
    original = get_standard("iec61960-3").test(pack, test_id)
    copy = Programme(checked_tables({"name": "Copy", "tests": [copy_test(original, pack)]})).test(
        pack, test_id
    )
    bounds = [
        [(each.value, each.at_least, each.at_most) for each in test.criteria] for test in (original, copy)
    ]
    result = judge(copy, pack, portable_records.passing(pack, test_id))
    assert (result.verdict, bounds[0]) == ("pass", bounds[1]), result.findings


def test_every_performance_test_can_be_copied_and_no_abuse_test():
    copies = [copy_test(test, LFP) for test in get_standard("iec62620").plan(LFP).tests]
    assert len(Programme(checked_tables({"name": "Copy", "tests": copies})).plan(LFP).tests) == len(copies)
    with pytest.raises(InputError, match="abuse test"):
        copy_test(next(test for test in get_standard("iec62619").plan(LFP).tests if test.abuse), LFP)


@pytest.fixture
def run(capsys):
    """What the command prints, once it has ended with the status given."""

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        assert ended.value.code == status
        return capsys.readouterr().out

    return command


def test_plan_and_judge_take_a_programmes_file(tmp_path, run):
    programme, record, product = (
        tmp_path / "own.toml",
        tmp_path / "record.csv",
        EXAMPLES / "portable-cell.toml",
    )
    programme.write_text(SPECIFICATION)
    columns = portable_records.Portable(declaration("portable-cell"), 25).charged().measured(96).columns()
    rows = zip(columns["time_s"], columns["voltage_v"], columns["current_a"], strict=True)
    record.write_text(
        "Test Time / s,Voltage / V,Current / A\n" + "".join(f"{t},{v},{a}\n" for t, v, a in rows)
    )
    planned = json.loads(run("plan", product, "--standard", programme, "--json"))
    assert (planned["samples"], planned["tests"][0]["parameters"]["current_a"]) == (2, 0.5)
    result = run(
        "judge", product, record, "--standard", programme, "--test", "capacity", "--ambient", 25, "--json"
    )
    assert json.loads(result)["values"]["capacity_ah"] == pytest.approx(2.4)


@pytest.mark.parametrize(("command", "status"), [("plan", 0), ("judge", 3)])
def test_the_commands_say_which_values_are_unconfirmed(command, status, run):
    arguments = (command, EXAMPLES / "portable-cell.toml", "--standard", "iec61960-3", "--test", "7.3.2")
    mark = "7.3.2 Least capacity at −20 °C of a cell: 30 % of rated"
    assert mark in run(*arguments, status=status).partition("Unconfirmed")[2]
    assert mark in json.loads(run(*arguments, "--json", status=status))["unconfirmed"]
