"""A link to an instrument that misbehaves, and one that several channels share."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from pydantic import ValidationError

from apps.bench.clock import RealClock, VirtualClock
from apps.bench.config import SimulatorLink
from apps.bench.drivers import link
from apps.bench.drivers.base import HardwareLimits, Setpoint
from apps.bench.errors import InstrumentError, LinkError
from apps.bench.hands import SimulatorHands
from apps.bench.rig import Rig
from tests.bench.lab import example, serving
from tests.drivers.bench import CHAMBERS, CYCLERS, bench, resource, station

FAULTS = ["silent", "late", "split", "garbage", "drop"]
LIMITS = HardwareLimits(2.5, 4.3, 2, 2, 60)


@pytest.fixture
def first_wait_is_short(monkeypatch):
    """Call it before a fault. The second attempt gets the full time again, however busy the machine."""
    give_up, usual_ms = link.VisaLink._give_up, link.TIMEOUT_MS

    def restoring(self):
        monkeypatch.setattr(link, "TIMEOUT_MS", usual_ms)
        give_up(self)

    monkeypatch.setattr(link.VisaLink, "_give_up", restoring)
    return lambda fault: monkeypatch.setattr(link, "TIMEOUT_MS", 50 if fault in FAULTS[:2] else usual_ms)


@pytest.mark.parametrize(("cycler", "chamber"), list(zip(CYCLERS, [*CHAMBERS, CHAMBERS[0]], strict=True)))
def test_every_instrument_rides_out_every_fault_and_reads_true(first_wait_is_short, cycler, chamber):
    with bench(cycler, chamber) as lab:
        rig = lab.rig
        rig.cycler.arm(LIMITS)
        resistance_ohm = rig.ac_meter.resistance_ohm()
        for fault in FAULTS:
            for role, read, expected in (
                ("ac_meter", rig.ac_meter.resistance_ohm, resistance_ohm),
                ("chamber", rig.chamber.temperature_c, 23),
                ("logger", rig.logger.surface_c, 23),
            ):
                lab.hands.inject("1", role, fault)
                first_wait_is_short(fault)
                assert [read(), read()] == pytest.approx([expected] * 2, rel=0.02), (fault, role)
        for current_a, fault in enumerate(FAULTS, start=1):
            lab.hands.inject("1", "cycler", fault)
            first_wait_is_short(fault)
            rig.cycler.switch_on(Setpoint(-current_a / 10, 2.7))
            assert rig.cycler.measure().current_a == pytest.approx(-current_a / 10, rel=0.01), fault
            lab.hands.inject("1", "cycler", fault)
            first_wait_is_short(fault)
            rig.cycler.switch_off()
            assert not lab.simulator.world.places["1"].is_live, fault
        assert not any(device.link_fault for device in lab.simulator.devices)


@pytest.mark.parametrize("cycler", CYCLERS)
def test_a_cycler_that_no_longer_answers_is_still_switched_off_but_not_believed(monkeypatch, cycler):
    with bench(cycler) as lab:
        lab.rig.cycler.arm(LIMITS)
        lab.rig.cycler.switch_on(Setpoint(1, 4.2))
        lab.hands.inject("1", "cycler", "silent", count=None)
        monkeypatch.setattr(link, "TIMEOUT_MS", 100)
        with pytest.raises(LinkError):
            lab.rig.cycler.measure()
        assert "did not answer" in lab.rig.make_safe()
        lab.hands.time_s()
        assert not lab.simulator.world.places["1"].is_live


@pytest.mark.parametrize("fault", FAULTS)
def test_the_load_of_a_pair_rides_out_every_fault(first_wait_is_short, fault):
    with bench("rigol_dp800_dl3000") as lab:
        open_v = lab.rig.cycler.measure().voltage_v
        lab.hands.inject("1", "load", fault)
        first_wait_is_short(fault)
        assert lab.rig.cycler.load.measure() == (pytest.approx(open_v, rel=0.001), 0, False, ())


def test_a_late_reply_that_reaches_the_new_connection_is_skipped(monkeypatch):
    """As on a serial line, or through a serial-to-network adapter."""
    monkeypatch.setattr(link, "TIMEOUT_MS", 100)
    dialect = link.Dialect("\n", "\n", 0, ("*IDN?", "Maker"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        session = link.VisaLink(resource(listener.getsockname()[1]), dialect, RealClock())
        with pytest.raises(LinkError, match="FIRST"):
            session.query("FIRST?")
        monkeypatch.undo()

        def answer():
            listener.accept()[0].close()
            with listener.accept()[0] as peer:
                for reply in (b"late\nMaker,1\n", b"fresh\n"):
                    peer.recv(99)
                    peer.sendall(reply)

        threading.Thread(target=answer, daemon=True).start()
        with closing(session):
            assert session.query("SECOND?") == "fresh"


def test_a_message_with_a_line_break_is_not_sent():
    with bench() as lab, pytest.raises(InstrumentError, match="control character"):
        lab.rig.cycler.link.write("VOLT 1\nOUTP ON")


def test_two_channels_share_one_chamber_logger_and_meter():
    wiring = [
        {"place": "1", "surface_input": 101, "cell_inputs": [102, 103]},
        {"place": "2", "surface_input": 201, "cell_inputs": [202]},
    ]
    instruments = [
        {"driver": "espec_p300", "port": 0, "place": "1", "more_places": ["2"]},
        {"driver": "hioki_bt3562", "port": 0, "place": "1", "more_places": ["2"]},
        {"driver": "keysight_34970a", "port": 0, "place": "1", "wiring": wiring},
        *({"driver": "ea_psb", "port": 0, "place": place} for place in "12"),
    ]
    with serving({"control_port": 0, "clock": "virtual", "instruments": instruments}) as simulator:
        at = [resource(port) for port in simulator.ports]
        config = station(
            *(
                {
                    "cycler": {"driver": "ea_psb", "resource": cycler},
                    "chamber": {"driver": "espec_p300", "resource": at[0]},
                    "ac_meter": {"driver": "hioki_bt3562", "resource": at[1]},
                    "logger": {"driver": "keysight_34970a", "resource": at[2]}
                    | {key: inputs[key] for key in ("surface_input", "cell_inputs")},
                }
                for cycler, inputs in zip(at[3:], wiring, strict=True)
            )
        )
        hands = SimulatorHands(SimulatorLink(port=simulator.control_port, clock="virtual"))
        hands.mount("1", "A", example("portable-pack"))
        hands.mount("2", "B", example("lfp-50"))
        clock = VirtualClock(hands.time_s(), hands.advance_to)
        first, second = rigs = [Rig.of(channel, clock) for channel in config.channels]
        assert first.chamber.link is second.chamber.link
        assert config.channels_sharing("chamber", config.channels[0]) == list(config.channels)
        with clock.attended():
            hands.connect_meter("2")
            assert second.ac_meter.resistance_ohm(second.cycler.measure().voltage_v) < 0.001
            first.chamber.hold(40)
            clock.sleep(4 * 3600)
        together = threading.Barrier(2)

        def watch(rig):
            with clock.attended(), closing(rig):
                together.wait()
                return [(rig.chamber.temperature_c(), *rig.logger.read()) for _ in range(40)]

        with closing(hands), ThreadPoolExecutor(2) as pool:
            for seen, cell_v in zip(pool.map(watch, rigs), [(3.76, 3.76), (3.27,)], strict=True):
                for ambient_c, surface_c, cells in seen:
                    assert (ambient_c, surface_c) == pytest.approx((40, 40), abs=0.3)
                    assert cells == pytest.approx(cell_v, abs=0.03)


CYCLER, OTHER = ({"cycler": {"driver": "ea_psb", "resource": resource(port)}} for port in (1, 2))
LOGGER = {"driver": "keysight_34970a", "resource": resource(3)}


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ([CYCLER, CYCLER], "used twice"),
        ([each | {"logger": LOGGER | {"surface_input": 101}} for each in (CYCLER, OTHER)], "input 101"),
        ([CYCLER | {"logger": LOGGER}], "needs surface_input"),
        ([CYCLER | {"logger": LOGGER | {"surface_input": "101);*RST"}}], "integer"),
        ([{"cycler": {"driver": "rigol_dp800_dl3000", "resource": resource(1)}}], "needs load_resource"),
        ([{"cycler": CYCLER["cycler"] | {"surface_input": 101}}], "belongs to a logger"),
        ([CYCLER | {"chamber": {"driver": "watlow_f4t", "resource": resource(1)}}], "used twice"),
    ],
)
def test_wiring_that_cannot_be_is_refused(channels, cause):
    with pytest.raises(ValidationError, match=cause):
        station(*channels)
