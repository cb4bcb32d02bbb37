"""The demo's simulated benches: their registration, their files and their processes."""

import time
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, Literal

import tomli_w
from django.conf import settings
from django.utils import timezone

from apps.bench.config import SimulatorLink
from apps.bench.hands import SimulatorHands
from apps.stations.models import Calibration, Channel, Instrument, Station
from apps.stations.services import create_station, renew_token
from labsys.datadir import write_private
from labsys.demo.makes import AC_METER, CHAMBER, CYCLER, REVERSING_CYCLER, RIG, Make
from labsys.services import commands
from labsys.services.lab import RunningLab
from labsys.services.process import LOOPBACK, free_ports, is_listening

SURFACE_INPUT = 101
ROLES = ("cycler", "chamber", "ac_meter", "logger")


@dataclass(frozen=True)
class Wiring:
    """What one place has."""

    makes: tuple[Make, ...] = (CYCLER, CHAMBER, AC_METER)
    # How many cells' voltages its logger reads.
    cell_count: int = 0
    fit_for_abuse: bool = False
    # An earlier place, whose chamber it shares.
    in_chamber_of: str | None = None


@dataclass(frozen=True)
class Bench:
    """One station and the simulator that it drives."""

    name: str
    location: str
    clock: Literal["real", "virtual"]
    letter: str
    size: int
    # How cells differ from sound ones, by serial.
    cells: dict[str, dict[str, Any]] = field(default_factory=dict)
    # The places that are not wired as usual.
    special: dict[str, Wiring] = field(default_factory=dict)
    has_rig: bool = False
    # How long ago a fast clock starts, and whether it slows down on catching up with today.
    days_back: int = 150
    never_ahead: bool = False

    @property
    def places(self) -> list[str]:
        return [f"{self.letter}{number}" for number in range(1, self.size + 1)]

    @property
    def head_start(self) -> timedelta:
        return timedelta(days=self.days_back if self.clock == "virtual" else 0)

    def wiring(self, place: str) -> Wiring:
        return self.special.get(place, Wiring())

    def home(self, place: str, make: Make) -> str:
        """The place after which that instrument of this one is named."""
        return (make.role == "chamber" and self.wiring(place).in_chamber_of) or place

    def instruments(self) -> list[tuple[str, Make]]:
        wired = [(place, make) for place in self.places for make in self.wiring(place).makes]
        return [(place, make) for place, make in wired if self.home(place, make) == place]

    def channel(self, place: str) -> Channel:
        return Channel.objects.get(station__name=self.name, name=place)


def _serial(place: str, make: Make) -> str:
    return f"SIM-{place}-{ROLES.index(make.role) + 1}"


def register(bench: Bench) -> None:
    station, _ = create_station(bench.name, bench.location)
    Station.objects.filter(pk=station.pk).update(simulated=True)

    def calibrated(make: Make, name: str, serial: str) -> Instrument:
        named = {"role": make.role, "driver": make.driver, "maker": make.maker, "model": make.model}
        made = Instrument.objects.create(station=station, name=name, serial=serial, **named, **make.ranges)
        Calibration.objects.create(
            instrument=made,
            calibrated_on=timezone.localdate() - bench.head_start - timedelta(days=20),
            due_on=timezone.localdate() + timedelta(days=560),
            certificate_number=f"CAL-{serial}",
            **make.accuracy,
        )
        return made

    made = {
        (place, make.role): calibrated(
            make, f"{Instrument.Role(make.role).label} {place}", _serial(place, make)
        )
        for place, make in bench.instruments()
    }
    for place in bench.places:
        wiring = bench.wiring(place)
        Channel.objects.create(
            station=station,
            name=place,
            fit_for_abuse=wiring.fit_for_abuse,
            # It has no watchdog.
            unattended_allowed=REVERSING_CYCLER in wiring.makes,
            **{make.role: made[bench.home(place, make), make.role] for make in wiring.makes},
        )
    if bench.has_rig:
        calibrated(RIG, f"Rig {bench.letter} (simulated)", f"SIM-{bench.letter}-RIG")


def start(lab: RunningLab, benches: list[Bench]) -> dict[str, SimulatorHands]:
    """Returns each one's simulator once its station has reported in: runs are checked against its clock."""
    started_at = timezone.now()
    simulators, stations, hands = [], [], {}
    for bench in benches:
        folder = lab.data.root / "benches" / bench.name
        simulator_file, station_file, control_port = write_files(
            bench, folder, lab.local_url, settings.CELERY_BROKER_URL
        )
        simulator = lab.service(
            f"The {bench.name} simulator",
            commands.labsys("simulate", "--config", str(simulator_file)),
            partial(is_listening, control_port),
        )
        simulators.append(simulator)
        hands[bench.name] = SimulatorHands(SimulatorLink(port=control_port, clock=bench.clock))
        stations.append(
            lab.service(
                f"The {bench.name} station", commands.labsys("station", "run", "--config", str(station_file))
            )
        )
    lab.start(*simulators)
    lab.start(*stations)
    heard = Station.objects.filter(name__in=[bench.name for bench in benches], last_seen_at__gte=started_at)
    while heard.count() < len(benches):
        lab.check()
        time.sleep(0.1)
    return hands


def write_files(bench: Bench, folder: Path, server_url: str, broker_url: str) -> tuple[Path, Path, int]:
    """Returns the simulator's file, the station's file and the simulator's control port."""
    folder.mkdir(parents=True, exist_ok=True)
    instruments = bench.instruments()
    control_port, *others = free_ports(1 + len(instruments))
    ports = {(place, make.role): port for (place, make), port in zip(instruments, others, strict=True)}

    def simulated(place: str, make: Make) -> dict[str, Any]:
        sharing = [other for other in bench.places if other != place == bench.home(other, make)]
        named = {"driver": make.driver, "model": make.model, "serial": _serial(place, make)}
        return (
            named | {"port": ports[place, make.role], "place": place, "more_places": sharing} | make.ratings
        )

    def driven(place: str, make: Make) -> dict[str, Any]:
        port = ports[bench.home(place, make), make.role]
        cell_inputs = [SURFACE_INPUT + 1 + index for index in range(bench.wiring(place).cell_count)]
        inputs = {"surface_input": SURFACE_INPUT, "cell_inputs": cell_inputs} if make.role == "logger" else {}
        return {"driver": make.driver, "resource": f"TCPIP0::{LOOPBACK}::{port}::SOCKET", **inputs}

    simulator: dict[str, Any] = {
        "seed": 62620,
        "state_file": str(folder / "cells.json"),
        "control_port": control_port,
        "clock": bench.clock,
        "cells": bench.cells,
        "instruments": [simulated(place, make) for place, make in instruments],
    }
    if bench.clock == "virtual":
        simulator["start_time"] = timezone.now() - bench.head_start
    station = {
        "name": bench.name,
        "server_url": server_url,
        "token": renew_token(Station.objects.get(name=bench.name)),
        "broker_url": broker_url,
        "journal": str(folder / "journal.sqlite"),
        "simulator": {"port": control_port, "clock": bench.clock, "never_ahead": bench.never_ahead},
        "channels": [
            {"name": place} | {make.role: driven(place, make) for make in bench.wiring(place).makes}
            for place in bench.places
        ],
    }
    write_private(folder / "simulator.toml", tomli_w.dumps(simulator))
    write_private(folder / "station.toml", tomli_w.dumps(station))
    return folder / "simulator.toml", folder / "station.toml", control_port
