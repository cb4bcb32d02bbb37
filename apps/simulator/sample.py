"""A cell or a battery as its terminals show it: behind its protection circuit, if it has one."""

import math
from collections.abc import Callable
from copy import copy

from apps.simulator.cell import OPEN_CIRCUIT, Cell, CellState, Drive
from apps.simulator.config import Hazard
from apps.simulator.physics import Physics
from apps.simulator.protection import DELAY_S, Protection

# How closely the moment of a breach is found, and the longest that one could go unseen.
PRECISION_S, LONGEST_STRIDE_S = 0.2, 600


class Sample(Cell):
    def __init__(self, physics: Physics, state: CellState, protection: Protection | None) -> None:
        super().__init__(physics, state)
        self.protection = protection
        # What has opened the switch. It closes again once the charger or the load is taken away.
        self.tripped: Hazard | None = None
        self._breached_s: dict[Hazard, float] = {}

    def terminals(self, drive: Drive) -> tuple[float, float]:
        if self.protection is None or drive == OPEN_CIRCUIT:
            return super().terminals(drive)
        if self.tripped or any(DELAY_S[each] == 0 for each in self._breaches(drive)):
            # With nothing to hold it down, a supply rises to its set voltage.
            return (drive.voltage_v if drive.source_a and super().terminals(drive)[1] > 0 else 0), 0
        return super().terminals(drive)

    def cell_voltages(self, drive: Drive) -> list[float]:
        """Inside the protection circuit, from the negative end."""
        return self._cell_voltages(drive if self.terminals(drive)[1] else OPEN_CIRCUIT)

    def disconnect(self) -> None:
        self.tripped = None
        self._breached_s = {}

    def advance(self, until_s: float, drive: Drive, ambient_c: Callable[[float], float]) -> None:
        if self.protection and drive != OPEN_CIRCUIT:
            self._advance_guarded(until_s, drive, ambient_c)
        super().advance(until_s, OPEN_CIRCUIT if self.tripped else drive, ambient_c)

    def _advance_guarded(self, until_s: float, drive: Drive, ambient_c: Callable[[float], float]) -> None:
        """Goes as far as `until_s`, or the moment at which the switch opens."""
        stride_s: float = LONGEST_STRIDE_S
        breaches = self._breaches(drive)
        while not self.tripped:
            now_s = self.state.time_s
            self._breached_s = {each: self._breached_s.get(each, now_s) for each in breaches}
            due_s, cause = min(
                ((since_s + DELAY_S[each], each) for each, since_s in self._breached_s.items()),
                default=(math.inf, None),
            )
            if due_s <= now_s:
                self.tripped = cause
            elif now_s >= until_s:
                return
            else:
                before = copy(self.state)
                super().advance(min(until_s, due_s, now_s + stride_s), drive, ambient_c)
                after = self._breaches(drive)
                if after - breaches and self.state.time_s - now_s > PRECISION_S:
                    stride_s, self.state = (self.state.time_s - now_s) / 4, before
                else:
                    stride_s, breaches = min(stride_s * 1.5, LONGEST_STRIDE_S), after

    def _breaches(self, drive: Drive) -> set[Hazard]:
        if self.protection is None:
            return set()
        current_a = super().terminals(drive)[1]
        return self.protection.breaches(self._cell_voltages(drive), current_a, self.state.temperature_c)

    def _cell_voltages(self, drive: Drive) -> list[float]:
        physics, state = self.physics, self.state
        total_v, count = super().terminals(drive)[0], len(physics.soc_offsets)
        surface = state.soc + state.surface_lead
        open_v = [physics.curve.at(surface + offset)[0] / count for offset in physics.soc_offsets]
        rest_v = (total_v - sum(open_v)) / count
        return [each + rest_v for each in open_v]
