import numpy as np
import pytest

from apps.traces.integrals import charge_ah, time_weighted_mean
from apps.traces.summary import summarise
from tests.judge.judging import judged
from tests.records import Log


def test_uneven_readings_are_weighted_by_their_time():
    time_s, current_a = np.array([0.0, 900, 3600]), np.array([0.0, 4, 4])
    assert (charge_ah(time_s, current_a), time_weighted_mean(time_s, current_a)) == (3.5, 3.5)


@pytest.mark.parametrize("row_at_start", [True, False])
def test_the_summary_and_the_judge_find_the_same_capacity(row_at_start):
    record = Log(row_at_start).capacity(10.3).record()
    found = (summarise(record).largest_discharge_ah, judged(record).values["capacity_ah"])
    assert found == pytest.approx((10.3, 10.3))
