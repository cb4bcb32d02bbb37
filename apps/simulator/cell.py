"""An equivalent-circuit cell with heat, self-discharge and fade. Charge current is positive."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp
from typing import NamedTuple

from apps.simulator.physics import Physics

FAST_S, SLOW_S, DIFFUSION_S = 2.0, 90.0, 400.0
MONTH_S, YEAR_S = 30 * 86400, 365 * 86400
# Activation energies over the gas constant.
RESISTANCE_K, DIFFUSION_K, AGEING_K = 2400, 4600, 6000
SHORTEST_S = 0.5
# Charge beyond these states goes into side reactions, and its energy into heat.
EMPTIEST, FULLEST = -0.1, 1.08
RUNAWAY_RISE_C = 450


class Drive(NamedTuple):
    """A supply that pulls the terminals towards a voltage, with a current limit each way."""

    voltage_v: float
    source_a: float
    sink_a: float
    # In the circuit outside the sample.
    resistance_ohm: float = 0


OPEN_CIRCUIT = Drive(0, 0, 0)


@dataclass(slots=True)
class CellState:
    time_s: float
    temperature_c: float
    soc: float = 0.4
    fast_v: float = 0
    slow_v: float = 0
    surface_lead: float = 0
    # The share of the capacity that is left.
    health: float = 1
    is_burnt: bool = False


class Cell:
    def __init__(self, physics: Physics, state: CellState) -> None:
        self.physics = physics
        self.state = state

    @property
    def ohmic_ohm(self) -> float:
        return self.physics.ohmic_ohm * self._resistance_factor()

    def terminals(self, drive: Drive) -> tuple[float, float]:
        """The voltage and the current at this instant."""
        state, ohmic_ohm = self.state, self.ohmic_ohm
        if state.is_burnt:
            return drive.voltage_v if drive.source_a else 0, 0
        inner_v = self.physics.curve.at(state.soc + state.surface_lead)[0] + state.fast_v + state.slow_v
        current_a = min(
            max((drive.voltage_v - inner_v) / (ohmic_ohm + drive.resistance_ohm), -drive.sink_a),
            drive.source_a,
        )
        return inner_v + current_a * ohmic_ohm, current_a

    def advance(self, until_s: float, drive: Drive, ambient_c: Callable[[float], float]) -> None:
        """Steps are as long as the current stays nearly steady, so any span comes out the same."""
        state = self.state
        if until_s <= state.time_s:
            return
        current_a = Cell.terminals(self, drive)[1]
        negligible_a = self.physics.capacity_ah * 2e-4
        span_s = 3600.0
        while state.time_s < until_s:
            if state.is_burnt:
                drive, current_a = OPEN_CIRCUIT, 0
            remaining_s = until_s - state.time_s
            span_s = min(span_s, remaining_s, 3600)
            if current_a:
                span_s = min(span_s, 0.04 * 3600 * self.physics.capacity_ah / abs(current_a))
            if abs(ambient_c(state.time_s + span_s) - state.temperature_c) > 2:
                span_s = min(span_s, 150)
            allowed_a = 0.06 * abs(current_a) + negligible_a
            while (stepped_a := self._step(span_s, drive, ambient_c, current_a, allowed_a)) is None:
                span_s /= 3
            state.time_s = until_s if span_s >= remaining_s else state.time_s + span_s
            span_s *= 2 if abs(stepped_a - current_a) < allowed_a / 2 else 1
            current_a = stepped_a

    def _coldness(self) -> float:
        return 1 / (self.state.temperature_c + 273.15) - 1 / 298.15

    def _resistance_factor(self) -> float:
        return exp(RESISTANCE_K * self._coldness()) * (2.5 - 1.5 * self.state.health)

    def _step(
        self, span_s: float, drive: Drive, ambient_c: Callable[[float], float], was_a: float, allowed_a: float
    ) -> float | None:
        """One implicit step at a steady current. Changes nothing if the current would move too far."""
        physics, state = self.physics, self.state
        coldness, factor = self._coldness(), self._resistance_factor()
        fast, slow, diffusion = exp(-span_s / FAST_S), exp(-span_s / SLOW_S), exp(-span_s / DIFFUSION_S)
        soc_per_a = span_s / 3600 / (physics.capacity_ah * state.health)
        lead_per_a = physics.diffusion_per_a * exp(DIFFUSION_K * coldness) * (1 - diffusion)
        fast_ohm, slow_ohm = physics.fast_ohm * factor * (1 - fast), physics.slow_ohm * factor * (1 - slow)
        total_ohm = physics.ohmic_ohm * factor + fast_ohm + slow_ohm + drive.resistance_ohm
        ageing_s = span_s * exp(-AGEING_K * coldness)
        soc = state.soc - max(state.soc, 0) * physics.self_discharge_per_month * ageing_s / MONTH_S
        surface = soc + state.surface_lead * diffusion
        relaxing_v = state.fast_v * fast + state.slow_v * slow

        # The mean of the currents at a step's ends is the more accurate, but swings when the step
        # is longer than the cell takes to settle at a voltage. Then the end's current stands alone.
        is_gliding = span_s > SHORTEST_S and physics.curve.at(surface)[1] * soc_per_a < total_ohm
        end_weight = 0.5 if is_gliding else 1
        surface += (1 - end_weight) * was_a * soc_per_a
        surface_per_a = end_weight * soc_per_a + lead_per_a

        current_a = was_a
        for _ in range(30):
            open_v, slope_v = physics.curve.at(surface + current_a * surface_per_a)
            error_v = open_v + relaxing_v + current_a * total_ohm - drive.voltage_v
            better_a = current_a - error_v / (total_ohm + slope_v * surface_per_a)
            previous_a, current_a = current_a, min(max(better_a, -drive.sink_a), drive.source_a)
            if abs(current_a - previous_a) < 1e-3 * allowed_a:
                break
        if abs(current_a - was_a) > allowed_a and span_s > SHORTEST_S:
            return None

        mean_a = end_weight * current_a + (1 - end_weight) * was_a
        state.soc = soc + mean_a * soc_per_a
        state.surface_lead = state.surface_lead * diffusion + current_a * lead_per_a
        state.fast_v = state.fast_v * fast + current_a * fast_ohm
        state.slow_v = state.slow_v * slow + current_a * slow_ohm
        heat_w = abs(current_a * (current_a * physics.ohmic_ohm * factor + state.fast_v + state.slow_v))
        if not EMPTIEST <= state.soc <= FULLEST:
            state.soc = min(max(state.soc, EMPTIEST), FULLEST)
            heat_w += abs(current_a * open_v)
        settled_c = ambient_c(state.time_s + span_s / 2) + heat_w / physics.cooling_w_per_k
        lag = exp(-span_s * physics.cooling_w_per_k / physics.heat_capacity_j_per_k)
        state.temperature_c = settled_c + (state.temperature_c - settled_c) * lag
        if state.temperature_c > physics.runaway_c and not state.is_burnt:
            state.is_burnt = True
            state.temperature_c += RUNAWAY_RISE_C
        cycle_fade = physics.fade_per_cycle * abs(mean_a) * soc_per_a / 2
        calendar_fade = physics.fade_per_year * (0.5 + max(soc, 0)) * ageing_s / YEAR_S
        state.health = max(state.health * exp(-cycle_fade - calendar_fade), 0.01)
        return current_a
