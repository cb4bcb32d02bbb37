from datetime import UTC, date, datetime

import pytest

from apps.accounts.models import Lab
from apps.standards.plan import Test, Tolerances
from apps.standards.step_base import Band
from apps.standards.steps import AcResistance, Discharge
from apps.stations import fitness
from tests import bench_factories, factories

pytestmark = pytest.mark.django_db

START, END = datetime(2026, 3, 1, 12, tzinfo=UTC), datetime(2026, 3, 10, 23, tzinfo=UTC)


def discharge_test(ambient_c=25, *more_steps):
    ambient = Band(nominal_c=ambient_c, tolerance_c=5)
    return Test(
        id="t",
        clause="1",
        title="Discharge",
        tolerances=Tolerances(voltage=0.005, current=0.01, temperature_c=2, time=0.001),
        steps=(Discharge(clause="1", current_a=10, final_voltage_v=2.5, ambient=ambient), *more_steps),
    )


def problems(*calibrations, role="cycler"):
    instrument = bench_factories.instrument(role, calibrated=False)
    for stated in calibrations:
        bench_factories.calibration(instrument, **stated)
    return " ".join(fitness.problems([instrument], discharge_test(), factories.declaration(), START, END))


def march(first, last, **stated):
    return {"calibrated_on": date(2026, 3, first), "due_on": date(2026, 3, last)} | stated


@pytest.mark.parametrize(
    ("calibrations", "lapsed_on"),
    [
        ([march(1, 10)], None),
        ([march(1, 4), march(5, 10)], None),
        ([], 1),
        ([march(2, 10)], 1),
        ([march(1, 9)], 10),
        ([march(1, 4), march(6, 10)], 5),
    ],
)
def test_calibration_must_cover_every_day(calibrations, lapsed_on):
    expected = f"Cycler 1 has no valid calibration on {date(2026, 3, lapsed_on)}." if lapsed_on else ""
    assert problems(*calibrations) == expected


def test_days_are_those_of_the_lab():
    Lab.objects.update_or_create(pk=1, defaults={"time_zone": "Asia/Tokyo"})
    assert "2026-03-11" in problems(march(1, 10))


@pytest.mark.parametrize(
    ("role", "on_the_limit", "over_it"),
    [
        ("cycler", {"current_percent": 0.1, "current_offset_a": 0.09}, {"current_offset_a": 0.091}),
        ("cycler", {"voltage_percent": 0.1, "voltage_offset_v": 0.01}, {"voltage_percent": 0.11}),
        ("chamber", {"temperature_c": 2}, {"temperature_c": 2.1}),
    ],
)
def test_accuracy_on_the_tolerance_is_enough(role, on_the_limit, over_it):
    assert problems(on_the_limit, role=role) == ""
    assert "the standard allows" in problems(on_the_limit | over_it, role=role)


def test_an_unstated_accuracy_is_not_enough():
    assert "states no current accuracy" in problems({"current_percent": None})


def test_only_the_calibration_in_force_counts():
    assert problems({"current_percent": 5}, march(1, 10)) == ""
    assert "5 %" in problems({"current_percent": 5}, march(2, 10))


def test_a_channel_needs_the_chamber_and_meter_that_the_test_uses():
    def found(channel, test):
        return " ".join(fitness.channel_problems(channel, test, factories.declaration(), START))

    bare, full = bench_factories.channel(chamber=None, ac_meter=None), bench_factories.channel()
    with_meter = discharge_test(25, AcResistance(clause="2"))
    assert found(bare, discharge_test()) == found(full, with_meter) == found(full, discharge_test(-40)) == ""
    assert "no chamber" in found(bare, discharge_test(-20))
    assert "no a.c. meter" in found(bare, with_meter)
    assert "goes down to -40 °C" in found(full, discharge_test(-41))
