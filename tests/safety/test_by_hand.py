"""Manual steps and the logs of their rigs."""

import numpy as np
import pytest

from tests import safety_records as r
from tests.safety.judging import is_, judged
from tests.safety_records import INDUSTRIAL as I
from tests.safety_records import PORTABLE as P


@pytest.mark.parametrize(
    ("standard", "test_id", "name", "allowed", "refused"),
    [
        (P, "7.3.3", "drop_height_mm", (990, 1010), (989, 1011)),
        (P, "7.3.3", "drops", (3,), (2, 4)),
        (P, "7.3.3", "ambient_c", (15, 25), (14.9, 25.1)),
        (P, "7.3.5@high", "force_n", (12220, 13780), (12219, 13781)),
        (P, "7.3.2", "circuit_resistance_ohm", (0.06, 0.1), (0.059, 0.101)),
        (P, "7.3.9@high", "dew_point_c", (-25.1,), (-25,)),
        (P, "7.3.9@high", "readings_per_s", (101,), (100,)),
        (P, "7.3.9@high", "hold_s", (30,), (29,)),
        (I, "7.2.2@wide", "drop_height_mm", (585, 635), (584, 636)),
        (I, "7.2.2@wide", "bar_diameter_mm", (15.7, 15.9), (15.69, 15.91)),
        (I, "7.3.3", "observation_s", (28800, 90000), (28000,)),
    ],
)
def test_a_measure_is_held_to_its_tolerance(standard, test_id, name, allowed, refused):
    for values, verdict in ((allowed, "pass"), (refused, "invalid")):
        for value in values:
            assert is_(judged(standard, test_id, enter={name: value}), verdict)


@pytest.mark.parametrize(("release_v", "verdict"), [(2.8, "pass"), (2.81, "invalid"), (None, "invalid")])
def test_a_crush_may_stop_at_a_loss_of_a_third_of_the_voltage(release_v, verdict):
    assert is_(judged(P, "7.3.5@high", enter={"force_n": 6000, "release_voltage_v": release_v}), verdict)


def test_a_small_drop_counts_only_in_iec_62619_and_only_if_confirmed():
    small, confirmed = {"start_voltage_v": 3.4, "release_voltage_v": 3.35}, {"short_confirmed": "yes"}
    assert is_(judged(I, "7.3.2", enter=small), "invalid")
    assert is_(judged(I, "7.3.2", enter=small, answer=confirmed), "pass")
    assert is_(judged(P, "7.3.9@high", enter=small, answer=confirmed), "invalid")
    assert is_(judged(I, "7.3.2", enter=small | {"force_n": 400, "hold_s": None}), "pass")


def test_a_particle_put_in_before_the_charge_needs_no_dry_room_times():
    none = dict.fromkeys(["dew_point_c", "insertion_s", "bagged_s"])
    assert is_(judged(I, "7.3.2", enter=none, answer={"inserted_before_charge": "Yes"}), "pass")
    assert is_(judged(I, "7.3.2", photographs=frozenset()), "incomplete", "photograph")


def test_a_hazard_excuses_what_it_prevented_but_not_a_wrong_set_up():
    cut_short = {"drops": 1, "rest_s": None}
    assert is_(judged(P, "7.3.3", saw=["fire"], enter=cut_short), "fail")
    assert is_(judged(P, "7.3.3", saw=["fire"], enter=cut_short | {"drop_height_mm": 2000}), "invalid")
    assert is_(judged(P, "7.3.3", saw=["leakage"], enter=cut_short), "invalid")


def test_a_sample_that_was_discharged_again_is_not_full():
    log = r.full("portable-cell").step(1800, -0.5, (4.1, 3.9))
    assert is_(judged(P, "7.3.3", log, stated_prepared=True), "invalid", "discharged after")


def press_log(peak_n, drop_v, readings_per_s=200, hold_s=31, speed=0.1):
    time_s = np.arange(0, 10 + hold_s, 1 / readings_per_s)
    return {
        "time_s": time_s,
        "force_n": np.minimum(time_s / 10, 1) * peak_n,
        "displacement_mm": np.minimum(time_s, 10) * speed,
        "voltage_v": np.where(time_s < 10, 4.2, 4.2 - drop_v),
    }


def test_a_press_log_stands_in_for_entries():
    blank = dict.fromkeys(
        ["force_n", "start_voltage_v", "release_voltage_v", "hold_s", "speed_mm_per_s", "readings_per_s"]
    )
    judgement = judged(P, "7.3.9@high", enter=blank, rig_log=press_log(300, 0.06))
    assert is_(judgement, "pass")
    assert (judgement.values["force_at_drop_n"], judgement.values["release_voltage_v"]) == pytest.approx(
        (300, 4.14)
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"drop_v": 0.04}, "300 N"),
        ({"readings_per_s": 50}, "50 a second"),
        ({"hold_s": 20}, "30 s"),
        ({"speed": 0.5}, "0.5 mm/s"),
    ],
)
def test_a_press_log_overrides_entries(changes, words):
    assert is_(
        judged(P, "7.3.9@high", rig_log=press_log(**{"peak_n": 300, "drop_v": 0.06} | changes)),
        "invalid",
        words,
    )


def test_a_voltage_that_falls_after_the_press_let_go_did_not_stop_it():
    log = {"force_n": np.array([0, 3000, 6000, 0, 0.0]), "voltage_v": np.array([4.2, 4.2, 4.2, 4.2, 0])}
    assert is_(judged(P, "7.3.5@high", rig_log=log), "invalid", "6000 N")
    assert is_(judged(P, "7.3.5@high", rig_log={"time_s": np.arange(5.0)}), "incomplete", "force_n")


@pytest.mark.parametrize(
    ("peak_g", "pulse_ms", "verdict"), [(150, 6, "pass"), (140, 6, "invalid"), (150, 4, "invalid")]
)
def test_a_shock_log_gives_peak_length_and_count(peak_g, pulse_ms, verdict):
    time_ms = np.arange(0, 18 * 50, 0.1)
    phase = (time_ms % 50 - 10) / pulse_ms
    size_g = np.where((phase > 0) & (phase < 1), peak_g * np.sin(np.pi * phase), 0) * (-1) ** (time_ms // 150)
    judgement = judged(
        P, "7.3.8.2", enter={"shocks": None}, rig_log={"time_s": time_ms / 1000, "acceleration_g": size_g}
    )
    assert is_(judgement, verdict)
    assert (judgement.values["shocks"], judgement.values["pulse_ms"]) == pytest.approx(
        (18, pulse_ms), rel=0.01
    )


@pytest.mark.parametrize(
    ("top_g", "sweep_s", "verdict"), [(8, 900, "pass"), (2, 900, "invalid"), (8, 450, "invalid")]
)
def test_a_shaker_log_is_held_against_the_profile(top_g, sweep_s, verdict):
    time_s = np.arange(2.0 * sweep_s)
    frequency_hz = 7 * (200 / 7) ** (1 - np.abs(2 * (time_s / sweep_s % 1) - 1))
    size_g = np.clip(0.0008 * (2 * np.pi * frequency_hz) ** 2 / 9.80665, 1, top_g)
    log = {"time_s": time_s, "frequency_hz": frequency_hz, "acceleration_g": size_g}
    assert is_(judged(P, "7.3.8.1", rig_log=log), verdict)
