"""A simulated bench with chosen instruments, and the channel that is wired to it."""

from contextlib import closing, contextmanager
from dataclasses import dataclass

from apps.bench.clock import VirtualClock
from apps.bench.config import ChannelConfig, SimulatorLink, StationConfig
from apps.bench.hands import SimulatorHands
from apps.bench.rig import Rig
from apps.simulator.server import Simulator
from tests.bench.lab import TOKEN, example, serving

CYCLERS = ["ea_psb", "keysight_n6900", "keithley_2450", "rigol_dp800_dl3000"]
CHAMBERS = ["watlow_f4t", "espec_p300", "weiss_simserv"]
CELL = example("portable-cell")


def resource(port):
    return f"TCPIP0::127.0.0.1::{port}::SOCKET"


def station(*channels, **more):
    named = [{"name": str(number), **channel} for number, channel in enumerate(channels, start=1)]
    usual = {"name": "a", "server_url": "http://127.0.0.1", "broker_url": "memory://", "journal": "unused"}
    return StationConfig.model_validate(usual | {"token": TOKEN, "channels": named} | more)


@dataclass
class Bench:
    simulator: Simulator
    channel: dict
    hands: SimulatorHands
    clock: VirtualClock
    rig: Rig


@contextmanager
def wired(cycler="ea_psb", chamber="watlow_f4t"):
    parts = ["rigol_dp800", "rigol_dl3000"] if cycler.startswith("rigol") else [cycler]
    devices = [chamber, "hioki_bt3562", "keysight_34970a", *parts]
    instruments = [{"driver": each, "port": 0, "place": "1", "serial": "77"} for each in devices]
    with serving({"control_port": 0, "clock": "virtual", "instruments": instruments}) as simulator:
        at = [resource(port) for port in simulator.ports]
        channel = {
            "name": "1",
            "chamber": {"driver": chamber, "resource": at[0]},
            "ac_meter": {"driver": "hioki_bt3562", "resource": at[1]},
            "logger": {"driver": "keysight_34970a", "resource": at[2], "surface_input": 101},
            "cycler": {"driver": cycler, **dict(zip(("resource", "load_resource"), at[3:], strict=False))},
        }
        yield simulator, channel


@contextmanager
def bench(cycler="ea_psb", chamber="watlow_f4t"):
    with wired(cycler, chamber) as (simulator, channel):
        hands = SimulatorHands(SimulatorLink(port=simulator.control_port, clock="virtual"))
        clock = VirtualClock(hands.time_s(), hands.advance_to)
        hands.mount("1", "S1", CELL)
        rig = Rig.of(ChannelConfig.model_validate(channel), clock)
        with closing(hands), closing(rig), clock.attended():
            yield Bench(simulator, channel, hands, clock, rig)
