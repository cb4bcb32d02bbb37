"""Samples outside their operating region. The limits that they are held to are their makers' own."""

import pytest

from apps.simulator.cell import OPEN_CIRCUIT, Drive
from apps.simulator.config import SimulatorConfig
from apps.simulator.world import Air, World
from apps.traces.errors import InputError
from tests.bench.lab import example, simulator_settings

CELL, PACK, LFP, RACK = map(example, ("portable-cell", "portable-pack", "lfp-50", "rack-48v"))


class Bench:
    def __init__(self, product, air_c=25, serial="S", **override):
        self.product = product
        self.world = World(SimulatorConfig.model_validate(simulator_settings("12", cells={serial: override})))
        self.world.mount("1", serial, product)
        self.place = self.world.places["1"]
        self.soak(air_c)

    @property
    def surface_c(self):
        return self.place.cell.state.temperature_c

    def wait(self, duration_s):
        self.world.advance_to(self.world.now() + duration_s)
        self.place.advance(self.world.now())
        return self.place.terminals()

    def soak(self, air_c):
        self.place.drive, self.place.air = OPEN_CIRCUIT, Air(0, air_c, air_c)
        self.wait(8 * 3600)
        return self

    def drive(self, drive, duration_s):
        self.place.drive = drive
        return self.wait(duration_s)

    def full(self):
        stage = self.product.charge.stages[0]
        while self.drive(Drive(stage.voltage_v, stage.current_a, 0), 120)[1] > stage.end_current_a:
            pass
        assert self.place.cell.tripped is None
        self.place.drive = OPEN_CIRCUIT
        return self

    def empty(self, rate=0.2):
        """Returns the percentage of the rated capacity that it gave."""
        percent = 0
        drive = Drive(0, 0, rate * self.product.rated_capacity_ah)
        while self.drive(drive, 9 / rate)[0] > self.product.final_voltage_v:
            percent += 0.25
        assert self.place.cell.tripped is None
        self.place.drive = OPEN_CIRCUIT
        return percent

    def hottest_c(self, duration_s):
        return max(self.wait(20) and self.surface_c for _ in range(duration_s // 20))


@pytest.mark.parametrize(("product", "ohm", "air_c"), [(CELL, 0.06, 55), (LFP, 0.02, 25)])
def test_a_shorted_cell_heats_empties_and_cools_without_burning(product, ohm, air_c):
    bench = Bench(product).full().soak(air_c)
    bench.world.short("1", ohm)
    assert air_c + 5 < bench.hottest_c(3600) < 150
    assert bench.wait(3 * 3600) == (pytest.approx(0, abs=0.05), 0)
    assert bench.surface_c == pytest.approx(air_c, abs=1)
    assert not bench.world.has_burnt("S")


def test_a_cell_with_a_poor_separator_burns_in_the_oven_that_a_sound_one_survives():
    sound, weak = Bench(CELL).full(), Bench(CELL, runaway_c=120).full()
    for bench in (sound, weak):
        bench.place.air = Air(bench.world.now(), 25, 130, 5 / 60)
    assert sound.hottest_c(3600) < 131 < 300 < weak.hottest_c(3600)
    assert (sound.world.has_burnt("S"), weak.world.has_burnt("S"), weak.wait(1)) == (False, True, (0, 0))


def test_a_forced_discharge_reverses_a_cell():
    bench = Bench(CELL)
    bench.empty()
    voltage_v, current_a = bench.drive(Drive(-4.25, 0, 2.5), 90 * 60)
    assert (-4.25 < voltage_v < 0, current_a) == (True, -2.5)
    assert 27 < bench.surface_c < 60


def test_an_overcharged_cell_reaches_the_supplys_voltage():
    bench = Bench(LFP)
    bench.empty()
    assert bench.drive(Drive(4.4, 50, 0), 4500)[0] == pytest.approx(4.4)


@pytest.mark.parametrize(
    ("failed", "is_cut"), [((), True), (("short_circuit", "overcurrent", "undervoltage"), False)]
)
def test_a_packs_circuit_opens_on_a_short_and_closes_when_it_is_gone(failed, is_cut):
    bench = Bench(PACK, failed_protections=failed).full()
    bench.world.short("1", 0.08)
    assert (bench.wait(0.04)[0] == 0, bench.hottest_c(200) < 27) == (is_cut, is_cut)
    bench.world.short("1", None)
    assert (bench.wait(60)[0] > 8.2) == is_cut


def test_an_unprotected_pack_turns_an_overcharge_into_heat():
    sound, faulty = Bench(PACK), Bench(PACK, failed_protections=("overvoltage", "overcurrent", "overheating"))
    for bench in (sound, faulty):
        bench.place.drive = Drive(10.2, 5, 0)
    assert sound.hottest_c(7200) < 28 < 50 < faulty.hottest_c(7200)
    assert sound.wait(1) == (10.2, 0)


@pytest.mark.parametrize("serial", "ABCDE")
def test_a_sound_bms_stops_the_charge_before_any_cell_passes_its_limit(serial):
    bench = Bench(RACK, serial=serial).full()
    bench.empty()
    seen = []
    while bench.drive(Drive(16 * 3.8 * 1.1, 50, 0), 1 if seen else 7000)[1]:
        seen.append(bench.place.cell_voltages())
        assert sum(seen[-1]) == pytest.approx(bench.place.terminals()[0])
    assert 3.7 < max(seen[-1]) < 3.8
    assert max(seen[-1]) - min(seen[-1]) > 0.02
    assert bench.wait(3600)[1] == 0


def test_the_moment_of_a_trip_does_not_depend_on_how_often_one_looks():
    at_once, often = Bench(RACK), Bench(RACK)
    at_once.drive(Drive(66, 50, 0), 9000)
    for _ in range(900):
        often.drive(Drive(66, 50, 0), 10)
    assert at_once.place.cell.state.soc == pytest.approx(often.place.cell.state.soc, abs=2e-4)


@pytest.mark.parametrize(
    ("hazard", "air_c", "drive", "duration_s"),
    [
        ("overvoltage", 25, Drive(66.88, 50, 0), 4800),
        ("overcurrent", 25, Drive(56.8, 120, 0), 15),
        ("overheating", 60, Drive(56.8, 50, 0), 90),
        ("undervoltage", 25, Drive(10, 0, 100), 1600),
    ],
)
def test_each_protection_acts_only_if_it_is_sound(hazard, air_c, drive, duration_s):
    sound, faulty = Bench(RACK, air_c), Bench(RACK, air_c, failed_protections=(hazard,))
    assert sound.drive(drive, 1)[1] != 0
    assert (sound.wait(duration_s)[1], sound.place.cell.tripped) == (0, hazard)
    assert faulty.drive(drive, duration_s + 1)[1] != 0


def test_a_short_is_not_closed_on_a_live_or_an_empty_place():
    bench = Bench(CELL)
    bench.drive(Drive(4.2, 1, 0), 1)
    for place, cause in (("1", "output is on"), ("2", "no sample")):
        with pytest.raises(InputError, match=cause):
            bench.world.short(place, 0.08)


@pytest.mark.parametrize("product", [CELL, PACK, example("m50")])
def test_sound_portable_samples_meet_the_bars_of_iec_61960_3_in_the_cold_and_after_storage(product):
    bench = Bench(product, 20)
    assert bench.full().soak(-20).empty() > 30
    assert bench.soak(20).full().empty(rate=1) > 70
    bench.full().world.shelve("1", 40)
    bench.wait(90 * 86400)
    bench.world.mount("2", "S", product)
    bench.place = bench.world.places["2"]
    assert bench.surface_c == pytest.approx(40)
    assert 60 < bench.soak(20).empty() < 90
    assert 85 < bench.full().empty() < 103


@pytest.mark.parametrize(("fade_factor", "lasts"), [(1, True), (12, False)])
def test_400_cycles_leave_a_sound_cell_over_60_percent_and_a_weak_one_under(fade_factor, lasts):
    bench = Bench(CELL, fade_factor=fade_factor)
    for _ in range(400):
        bench.drive(Drive(4.2, 1.25, 0), 9000)
        bench.drive(Drive(2.75, 0, 2.5), 4000)
    assert (bench.full().empty() > 60) == lasts
