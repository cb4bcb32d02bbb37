import math

import numpy as np
import pytest

from apps.standards.judge import judge
from apps.standards.programme import STANDARD
from apps.standards.programme.analyses import curves
from apps.standards.programme.analyses.dqdv import incremental_capacity
from apps.standards.programme.analyses.forecast import forecast, project
from apps.standards.programme.spread import across_samples
from apps.standards.verdict import Evidence, Judgement
from apps.traces.reading import read_file
from tests.factories import declaration
from tests.judge.judging import said
from tests.programmes.examples import CIRCUIT, CYCLING, SPECIFICATION, cycled, only_test, pulsed
from tests.records import HOUR, Log, cell

CELL = cell(mass_kg=0.2)


def judged(test, record, product=CELL, **evidence):
    test = STANDARD.test(product, test) if isinstance(test, str) else test
    return judge(test, product, Evidence(record.record() if isinstance(record, Log) else record, **evidence))


@pytest.mark.parametrize(
    ("delivered_ah", "current_a", "verdict"), [(9.5, 2, "pass"), (9.4, 2, "fail"), (10, 3, "invalid")]
)
def test_a_limit_is_judged_like_a_standards(delivered_ah, current_a, verdict):
    assert judged(only_test(SPECIFICATION, CELL), Log().capacity(delivered_ah, current_a)).verdict == verdict


def test_energy_and_its_densities():
    values = judged(only_test(SPECIFICATION, CELL), Log().capacity(10)).values
    assert values["energy_wh"] == pytest.approx(10 * (3.9 + 3) / 2)
    assert values["specific_energy_wh_per_kg"] == pytest.approx(34.5 / 0.2)
    assert values["energy_density_wh_per_l"] == pytest.approx(34.5 / (math.pi * 0.16**2 * 0.9))


def test_a_limit_on_a_value_that_cannot_be_worked_out_is_incomplete():
    text, massless = SPECIFICATION.replace("percent_of_rated", "specific_energy_wh_per_kg"), cell()
    result = judged(only_test(text, massless), Log().capacity(10), massless)
    assert (result.verdict, "no mass is declared" in said(result, "note")) == ("incomplete", True)


def test_rate_ratios_and_a_note_on_warming_at_1c():
    log = Log().empty(10 / 3)
    for delivered_ah, current_a in ((10, 10 / 3), (9.8, 10), (9.5, 20), (9, 30)):
        log.charge().rest(HOUR).discharge(delivered_ah, current_a).rest(HOUR, 3.2)
    record = log.record()
    surface_c = 25 + np.where(
        record.current_a < 0, (3.9 - record.voltage_v) / 0.9 * -record.current_a * 0.6, 0
    )
    result = judged("rate", log.record(surface_c=surface_c))
    assert result.verdict == "pass"
    assert [result.values[f"capacity_at_{rate}c_ratio_percent"] for rate in "123"] == pytest.approx(
        [98, 95, 90]
    )
    assert said(result, "note") == "The case warmed by 6.0 °C at 1C, over 5 °C."


def test_capacity_at_other_temperatures_is_a_share_of_that_at_25():
    log = Log().empty(10 / 3).charge().rest(HOUR).discharge(10.5, 10 / 3).rest(HOUR, 3.2)
    for delivered_ah, ambient_c in ((8.4, 0), (10.71, 45)):
        log.charge().rest(HOUR, ambient_c=(25, ambient_c)).rest(6 * HOUR, ambient_c=ambient_c)
        log.discharge(delivered_ah, 10 / 3, ambient_c=ambient_c)
        log.rest(HOUR, 3.2, (ambient_c, 25)).rest(6 * HOUR, 3.2)
    result = judged("temperature", log)
    assert result.verdict == "pass"
    assert (
        result.values["cold_capacity_ratio_percent"],
        result.values["warm_capacity_ratio_percent"],
    ) == pytest.approx((80, 102))


@pytest.mark.parametrize("circuit", [CIRCUIT, (0.008, 0.002, 0.5, 0.006, 15), (0.005, 0.006, 4, 0.012, 70)])
def test_the_fit_recovers_a_known_circuit_from_noisy_readings(circuit):
    result = judged("pulses", pulsed(1e-4, circuit))
    r0_ohm, r1_ohm, tau1_s, r2_ohm, tau2_s = circuit
    expected = {
        "r0_ohm": r0_ohm,
        "r1_ohm": r1_ohm,
        "c1_f": tau1_s / r1_ohm,
        "r2_ohm": r2_ohm,
        "c2_f": tau2_s / r2_ohm,
    }
    assert result.verdict == "pass", result.findings
    assert {name: result.values[name] for name in expected} == pytest.approx(expected, rel=0.05)
    assert result.values["fit_error_v"] == pytest.approx(1e-4, rel=0.2)


def test_pulse_resistances_and_power_at_half_charge():
    def resistance_ohm(age_s):
        return (
            0.01
            + 0.004 * (1 - math.exp(-age_s / 1.5))
            + 0.008 * (1 - math.exp(-age_s / 40))
            + 0.05 * age_s / HOUR
        )

    values = judged("pulses", pulsed()).values
    assert values["pulse_state_of_charge_percent"] == pytest.approx(50)
    assert values["ohmic_resistance_ohm"] == pytest.approx(resistance_ohm(0.1))
    assert values["polarisation_resistance_ohm"] == pytest.approx(resistance_ohm(10) - resistance_ohm(0.1))
    assert values["discharge_power_w"] == pytest.approx(3 * (3.5 - 3) / resistance_ohm(10))
    held = judged("pulses", pulsed(), cell(limits={"max_pulse_current_a": 20})).values
    assert held["discharge_power_w"] == pytest.approx(20 * (3.5 - 20 * resistance_ohm(10)))


def test_a_charge_pulse_at_the_wrong_current_is_invalid():
    assert "ran at 5 A" in said(judged("pulses", pulsed(charge_a=5)), "deviation")


def test_cycle_life_has_its_fade_curve_and_dqdv_every_hundred_cycles():
    percents = [100.05 - 0.1 * index for index in range(202)]
    test, record = only_test(CYCLING, CELL), cycled(percents).record()
    result = judged(test, record)
    fade, dqdv = curves(test, CELL, record, result)
    assert (result.verdict, result.values["cycles"], fade.y_limit) == ("fail", 201, 80)
    assert fade.series[0].y == pytest.approx(percents)
    assert [each.label for each in dqdv.series] == ["Cycle 1", "Cycle 100", "Cycle 200", "Cycle 202"]
    assert dqdv.series[0].y == pytest.approx([10.005 / 0.9] * len(dqdv.series[0].y), rel=0.01)


def test_dqdv_finds_a_plateau_in_coarse_readings():
    share = np.linspace(0.001, 0.999, 3000)
    voltage_v = np.round(3.6 - 0.04 * np.log(share / (1 - share)), 3)
    at_v, per_volt_ah = incremental_capacity(5 * share, voltage_v)
    assert at_v[per_volt_ah.argmax()] == pytest.approx(3.6, abs=0.005)
    assert per_volt_ah.max() == pytest.approx(5 / (4 * 0.04), rel=0.02)


@pytest.mark.parametrize("power", [0.5, 0.8, 1, 1.6])
def test_the_forecasts_interval_holds_the_truth_nineteen_times_in_twenty(power):
    noise, cycles = np.random.default_rng(2), np.arange(1, 151)
    ends = [
        [
            each[0]
            for each in project(
                102 - 25 * (cycles / 500) ** power + noise.normal(0, 0.15, 150), np.array([500.0])
            )
        ]
        for _ in range(40)
    ]
    likeliest, low, high = np.array(ends).T
    assert ((low <= 77) & (high >= 77)).mean() >= 0.95
    assert np.median(likeliest) == pytest.approx(77, abs=1)
    assert np.median(high - low) < 16


def test_a_doomed_test_shows_early_and_stays_incomplete():
    test = only_test(CYCLING, CELL)
    doomed, sound = (
        cycled([100 - slope * cycle for cycle in range(1, 41)]).record() for slope in (0.11, 0.02)
    )
    ahead = forecast(test, CELL, doomed)
    assert (ahead.at_cycle, ahead.percent, ahead.crossing_cycle) == (300, pytest.approx(67), 182)
    assert (ahead.outlook, forecast(test, CELL, sound).outlook) == ("likely to miss", "likely to meet")
    assert judged(test, doomed).verdict == "incomplete"
    assert forecast(test, CELL, cycled([100] * 9).record()) is None


def test_mean_and_standard_deviation_leave_out_void_runs():
    given = [("pass", 9), ("fail", 10), ("pass", 14), ("invalid", 1)]
    (spread,) = across_samples(
        Judgement(verdict=verdict, values={"capacity_ah": ah, "severe": False}) for verdict, ah in given
    )
    assert (spread.samples, spread.mean, spread.deviation) == (3, 11, pytest.approx(7**0.5))


def test_the_leaf_cells_pulses_are_fitted(cycler_files):
    leaf = cell(
        rated_capacity_ah=30.5, charge={"stages": [{"current_a": 10, "voltage_v": 4.2, "end_current_a": 0.5}]}
    )
    record = read_file(cycler_files / "bitrode/leaf_hppc_25C.csv").records[0]
    result = judged("pulses", record, leaf, stated_ambient_c=25)
    resistance, fit = curves(STANDARD.test(leaf, "pulses"), leaf, record, result)
    # Its first pulse falls from 4.182 to 4.129 V at 30 A.
    assert resistance.series[0].y[0] == pytest.approx(53 / 30, abs=0.02)
    assert (result.verdict, len(resistance.table)) == ("invalid", 11)
    assert 0 < result.values["fit_error_v"] < 0.002
    assert f"error {result.values['fit_error_v'] * 1000:.2g} mV" in fit.title
    assert "first read after 0.5 s" in said(result, "note")


def test_dqdv_of_a_slow_real_discharge_adds_up_to_its_capacity(cycler_files):
    product = cell(rated_capacity_ah=41, final_voltage_v=2.5)
    record = read_file(cycler_files / "pec/c25_dqdv.csv").records[0]
    (curve,) = curves(STANDARD.test(product, "cycle-life"), product, record)[-1].series
    # 1.64 A flows for 97,362 s, mostly on the plateau of iron phosphate.
    assert sum(curve.y) * (curve.x[1] - curve.x[0]) == pytest.approx(1.64 * 97_362 / HOUR, rel=0.005)
    assert 3.2 < judged("cycle-life", record, product).values["dqdv_peak_v"] < 3.35


def test_the_m50s_rate_ratios_agree_with_its_capacities(cycler_files):
    steps = ", ".join(
        f'{{ kind = "charge" }}, {{ kind = "rest", duration = "2 h" }}, '
        f'{{ kind = "discharge", current_a = {current_a}, measure = "{name}" }}'
        for name, current_a in zip("abcd", (0.5, 2.5, 5, 7.5), strict=True)
    )
    text = f'name = "Rates"\n[[tests]]\nid = "r"\ntitle = "R"\nanalyses = ["ratios"]\nsteps = [{steps}]'
    m50 = declaration("m50")
    record = read_file(cycler_files / "bdf/lgm50_rate_25C_unsigned.bdf.csv").records[0]
    values = judged(only_test(text, m50), record, m50).values
    assert [values[f"{name}_ah"] for name in "abcd"] == pytest.approx([4.998, 4.924, 4.930, 4.923], abs=0.001)
    ratios = [values[f"{name}_ratio_percent"] for name in "bcd"]
    assert ratios == pytest.approx([ah / 4.998 * 100 for ah in (4.924, 4.930, 4.923)], abs=0.03)
