"""The simulated lab: its clock, its bench places and every cell that has been in them."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from apps.simulator.cell import OPEN_CIRCUIT, CellState, Drive
from apps.simulator.config import CellOverride, SimulatorConfig
from apps.simulator.physics import physics_of
from apps.simulator.protection import protection_of
from apps.simulator.sample import Sample
from apps.standards.product import Product
from apps.traces.errors import InputError

AIR_LAG_S = 20
# Less than this is the leak of an output that is off.
LIVE_A = 1e-4


@dataclass(frozen=True)
class Air:
    """A temperature that moves towards a target at a limited rate, and eases in at the end."""

    since_s: float
    from_c: float
    target_c: float
    ramp_c_per_s: float = 1

    def at(self, time_s: float) -> float:
        gap_c, elapsed_s = abs(self.target_c - self.from_c), max(time_s - self.since_s, 0)
        easing_c = min(gap_c, self.ramp_c_per_s * AIR_LAG_S)
        ramp_s = (gap_c - easing_c) / self.ramp_c_per_s
        if elapsed_s < ramp_s:
            left_c = gap_c - self.ramp_c_per_s * elapsed_s
        else:
            left_c = easing_c * math.exp((ramp_s - elapsed_s) / AIR_LAG_S)
        return self.target_c - math.copysign(left_c, self.target_c - self.from_c)


class Place:
    """Where one sample sits, wired to its instruments. It is brought up to date only when looked at."""

    def __init__(self, air: Air) -> None:
        self.air = air
        self.serial: str | None = None
        self.cell: Sample | None = None
        self._drive = OPEN_CIRCUIT
        # When a watchdog will open the circuit, unless it is fed first.
        self.drive_until_s = math.inf
        self.short: Drive | None = None

    @property
    def drive(self) -> Drive:
        """What the cycler does."""
        return self._drive

    @drive.setter
    def drive(self, drive: Drive) -> None:
        if self.cell and drive == OPEN_CIRCUIT and not self.short:
            self.cell.disconnect()
        self._drive = drive

    @property
    def is_live(self) -> bool:
        return max(self._drive.source_a, self._drive.sink_a) > LIVE_A

    def advance(self, now_s: float) -> None:
        if self.cell:
            self.cell.advance(min(now_s, self.drive_until_s), self.short or self._drive, self.air.at)
        if now_s > self.drive_until_s:
            self.drive, self.drive_until_s = OPEN_CIRCUIT, math.inf
            self.advance(now_s)

    def terminals(self) -> tuple[float, float]:
        """As the cycler sees them: the current of a short does not pass through it."""
        if self.cell is None:
            return (self._drive.voltage_v if self._drive.source_a else 0), 0
        if self.short:
            return self.cell.terminals(self.short)[0], self._drive.source_a
        return self.cell.terminals(self._drive)

    def cell_voltages(self) -> list[float]:
        return self.cell.cell_voltages(self.short or self._drive) if self.cell else []


class SavedCell(BaseModel):
    product: Product
    state: CellState


class SavedWorld(BaseModel):
    time_s: float
    cells: dict[str, SavedCell]
    mounted: dict[str, str]
    shelves_c: dict[str, float] = {}


class World:
    def __init__(self, config: SimulatorConfig) -> None:
        self.config = config
        self.is_virtual = config.clock == "virtual"
        self._virtual_s = config.start_time.timestamp() if config.start_time else time.time()
        self._epoch_s = time.time() - time.monotonic()
        self._cells: dict[str, tuple[Product, Sample]] = {}
        # The temperature of each sample that is shelved elsewhere than in the room.
        self._shelves_c: dict[str, float] = {}
        room = Air(0, config.room_c, config.room_c)
        self.places = {name: Place(room) for instrument in config.instruments for name in instrument.places}
        if config.state_file and config.state_file.exists():
            self._load(config.state_file)

    def now(self) -> float:
        return self._virtual_s if self.is_virtual else self._epoch_s + time.monotonic()

    def advance_to(self, time_s: float) -> None:
        if not self.is_virtual:
            raise InputError("this simulator runs on the real clock")
        if not math.isfinite(time_s):
            raise InputError(f"{time_s} is not a time")
        self._virtual_s = max(self._virtual_s, time_s)

    def mount(self, place_name: str, serial: str, product: Product) -> None:
        """A serial that was here before, with the same ratings, is the same cell as it was left."""
        target, now_s = self._place(place_name), self.now()
        if target.serial == serial and self._cells[serial][0] == product:
            # It stays as it is wired, even in a short that outlasted its station.
            self._require_off(target)
            return
        vacated = [place for place in self.places.values() if place is target or place.serial == serial]
        for place in vacated:
            self._require_off(place)
        if serial not in self._cells or self._cells[serial][0] != product:
            self._build(serial, product, CellState(now_s, self.config.room_c))
        for place in vacated:
            place.serial = place.cell = place.short = None
        shelf_c = self._shelves_c.pop(serial, self.config.room_c)
        self._cells[serial][1].disconnect()
        self._cells[serial][1].advance(now_s, OPEN_CIRCUIT, lambda _: shelf_c)
        self._wire(place_name, serial)

    def shelve(self, place_name: str, temperature_c: float | None) -> None:
        self._require_off(place := self._place(place_name))
        if place.serial and temperature_c is not None:
            self._shelves_c[place.serial] = temperature_c
        place.serial = place.cell = place.short = None

    def short(self, place_name: str, resistance_ohm: float | None) -> None:
        """Close a short circuit across the terminals or, with no resistance given, open it."""
        place = self._place(place_name)
        place.advance(self.now())
        if resistance_ohm is None:
            if place.cell and place.short:
                place.cell.disconnect()
            place.short = None
        elif place.cell is None:
            raise InputError(f"there is no sample at place {place_name!r}")
        elif place.is_live:
            raise InputError("a short cannot be closed while the cycler's output is on")
        else:
            place.short = Drive(0, 0, math.inf, resistance_ohm)

    def has_burnt(self, serial: str) -> bool:
        if serial not in self._cells:
            raise InputError(f"there is no sample {serial!r}")
        for place in self.places.values():
            place.advance(self.now())
        return self._cells[serial][1].state.is_burnt

    def _place(self, name: str) -> Place:
        if name not in self.places:
            raise InputError(f"there is no place {name!r}; there are {', '.join(self.places)}")
        return self.places[name]

    def _require_off(self, place: Place) -> None:
        place.advance(self.now())
        if place.is_live:
            raise InputError("a sample cannot be moved while its cycler's output is on")

    def save(self) -> None:
        path = self.config.state_file
        if path is None:
            return
        now_s = self.now()
        for place in self.places.values():
            place.advance(now_s)
        saved = SavedWorld(
            time_s=now_s,
            cells={
                serial: SavedCell(product=product, state=cell.state)
                for serial, (product, cell) in self._cells.items()
            },
            mounted={name: place.serial for name, place in self.places.items() if place.serial},
            shelves_c=self._shelves_c,
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(path.name + ".new")
        draft.write_text(saved.model_dump_json(), encoding="utf-8")
        draft.replace(path)

    def _load(self, path: Path) -> None:
        try:
            saved = SavedWorld.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            raise InputError(f"{path}: not a simulator's state file; move it away to start afresh") from None
        self._virtual_s, self._shelves_c = saved.time_s, saved.shelves_c
        for serial, cell in saved.cells.items():
            cell.state.time_s = min(cell.state.time_s, self.now())
            self._build(serial, cell.product, cell.state)
        for name, serial in saved.mounted.items():
            if name in self.places and serial in self._cells:
                self._wire(name, serial)

    def _build(self, serial: str, product: Product, state: CellState) -> None:
        override = self.config.cells.get(serial, CellOverride())
        physics = physics_of(product, serial, self.config.seed, override)
        self._cells[serial] = product, Sample(physics, state, protection_of(product, override))

    def _wire(self, place_name: str, serial: str) -> None:
        place = self.places[place_name]
        place.serial, place.cell = serial, self._cells[serial][1]
