"""Real instruments are noisy, and real records have pieces missing."""

import json

import numpy as np
import pytest

from tests import safety_records as r
from tests.safety.judging import is_, judged
from tests.safety.test_each_clause import CLAUSES, product_name

RECORDED = [key for key in CLAUSES if key[1] != "5.2"]
# These go on a little beyond their end rule, which noise would otherwise decide.
WITH_MARGIN = {
    (r.PORTABLE, "7.3.1@high"): lambda: r.short_of_a_cell(lost_share=0.25),
    (r.PORTABLE, "7.3.1@low"): lambda: r.short_of_a_cell("low", lost_share=0.25, ohm=0.08),
    (r.INDUSTRIAL, "7.2.1"): lambda: r.short_of_an_industrial_cell(lost_share=0.85),
}


def columns_of(standard, test_id):
    build = WITH_MARGIN.get((standard, test_id))
    return (build() if build else r.passing_log(standard, test_id, product_name(standard, test_id))).columns()


@pytest.mark.parametrize(("standard", "test_id"), RECORDED)
def test_noise_voids_nothing(standard, test_id):
    columns, random = columns_of(standard, test_id), np.random.default_rng(1)
    for name, share, floor in (
        ("voltage_v", 5e-4, 5e-4),
        ("current_a", 1e-3, 5e-4),
        ("ambient_c", 0, 0.3),
        ("surface_c", 0, 0.2),
    ):
        columns[name] += random.uniform(-1, 1, len(columns[name])) * (share * np.abs(columns[name]) + floor)
    assert is_(judged(standard, test_id, record=r.Record.from_columns(columns)), "pass")


@pytest.mark.parametrize(("standard", "test_id"), RECORDED)
def test_any_piece_of_a_record_gets_a_verdict_and_a_fire_never_passes(standard, test_id):
    whole, random = columns_of(standard, test_id), np.random.default_rng(2)
    rows = len(whole["time_s"])
    for trial in range(6):
        start = int(random.integers(rows))
        stop = start + int(random.choice([1, 2, 5, 50, rows]))
        columns = {name: column[start:stop].copy() for name, column in whole.items()}
        columns[random.choice(list(columns))][int(random.integers(3)) :: int(random.choice([1, 2, 40]))] = (
            np.nan
        )
        saw = ["fire"] * (trial % 2)
        judgement = judged(
            standard, test_id, saw=saw, record=r.Record.from_columns(columns), stated_prepared=trial % 3 > 0
        )
        json.dumps(judgement.model_dump(), allow_nan=False)
        assert not (saw and "fire" in CLAUSES[standard, test_id][0] and judgement.verdict == "pass")
