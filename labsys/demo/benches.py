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

from apps.stations.models import Calibration, Channel, Instrument, Station
from apps.stations.services import create_station, renew_token
from labsys.datadir import write_private
from labsys.services import commands
from labsys.services.lab import RunningLab
from labsys.services.process import LOOPBACK, free_ports, is_listening

# Far enough back for the longest test to end before today.
TIME_LAPSE_START = timedelta(days=150)


@dataclass(frozen=True)
class Make:
    """A kind of instrument, as it is registered and calibrated and as the simulator rates it."""

    role: str
    driver: str
    maker: str
    model: str
    ranges: dict[str, float]
    accuracy: dict[str, float]
    ratings: dict[str, float] = field(default_factory=dict)


CYCLER = Make(
    "cycler",
    "ea_psb",
    "EA Elektro-Automatik",
    "PSB 10060-510",
    ranges={"max_voltage_v": 60, "max_current_a": 510},
    accuracy={"voltage_percent": 0.05, "current_percent": 0.1},
    ratings={"voltage_v": 60, "current_a": 510, "power_w": 15000},
)
CHAMBER = Make(
    "chamber",
    "watlow_f4t",
    "Watlow",
    "F4T",
    ranges={"min_temperature_c": -70, "max_temperature_c": 180},
    accuracy={"temperature_c": 0.5},
)
AC_METER = Make(
    "ac_meter", "hioki_bt3562", "Hioki", "BT3562A", ranges={}, accuracy={"resistance_percent": 0.5}
)
MAKES = (CYCLER, CHAMBER, AC_METER)


@dataclass(frozen=True)
class Bench:
    """One station and the simulator that it drives."""

    name: str
    location: str
    clock: Literal["real", "virtual"]
    letter: str
    size: int
    # How cells differ from sound ones, by serial.
    cells: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def places(self) -> list[str]:
        return [f"{self.letter}{number}" for number in range(1, self.size + 1)]

    def channel(self, place: str) -> Channel:
        return Channel.objects.get(station__name=self.name, name=place)


def _serial(place: str, make: Make) -> str:
    return f"SIM-{place}-{MAKES.index(make) + 1}"


def register(bench: Bench) -> None:
    station, _ = create_station(bench.name, bench.location)
    Station.objects.filter(pk=station.pk).update(simulated=True)
    today = timezone.localdate()
    for place in bench.places:
        wired = {}
        for make in MAKES:
            wired[make.role] = instrument = Instrument.objects.create(
                station=station,
                name=f"{Instrument.Role(make.role).label} {place}",
                role=make.role,
                driver=make.driver,
                maker=make.maker,
                model=make.model,
                serial=_serial(place, make),
                **make.ranges,
            )
            Calibration.objects.create(
                instrument=instrument,
                calibrated_on=today - TIME_LAPSE_START - timedelta(days=20),
                due_on=today + timedelta(days=560),
                certificate_number=f"CAL-{instrument.serial}",
                **make.accuracy,
            )
        Channel.objects.create(station=station, name=place, **wired)


def start(lab: RunningLab, benches: list[Bench]) -> None:
    """Returns once every station has reported in, since runs are checked against its clock."""
    started_at = timezone.now()
    simulators, stations = [], []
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


def write_files(bench: Bench, folder: Path, server_url: str, broker_url: str) -> tuple[Path, Path, int]:
    """Returns the simulator's file, the station's file and the simulator's control port."""
    folder.mkdir(parents=True, exist_ok=True)
    control_port, *others = free_ports(1 + bench.size * len(MAKES))
    ports = dict(zip(((place, make.role) for place in bench.places for make in MAKES), others, strict=True))
    simulator: dict[str, Any] = {
        "seed": 62620,
        "state_file": str(folder / "cells.json"),
        "control_port": control_port,
        "clock": bench.clock,
        "cells": bench.cells,
        "instruments": [
            {"driver": make.driver, "model": make.model, "serial": _serial(place, make)}
            | {"port": ports[place, make.role], "place": place}
            | make.ratings
            for place in bench.places
            for make in MAKES
        ],
    }
    if bench.clock == "virtual":
        simulator["start_time"] = timezone.now() - TIME_LAPSE_START
    station = {
        "name": bench.name,
        "server_url": server_url,
        "token": renew_token(Station.objects.get(name=bench.name)),
        "broker_url": broker_url,
        "journal": str(folder / "journal.sqlite"),
        "simulator": {"port": control_port, "clock": bench.clock},
        "channels": [
            {"name": place}
            | {
                make.role: {
                    "driver": make.driver,
                    "resource": f"TCPIP0::{LOOPBACK}::{ports[place, make.role]}::SOCKET",
                }
                for make in MAKES
            }
            for place in bench.places
        ],
    }
    write_private(folder / "simulator.toml", tomli_w.dumps(simulator))
    write_private(folder / "station.toml", tomli_w.dumps(station))
    return folder / "simulator.toml", folder / "station.toml", control_port
