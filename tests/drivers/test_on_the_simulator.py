"""Each driver through PyVISA and a socket."""

from contextlib import closing

import pytest

from apps.bench.check import check_instruments
from apps.bench.drivers.base import HardwareLimits, Setpoint
from apps.bench.errors import RefusedError, SimulatorError, TripError
from apps.bench.station import Station
from apps.simulator.world import Place
from tests.bench.lab import example, order_for, planned, stand_in_server
from tests.drivers.bench import CELL, CHAMBERS, CYCLERS, bench, station, wired

PAIRS = list(zip(CYCLERS, [*CHAMBERS, "espec_p300"], strict=True))
LIMITS = HardwareLimits(2.5, 4.3, 2.6, 2.6, 60)


@pytest.mark.parametrize(("cycler", "chamber"), PAIRS)
def test_a_cold_capacity_test_passes_on_every_cycler_and_chamber(tmp_path, cycler, chamber):
    product = example("m50")
    test = next(test for name, test in planned(product).items() if name.startswith("6.3.2"))
    with wired(cycler, chamber) as (simulator, channel), stand_in_server() as server:
        link = {"port": simulator.control_port, "clock": "virtual"}
        worker = Station(
            station(channel, server_url=server.url, journal=tmp_path / "j", simulator=link, heartbeat_s=0.05)
        )
        worker.start()
        try:
            run = server.finished(order := order_for(product, test))
        finally:
            worker.stop()
        assert (run.ended.outcome, run.ended.message) == ("completed", "")
        result = run.judged(order)
        assert result.verdict == "pass", result.findings
        assert not simulator.world.places["1"].is_live


@pytest.mark.parametrize(("cycler", "chamber"), PAIRS)
def test_the_check_covers_every_instrument_and_switches_nothing_on(monkeypatch, cycler, chamber):
    drives = []
    with wired(cycler, chamber) as (simulator, channel):
        simulator.world.mount("1", "S1", CELL)
        monkeypatch.setattr(Place, "drive", Place.drive.setter(lambda _, drive: drives.append(drive)))
        monkeypatch.setattr("apps.bench.clock.RealClock.sleep", lambda *_: None)
        results = list(check_instruments(station(channel)))
        assert not simulator.devices[0].is_running
    assert [(each.role, each.ok) for each in results] == [
        (role, True) for role in ("cycler", "chamber", "ac_meter", "logger")
    ]
    assert all("simulated" in each.detail for each in results)
    assert ("NO WATCHDOG" in results[0].detail) == (cycler in ("keithley_2450", "rigol_dp800_dl3000"))
    assert max((max(drive.source_a, drive.sink_a) for drive in drives), default=0) < 1e-4


@pytest.mark.parametrize("cycler", CYCLERS)
def test_silence_drops_the_output_exactly_where_a_driver_claims_a_watchdog(cycler):
    with bench(cycler) as lab:
        lab.rig.cycler.arm(LIMITS)
        lab.rig.cycler.switch_on(Setpoint(-0.5, 2.7))
        lab.rig.cycler.change_current(-1)
        assert lab.rig.cycler.measure().current_a == pytest.approx(-1, rel=0.002)
        lab.clock.sleep(61)
        assert lab.rig.cycler.measure().output_on != lab.rig.cycler.has_watchdog
        assert lab.rig.make_safe() is None
        assert lab.rig.cycler.measure()[1:3] == (0, False)


@pytest.mark.parametrize("cycler", CYCLERS)
def test_only_a_cycler_that_can_reverse_a_cell_accepts_a_forced_discharge(cycler):
    limits = HardwareLimits(-4.25, 4.3, 0, 2.6, 60)
    with bench(cycler) as lab:
        if lab.rig.cycler.can_reverse:
            lab.rig.cycler.arm(limits)
            lab.rig.cycler.switch_on(Setpoint(-2.5, -4.25))
            lab.clock.sleep(3600)
            assert lab.rig.cycler.measure().voltage_v < 0
        else:
            with pytest.raises(RefusedError, match="no lower than 0 V"):
                lab.rig.cycler.arm(limits)


def test_a_cell_left_on_a_keithley_after_a_run_is_not_drained():
    with bench("keithley_2450") as lab:
        lab.rig.cycler.arm(LIMITS)
        lab.rig.cycler.switch_on(Setpoint(-2.5, 2.7))
        lab.rig.cycler.switch_off()
        lab.rig.cycler.measure()
        lab.rig.cycler.release()
        assert not lab.simulator.devices[3].output_on
        assert not any(lab.simulator.world.places["1"].drive)


def test_the_oven_ramps_at_five_degrees_a_minute_to_130_and_the_case_follows():
    with bench() as lab:
        lab.rig.chamber.hold(130, 5)
        seen_c = []
        for _ in range(4):
            lab.clock.sleep(600)
            seen_c.append(lab.rig.chamber.temperature_c())
        assert seen_c == pytest.approx([73, 123, 130, 130], abs=0.5)
        assert 127 < lab.rig.logger.surface_c() < 130.5
        assert not lab.hands.has_burnt("S1")


@pytest.mark.parametrize("chamber", CHAMBERS)
@pytest.mark.parametrize("fault", ["lost_sensor", "alarm"])
def test_a_chambers_fault_trips_until_it_is_cleared(chamber, fault):
    with bench(chamber=chamber) as lab:
        if (chamber, fault) == ("watlow_f4t", "alarm"):
            with pytest.raises(SimulatorError, match="no way to report"):
                lab.hands.inject("1", "chamber", fault)
        else:
            lab.hands.inject("1", "chamber", fault)
            with pytest.raises(TripError):
                lab.rig.chamber.temperature_c()
        lab.hands.inject("1", "chamber", "none")
        assert lab.rig.chamber.temperature_c() == pytest.approx(23, abs=0.3)


def test_a_lost_thermocouple_trips():
    with bench() as lab:
        assert lab.rig.logger.surface_c() == pytest.approx(23, abs=0.2)
        lab.hands.inject("1", "logger", "lost_sensor")
        with pytest.raises(TripError, match="thermocouple"):
            lab.rig.logger.read()


def test_the_hands_close_and_open_a_short_that_the_cycler_sees_only_as_a_voltage():
    with bench() as lab, closing(lab.rig.cycler):
        open_v = lab.rig.cycler.measure().voltage_v
        lab.hands.close_short("1", 0.08)
        assert lab.rig.cycler.measure()[:3] == (pytest.approx(open_v * 0.76, rel=0.03), 0, False)
        lab.clock.sleep(30)
        assert lab.rig.logger.surface_c() > 33
        lab.hands.open_short("1")
        lab.clock.sleep(600)
        assert open_v - 0.15 < lab.rig.cycler.measure().voltage_v < open_v
