"""Where a safety test's preparation lies in a record, which may begin anywhere in it or after it."""

from collections.abc import Sequence

import numpy as np

from apps.standards.describe import format_band
from apps.standards.judge.match import Match
from apps.standards.judge.trace import Trace
from apps.standards.procedure import PlainStep
from apps.standards.product import Product
from apps.standards.safety_steps import ForcedDischarge, Overcharge, ProtectedCharge, Short
from apps.standards.steps import Charge, Discharge, Float, Rest
from apps.traces.integrals import charge_ah
from apps.traces.segments import CHARGING, DISCHARGING, first_true

# An emptied sample may give this share of rated before it is back at its final voltage.
LEFT_IN_EMPTY_SHARE = 0.25
# At rest an empty sample stays under this multiple of its nominal voltage, and a full one above the nominal.
EMPTY_BELOW_NOMINAL = 1.05
# On a sloping curve, a full sample rests above this share of the way from nominal to its charge voltage.
FULL_ON_SLOPE_SHARE = 0.4
_SLOPING = ("cobalt", "nickel", "manganese")
# A full sample may take this share of rated when its supply is switched on again.
TOP_UP_SHARE = 0.1


def preparing_currents(steps: Sequence[PlainStep]) -> list[Charge | Discharge]:
    return [step for step in steps if isinstance(step, Charge | Discharge) and step.preparatory]


def alignments(trace: Trace, steps: Sequence[PlainStep]) -> list[int]:
    """The blocks where the first preparing current fits best, in order. Under 0 is before the record."""
    currents = preparing_currents(steps)
    if not trace.blocks and _is_still_waiting(trace, steps):
        return [0]
    if not currents or not trace.blocks or _opens_in_the_test(trace, steps):
        return [-len(currents)]
    wanted = [CHARGING if isinstance(step, Charge) else DISCHARGING for step in currents]
    if wanted[-1] == DISCHARGING and isinstance(steps[-1], Overcharge | ProtectedCharge):
        wanted.append(CHARGING)
    count = len(trace.blocks)
    fits = {
        first: (
            min(first + len(wanted), count) - max(first, 0),
            _opening_fits(trace, currents[-first:][:1] if first <= 0 else []),
            first + len(wanted) <= count,
        )
        for first in range(1 - len(wanted), count)
        if trace.blocks[max(first, 0)].direction == wanted[max(-first, 0)]
    }
    best = max(fits.values(), default=None)
    return [first for first, fit in fits.items() if fit == best] or [-len(currents)]


def _is_still_waiting(trace: Trace, steps: Sequence[PlainStep]) -> bool:
    """A record with no current that shows a sample, not yet full, in the settling before its charge."""
    if trace.evidence.stated_prepared or not trace.rows or not isinstance(steps[0], Rest):
        return False
    part_full = (trace.product.final_voltage_v or 0, trace.product.nominal_voltage_v or np.inf)
    return bool(part_full[0] < trace.voltage_v.min() and trace.voltage_v.max() < part_full[1])


def _opening_fits(trace: Trace, steps: Sequence[PlainStep]) -> bool:
    """Of two charges in a preparation, the temperature tells which one a record opens with."""
    if trace.record.ambient_c is None:
        return True
    opening_c = trace.record.ambient_c[trace.blocks[0].start]
    return not any(
        each.ambient and abs(opening_c - each.ambient.nominal_c) > each.ambient.tolerance_c for each in steps
    )


def _opens_in_the_test(trace: Trace, steps: Sequence[PlainStep]) -> bool:
    """The record's first current is the test's own, though it flows the way that a preparing one does."""
    main, first = steps[-1], trace.blocks[0]
    current_a = np.abs(trace.current_a[first.start : first.stop])
    if isinstance(main, Short):
        is_alone = first.direction == DISCHARGING and len(trace.blocks) == 1
        return is_alone and current_a.max() > 2 * max(_set_a(step) for step in preparing_currents(steps))
    if isinstance(main, Float):
        rows = slice(first.start, trace.segments[0].stop)
        flowing_a = np.where(trace.current_a[rows] > _end_a(steps), trace.current_a[rows], 0)
        is_full = charge_ah(trace.time_s[rows], flowing_a) <= TOP_UP_SHARE * trace.product.rated_capacity_ah
        return first.direction == CHARGING and is_full and len(trace.blocks) <= 2
    if isinstance(main, ForcedDischarge):
        segment = trace.segments[0]
        is_forced = abs(current_a[: min(3, len(current_a))].max() / main.current_a - 1) < 0.1
        goes_on = trace.voltage_v[segment.start : segment.stop].min() < _empty_v(steps) * 0.9
        return first.direction == DISCHARGING and is_forced and goes_on and _opens_empty(trace, steps)
    if isinstance(main, ProtectedCharge) and main.fault == "overheating" and first.direction == CHARGING:
        ambient_c, room = trace.record.ambient_c, steps[0].ambient
        return ambient_c is not None and room is not None and bool(ambient_c[first.start] > room.high_c)
    return False


def _set_a(step: Charge | Discharge) -> float:
    return step.current_a if isinstance(step, Discharge) else 0


def _end_a(steps: Sequence[PlainStep]) -> float:
    return next(step.stages[-1].end_current_a or 0 for step in steps if isinstance(step, Charge))


def _empty_v(steps: Sequence[PlainStep]) -> float:
    return next(step.final_voltage_v for step in steps if isinstance(step, Discharge))


def _opens_empty(trace: Trace, steps: Sequence[PlainStep]) -> bool:
    stop = first_true(trace.voltage_v <= _empty_v(steps)) or 1
    given_ah = -charge_ah(trace.time_s[:stop], trace.current_a[:stop])
    return given_ah <= LEFT_IN_EMPTY_SHARE * trace.product.rated_capacity_ah


def before_the_record(match: Match, clause: str, what: str) -> None:
    if match.trace.evidence.stated_prepared:
        match.report("note", clause, f"The {what}: stated to have come before the record began.")
    else:
        message = f"The record does not show the {what}: supply it, or state that the sample was prepared."
        match.report("missing", clause, message, flag="--prepared")


def check_stated_state(match: Match, last: Charge | Discharge) -> None:
    """A statement that the sample was full or empty does not override the record's opening voltage."""
    trace, nominal_v = match.trace, match.trace.product.nominal_voltage_v
    if not nominal_v:
        return
    voltage_v = float(trace.voltage_v[0])
    if isinstance(last, Charge):
        state, is_belied = "full", last.put_ah is None and voltage_v < _least_full_v(trace.product, last)
    else:
        state, is_belied = "empty", last.take_ah is None and voltage_v > nominal_v * EMPTY_BELOW_NOMINAL
    if is_belied:
        message = f"The record opens at {voltage_v:.4g} V on open circuit, so the sample was not {state}."
        match.report("deviation", last.clause, message, trace.time_s[0])


def _least_full_v(product: Product, charge: Charge) -> float:
    nominal_v = product.nominal_voltage_v or 0
    share = FULL_ON_SLOPE_SHARE if product.negative == "carbon" and product.positive in _SLOPING else 0
    return nominal_v + share * (charge.stages[-1].voltage_v - nominal_v)


def check_stated_warmth(match: Match, step: Rest, stop: int) -> None:
    """A statement that the sample had settled does not override a surface that was still cold at `stop`."""
    trace, row = match.trace, max(stop - 1, 0)
    if step.ambient is None or trace.record.surface_c is None or not trace.evidence.stated_prepared:
        return
    if (case_c := trace.record.surface_c[row]) < step.ambient.low_c - trace.test.tolerances.temperature_c:
        band = format_band(step.ambient)
        message = f"The surface was at {case_c:.4g} °C, so the sample had not settled at {band}."
        match.report("deviation", step.clause, message, trace.time_s[row])
