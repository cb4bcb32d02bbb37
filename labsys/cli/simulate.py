"""`labsys simulate`."""

import signal
from pathlib import Path
from typing import Annotated

import typer


def simulate(config: Annotated[Path, typer.Option(help="The simulator's TOML file.")]) -> None:
    """Run simulated instruments on loopback ports."""
    from apps.bench.config_file import load_config
    from apps.simulator.config import SimulatorConfig
    from apps.simulator.server import HOST, Simulator

    settings = load_config(config, SimulatorConfig)
    simulator = Simulator(settings)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: simulator.stop())
    for instrument, port in zip(settings.instruments, simulator.ports, strict=True):
        print(f"{instrument.place!r} {instrument.driver} TCPIP0::{HOST}::{port}::SOCKET")
    print(f"Simulator ready: {settings.clock} clock, control port {simulator.control_port}", flush=True)
    simulator.serve()
