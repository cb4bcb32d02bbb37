"""Fits a series resistance and two RC pairs to one current pulse and the rest after it."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from apps.traces.record import Column

FEWEST_READINGS = 12
_COARSE_STEPS = 20
_REFINEMENTS = 7
# Time constants closer than this cannot be told apart.
_LEAST_RATIO = 1.5


class Circuit(NamedTuple):
    r0_ohm: float
    r1_ohm: float
    tau1_s: float
    r2_ohm: float
    tau2_s: float
    # The root mean square of the voltage's misfit, and the voltage change that the circuit gives.
    error_v: float
    fitted_v: Column


def fit_circuit(
    time_s: Column, change_v: Column, current_a: float, length_s: float, in_pulse: int
) -> Circuit | None:
    """Times count from the pulse's start, whose readings are the first `in_pulse`.

    For given time constants the rest is linear, so only those two are searched. A fourth term takes up
    the open-circuit voltage's drift with the charge moved, which would otherwise swell the slow pair.
    """
    if len(time_s) < FEWEST_READINGS or in_pulse < 4:
        return None
    flowing = (np.arange(len(time_s)) < in_pulse).astype(float)
    on_s, off_s = np.minimum(time_s, length_s), np.maximum(time_s - length_s, 0)
    response_ohm = change_v / current_a

    def solve(taus: tuple[float, ...]) -> tuple[float, Column, Column]:
        pairs = [-np.expm1(-on_s / tau) * np.exp(-off_s / tau) for tau in taus]
        # With no rest to show it, a drift cannot be told from the slow pair. A negative one is noise.
        for drift in ([on_s / length_s], []) if in_pulse < len(time_s) else ([],):
            terms = np.column_stack([flowing, *pairs, *drift])
            weights = np.linalg.lstsq(terms, response_ohm)[0]
            if (weights > 0).all():
                return float(np.mean((terms @ weights - response_ohm) ** 2)), weights, terms @ weights
        return np.inf, np.empty(0), np.empty(0)

    shortest_s = max(float(np.median(np.diff(time_s[:in_pulse]))), length_s / 1000)
    longest_s = max(float(time_s[-1]), 3 * length_s)
    grid = np.geomspace(shortest_s, longest_s, _COARSE_STEPS).tolist()
    best: tuple[float, ...] = min(combinations(grid, 2), key=lambda taus: solve(taus)[0])
    factor = grid[1] / grid[0]
    for _ in range(_REFINEMENTS):
        nearby = product(*([tau * factor**power for power in (-1, -0.5, 0, 0.5, 1)] for tau in best))
        allowed = [
            (fast, slow)
            for fast, slow in nearby
            if shortest_s <= fast <= slow / _LEAST_RATIO and slow <= longest_s
        ]
        best, factor = min([best, *allowed], key=lambda taus: solve(taus)[0]), factor**0.55
    square_ohm2, weights, fitted_ohm = solve(best)
    if not len(weights):
        return None
    r0_ohm, r1_ohm, r2_ohm = weights[:3].tolist()
    error_v = square_ohm2**0.5 * abs(current_a)
    return Circuit(r0_ohm, r1_ohm, best[0], r2_ohm, best[1], error_v, fitted_ohm * current_a)
