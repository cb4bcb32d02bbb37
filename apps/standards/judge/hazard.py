"""Where in a record a hazard struck. What follows is its doing, and no fault of the procedure."""

from dataclasses import replace

import numpy as np

from apps.standards.judge.match import Match
from apps.standards.plan import Test
from apps.standards.procedure import SafetyStep, bands, plain_steps
from apps.standards.product import Product
from apps.standards.verdict import Evidence
from apps.traces.record import Record
from apps.traces.segments import first_true

HAZARD_AT = "hazard_at_s"
# A runaway: the surface stands this far above the ambient, and has leapt or is climbing this fast.
ABOVE_AMBIENT_C, LEAP_C, CLIMB_C_PER_S = 20, 50, 1


def until_hazard(test: Test, product: Product, evidence: Evidence, record: Record) -> Record:
    if not any(evidence.observed.get(name) for name in test.forbidden_hazards) or len(record) < 2:
        return record
    steps = list(plain_steps(test.steps))
    warmest_c = max((band.high_c for step in steps for band in bands(step)), default=np.inf)
    struck = record.time_s > evidence.entered.get(HAZARD_AT, np.inf)
    if record.surface_c is not None:
        case_c = record.surface_c
        around_c = np.full(len(record), warmest_c) if record.ambient_c is None else record.ambient_c
        rise_c = np.diff(case_c, prepend=case_c[0])
        passed_s = np.maximum(np.diff(record.time_s, prepend=record.time_s[0]), 1)
        is_fast = (rise_c >= LEAP_C) | (rise_c >= CLIMB_C_PER_S * passed_s)
        struck |= (case_c > around_c + ABOVE_AMBIENT_C) & (is_fast | (around_c > warmest_c))
    if not any(isinstance(step, SafetyStep) for step in steps):
        struck |= record.voltage_v < (product.final_voltage_v or 0) / 2
    if not (row := first_true(struck)):
        return record
    kept = Record.from_columns({name: column[:row] for name, column in record.columns().items()})
    return replace(kept, name=record.name, warnings=record.warnings)


def check_aftermath(match: Match, whole: Record) -> None:
    trace = match.trace
    if trace.hazards and match.hardships:
        message = (
            f"The hazard may have come only {' and '.join(match.hardships)}, which says nothing about the "
            f"product. If it came in time, enter the test time at which it did as {HAZARD_AT}."
        )
        match.report("deviation", trace.test.clause, message)
    if len(whole) == trace.rows + trace.dropped_rows:
        return
    stated = "" if (at_s := trace.entered(HAZARD_AT)) is None else f" Its time is stated as {at_s:g} s."
    message = f"The procedure is judged up to the hazard.{stated}"
    match.report("note", trace.test.clause, message, trace.time_s[-1])
    if whole.surface_c is not None and np.isfinite(peak_c := float(np.fmax.reduce(whole.surface_c))):
        if "max_rise_c" in match.values:
            more_c = peak_c - float(match.values.get("max_temperature_c", peak_c))
            match.values["max_rise_c"] = float(match.values["max_rise_c"]) + more_c
        match.values["max_temperature_c"] = peak_c
