from datetime import UTC, date, datetime

import pytest

from apps.accounts.models import Lab
from apps.standards.manual_steps import Manual
from apps.standards.plan import AbortLimits, Test, Tolerances
from apps.standards.safety_steps import ForcedDischarge, Heat, ProtectedCharge
from apps.standards.step_base import Band, Window
from apps.standards.steps import AcResistance, Discharge
from apps.stations import fitness
from apps.stations.models import Instrument
from tests import bench_factories, factories

pytestmark = pytest.mark.django_db

HOUR = Window(min_s=3600)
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


def found(channel, test):
    return " ".join(fitness.channel_problems(channel, test, factories.declaration(), START))


def logged_channel(**stated):
    logger = Instrument.objects.create(station=bench_factories.station(), name="Logger", role="logger")
    bench_factories.calibration(logger, **stated)
    return bench_factories.channel(logger=logger)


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
    bare, full = bench_factories.channel(chamber=None, ac_meter=None), bench_factories.channel()
    with_meter = discharge_test(25, AcResistance(clause="2"))
    assert found(bare, discharge_test()) == found(full, with_meter) == found(full, discharge_test(-40)) == ""
    assert "no chamber" in found(bare, discharge_test(-20))
    assert "no a.c. meter" in found(bare, with_meter)
    assert "goes down to -40 °C" in found(full, discharge_test(-41))


def test_a_forced_discharge_needs_a_logger_and_a_source_that_reverses():
    test = discharge_test(25, ForcedDischarge(clause="2", current_a=10, target_voltage_v=-3.65, window=HOUR))
    assert "no logger" in found(bench_factories.channel(), test)
    channel = logged_channel()
    channel.cycler.calibrations.update(voltage_offset_v=0.005)
    assert "cannot reverse" in found(channel, test)
    channel.cycler.min_voltage_v = -3
    assert "goes down to -3 V" in found(channel, test)
    channel.cycler.min_voltage_v = -3.65
    assert found(channel, test) == ""


def test_a_logger_is_held_to_one_cells_voltage():
    limits = {"current_a": 10, "voltage_v": 60, "cell_limit_v": 4, "watch": HOUR}
    test = discharge_test(25, ProtectedCharge(clause="2", fault="overvoltage", **limits))
    # 0.05 % and 18 mV of 4 V make the 0.5 % allowed.
    assert found(logged_channel(voltage_offset_v=0.018), test) == ""
    assert "at 4 V" in found(logged_channel(voltage_offset_v=0.019), test)
    assert "no voltage accuracy" in found(logged_channel(voltage_percent=None), test)
    assert "no temperature accuracy" in found(logged_channel(temperature_c=None), test)


def test_an_abuse_test_needs_its_place_and_its_oven():
    heat = Heat(clause="2", target=Band(nominal_c=160, tolerance_c=2), rate_c_per_min=(3, 7), hold=HOUR)
    abuse = AbortLimits(**dict.fromkeys(AbortLimits.model_fields, 200))
    test, channel = discharge_test(25, heat).model_copy(update={"abuse": abuse}), logged_channel()
    assert "not fit for abuse" in found(channel, test)
    channel.fit_for_abuse = True
    assert found(channel, test) == f"{channel.chamber} goes up to 150 °C, and the test needs 160 °C."


def test_a_step_off_the_channel_asks_nothing_of_it():
    oven = Manual(clause="2", id="oven", title="Oven", ambient=Band(nominal_c=70, tolerance_c=2))
    bare = bench_factories.channel(chamber=None)
    assert "no chamber" in found(bare, discharge_test(25, oven))
    assert found(bare, discharge_test(25, oven.model_copy(update={"off_channel": True}))) == ""


def test_withdrawn_equipment_is_fit_for_nothing_new():
    channel = bench_factories.channel()
    channel.ac_meter.in_service = False
    assert found(channel, discharge_test()) == ""
    assert "out of service" in found(channel, discharge_test(25, AcResistance(clause="2")))
    channel.in_service = False
    assert "out of service" in found(channel, discharge_test())
