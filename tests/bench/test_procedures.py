"""Records that the station makes of simulated cells, put before the real judge."""

import numpy as np
import pytest

from apps.standards.product import ChargeMethod, ChargeStage
from tests.bench.lab import example, order_for, planned

STEPPED_CHARGE = ChargeMethod(
    stages=(ChargeStage(current_a=25, voltage_v=3.45), ChargeStage(current_a=5, voltage_v=3.55))
)
PRODUCTS = {
    "M": example(),
    "E": example(iec62620={"rate_type": "E"}),
    "H": example(
        ac_resistance_ohm=0.0004,
        dc_resistance_ohm=0.0007,
        limits={"max_discharge_current_a": 250, "max_pulse_current_a": 1000},
        iec62620={"rate_type": "H", "low_temperature_c": {"0.2": -30.0, "1": -20.0, "5": 0.0}},
    ),
    "S": example("rack-48v", iec62620={"rate_type": "S", "hours": 10, "application": "both"}),
    "rack": example("rack-48v"),
    "m50": example("m50"),
    "stepped": example(charge=STEPPED_CHARGE),
    **{
        name: example(
            name,
            ac_resistance_ohm=0.18,
            dc_resistance_ohm=0.25,
            iec62620={"rate_type": "E", "application": "cycle", "low_temperature_c": 0.0},
        )
        for name in ("portable-cell", "portable-pack")
    },
}
CASES = [
    pytest.param(product, test, id=f"{name}-{test.id}")
    for name, product in PRODUCTS.items()
    for test in planned(product, cycles=2).values()
    # These do nothing with another product that its other tests do not show.
    if not test.warnings and (name == "M" or test.id not in ("6.3.1@0.2", "6.3.2@0.2", "6.4", "6.5.2"))
]


@pytest.mark.parametrize(("product", "test"), CASES)
def test_a_sound_sample_passes(station, server, product, test):
    order = order_for(product, test)
    run = server.finished(order)
    assert (run.ended.outcome, run.ended.message) == ("completed", "")
    judgement = run.judged(order)
    assert (judgement.verdict, judgement.findings) == ("pass", ())
    assert not judgement.values.get("severe")
    record = run.record
    assert run.ended.total_readings == len(record)
    assert np.diff(record.time_s).min() >= 0
    assert np.diff(record.time_s).max() < 600


@pytest.mark.parametrize("test_id", ["6.3.1@0.2", "6.3.1@1", "6.3.3", "6.5.2", "6.5.3"])
def test_a_weak_cell_fails_by_itself(station, server, test_id):
    order = order_for(example(), planned(example(), cycles=2)[test_id], serial="WEAK")
    assert server.finished(order).judged(order).verdict == "fail"


def test_a_sample_that_one_test_left_empty_passes_the_next(station, server):
    tests = planned(example())
    orders = [order_for(example(), tests[each]) for each in ("6.3.1@0.2", "6.3.1@1", "6.3.1@0.2", "6.5.3")]
    assert [server.finished(order).judged(order).findings for order in orders] == [()] * 4


@pytest.mark.parametrize("earlier_attempts", [0, 3])
def test_a_weak_cell_gets_only_the_attempts_that_it_has_left(station, server, earlier_attempts):
    order = order_for(example(), planned(example())["6.3.1@0.2"], "WEAK", earlier_attempts=earlier_attempts)
    run = server.finished(order)
    assert run.record.cycle.max() == 5 - earlier_attempts
    judgement = run.judged(order)
    assert (judgement.attempts_used, judgement.attempts_left) == (5 - earlier_attempts, 0)


def test_a_record_has_its_columns_and_a_reading_at_each_steps_start(station, server):
    run = server.finished(order_for(example(), planned(example())["6.5.3"]))
    assert " ".join(run.columns) == "time_s voltage_v current_a ambient_c unix_s step step_time_s cycle"
    record = run.record
    _, firsts = np.unique(record.step, return_index=True)
    assert record.step_time_s[firsts].max() < 1
    assert np.ptp(record.unix_s - record.time_s) < 1e-3
    assert run.kinds == ["started", "ended"]
    assert "simulated" in run.events[0].message


@pytest.mark.parametrize("simulator", [{"places": "123"}], indirect=True)
def test_channels_run_at_once_each_at_its_own_temperature(server, start_station):
    tests = planned(example())
    orders = [
        order_for(example(), tests[test_id], serial=f"S{channel}", channel=channel)
        for channel, test_id in zip("123", ["6.3.2@1", "6.3.1@1", "6.5.3"], strict=True)
    ]
    runs = [server.assign(order) for order in orders]
    start_station()
    assert [server.finished(order).judged(order).verdict for order in orders] == ["pass"] * 3
    assert np.ptp([run.record.unix_s[0] for run in runs]) < 10
    assert [run.record.ambient_c.min() < 0 for run in runs] == [True, False, False]
