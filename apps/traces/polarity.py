"""The current's sign, checked against the voltage, which rises in a charge and falls in a discharge."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from apps.traces.record import Column
from apps.traces.units import spelling

# Of the largest current. Less than this is an instrument's offset at rest.
_REST_FRACTION = 1e-3
# How far, as a fraction, the voltage must move to show a direction. Straight after another current it
# must move further, because it is still relaxing from that one.
_MOVE_FROM_REST = 0.002
_MOVE_UNDER_LOAD = 0.02
_TURN = 0.1
_CURRENT_JUMP = 0.2
_MOST_STATES = 500
_STATES = (
    (-1, re.compile("^d$|dch|disch|^dis$|dsch|^ela$|entlad|放电")),
    (1, re.compile("^c$|chg|chrg|charg|^cha$|^lad|充电")),
    (0, re.compile("^r$|rest|^pau|^ocv$|搁置|静置")),
)
_REVERSED = "The file has the opposite sign convention, discharge positive. The sign was reversed."


class _Steps(NamedTuple):
    starts: NDArray[np.intp]
    lengths: NDArray[np.intp]
    # As logged: 1, -1, or 0 at rest.
    sign: Column
    # As the voltage shows it: 1, -1, or 0 where it does not.
    direction: Column
    # The best that can be said of a step without a direction.
    guess: Column
    charge_as: Column
    # The voltage went far one way and came back.
    turns: NDArray[np.bool_]


def _find_steps(time_s: Column, voltage_v: Column, current_a: Column, step: Column | None) -> _Steps:
    size_a = np.abs(current_a)
    rest_a = _REST_FRACTION * size_a.max()
    signs = (current_a > rest_a).view(np.int8) - (current_a < -rest_a).view(np.int8)
    least_a = (1 - _CURRENT_JUMP) * size_a
    jumps = (size_a[1:] < least_a[:-1]) | (size_a[:-1] < least_a[1:])
    edges = (np.diff(signs) != 0) | (jumps & (signs[1:] != 0))
    if step is not None:
        edges |= (step[1:] > step[:-1]) | (step[1:] < step[:-1])
    starts = np.flatnonzero(np.r_[True, edges])
    lengths = np.diff(starts, append=len(time_s))
    sign, level_v = signs[starts].astype(float), np.abs(voltage_v[:: 1 + len(voltage_v) // 100_000]).mean()

    follows_current = np.r_[False, sign[:-1] != 0]
    first_v, last_v = voltage_v[starts], voltage_v[starts + lengths - 1]
    origin_v = np.where(follows_current, first_v, voltage_v[np.maximum(starts - 1, 0)])
    move_v = np.add.reduceat(voltage_v, starts) / lengths - origin_v
    clear = np.abs(move_v) > level_v * np.where(follows_current, _MOVE_UNDER_LOAD, _MOVE_FROM_REST)
    # A cell that fails on overcharge ends far below where it began, but its first response was upward.
    contradicted = (first_v - origin_v) * np.sign(move_v) < -level_v * _MOVE_FROM_REST
    # After a heavy discharge the voltage recovers under a light one, and that is no charge.
    clear &= ~(
        np.r_[False, sign[:-1] < 0] & (sign < 0) & (move_v > 0) & (np.diff(size_a[starts], prepend=0) < 0)
    )
    direction = np.sign(move_v) * (clear & ~contradicted & (sign != 0))

    # A constant-voltage step carries on the step before it.
    own = np.where(direction != 0, direction, np.where((move_v == 0) | contradicted, sign, np.sign(move_v)))
    leaders = np.where((direction != 0) | ~follows_current, np.arange(len(starts)), 0)
    overshoot_v = np.maximum(
        np.maximum.reduceat(voltage_v, starts) - np.maximum(first_v, last_v),
        np.minimum(first_v, last_v) - np.minimum.reduceat(voltage_v, starts),
    )
    return _Steps(
        starts,
        lengths,
        sign,
        direction,
        guess=own[np.maximum.accumulate(leaders)] * (sign != 0),
        charge_as=np.add.reduceat(size_a * np.diff(time_s, prepend=time_s[0]), starts),
        turns=(overshoot_v > _TURN * level_v) & (sign != 0),
    )


def stated_directions(states: pl.Series) -> Column:
    """1 where a state column says charge, -1 for discharge, 0 for rest, NaN for anything else."""
    runs = states.cast(pl.String).rle().struct.unnest()
    meanings = {
        word: next((sign for sign, pattern in _STATES if pattern.search(spelling(word))), None)
        for word in runs["value"].drop_nulls().unique(maintain_order=True).head(_MOST_STATES)
    }
    found = runs["value"].replace_strict(meanings, default=None, return_dtype=pl.Float64).cast(pl.Float64)
    return np.repeat(found.to_numpy(), runs["len"].to_numpy())


def _apply_states(columns: dict[str, Column], stated: Column) -> tuple[bool, list[str]]:
    """Whether the state column settles the sign."""
    current_a = columns["current_a"]
    charging, discharging = (np.nansum(current_a[stated == sign]) for sign in (1, -1))
    if discharging > 0 and charging >= 0:
        # A row that ends or interrupts a step still carries that step's current.
        carried = pl.Series(stated, nan_to_null=True).forward_fill().to_numpy()
        columns["current_a"] = np.where(carried == -1, 0 - np.abs(current_a), current_a)
    elif charging < 0 <= discharging:
        columns["current_a"] = 0 - current_a
        return True, [_REVERSED]
    elif charging < 0:
        return False, []
    return bool(charging or discharging), []


def repair_sign(columns: dict[str, Column]) -> list[str]:
    """Leaves `columns` with charge current positive, and without the state column."""
    settled, warnings = _apply_states(columns, columns.pop("state")) if "state" in columns else (False, [])
    whole = ~(np.isnan(columns["voltage_v"]) | np.isnan(columns["current_a"]))
    if whole.sum() < 2:
        return warnings
    rows = slice(None) if whole.all() else whole
    time_s, voltage_v, current_a = (columns[name][rows] for name in ("time_s", "voltage_v", "current_a"))
    steps = _find_steps(time_s, voltage_v, current_a, columns["step"][rows] if "step" in columns else None)
    against = steps.direction * steps.sign < 0
    if settled or ((steps.sign > 0).any() and (steps.sign < 0).any()):
        return warnings + _repair_convention(columns, steps, against, time_s, settled)

    if against.any():
        flipped = steps.guess * steps.sign < 0
        columns["current_a"][np.flatnonzero(whole)[np.repeat(flipped, steps.lengths)]] *= -1
        warnings.append(
            "The current is unsigned, or signed against the voltage. Its sign was inferred from the "
            f"voltage's direction in each step, which changed it in {flipped.sum()} of "
            f"{np.count_nonzero(steps.sign)} steps."
        )
    if steps.turns.any():
        warnings.append(
            f"The current keeps its sign while the voltage turns round, in the step from "
            f"{time_s[steps.starts[steps.turns][0]]:.0f} s. If the current is unsigned, a charge and a "
            "discharge were counted as one there; export it with its sign or with a step count."
        )
    return warnings


def _repair_convention(
    columns: dict[str, Column], steps: _Steps, against: NDArray[np.bool_], time_s: Column, settled: bool
) -> list[str]:
    shown_as, against_as = steps.charge_as[steps.direction != 0].sum(), steps.charge_as[against].sum()
    if against_as > 0.9 * shown_as and not settled:
        columns["current_a"] = 0 - columns["current_a"]
        return [_REVERSED]
    if against_as > 0.1 * shown_as:
        return [
            f"The voltage moves against the current's sign in {against.sum()} steps, first at "
            f"{time_s[steps.starts[against][0]]:.0f} s. The sign was left as logged."
        ]
    return []
