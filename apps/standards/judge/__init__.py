"""The verdict on one run, from the declaration, the readings and the operator's entries alone."""

import numpy as np

from apps.standards.judge import safety
from apps.standards.judge.attempts import Tally, add_attempts
from apps.standards.judge.criteria import check_criteria, check_hazards, grade
from apps.standards.judge.hazard import check_aftermath, until_hazard
from apps.standards.judge.manual import check_manual
from apps.standards.judge.match import Match
from apps.standards.judge.matcher import Matcher
from apps.standards.judge.occurrences import counting
from apps.standards.judge.resistance import check_ac_resistance
from apps.standards.judge.trace import Trace
from apps.standards.manual_steps import Manual
from apps.standards.plan import Test
from apps.standards.procedure import split_at_attempts
from apps.standards.product import Product
from apps.standards.steps import AcResistance, Attempts
from apps.standards.verdict import Evidence, Judgement, Verdict
from apps.traces.record import Record

__all__ = ["judge"]


def judge(test: Test, product: Product, evidence: Evidence) -> Judgement:
    record = Record(np.empty(0), np.empty(0), np.empty(0)) if evidence.record is None else evidence.record
    is_safety = safety.is_done_once(test)
    trace = Trace(
        test, product, evidence, until_hazard(test, product, evidence, record) if is_safety else record
    )
    match, tally = (safety.follow(trace), Tally()) if is_safety else _follow_procedure(trace)
    # What the operator enters needs no record, so it is shown even where the record falls short.
    for step in test.steps:
        if isinstance(step, AcResistance) and match.ended:
            check_ac_resistance(match, step)
        elif isinstance(step, Manual) and match.ended and not is_safety:
            check_manual(match, step, may_be_undone=True)
    if test.analyses:
        # The analyses are built on this package.
        from apps.standards.programme.analyses import add_analyses

        add_analyses(match)
    check_criteria(match, test.criteria)
    check_hazards(match)
    for warning in record.warnings:
        match.report("note", test.clause, f"In reading the record: {warning}")
    if trace.dropped_rows:
        message = f"Readings left out for lack of a time, a voltage or a current: {trace.dropped_rows}."
        match.report("note", test.clause, message)

    span_s = _summarise(match)
    if is_safety:
        check_aftermath(match, record)
    verdict = _verdict(match)
    if (earned := grade(match, verdict == "pass")) is not None:
        match.values["grade"] = earned
    return Judgement(
        verdict=verdict,
        values=match.values,
        findings=tuple(dict.fromkeys(match.findings)),
        attempts_used=tally.used,
        attempts_left=tally.left if verdict != "pass" and not trace.hazards else 0,
        hazards=trace.hazards,
        span_s=span_s,
    )


def _follow_procedure(trace: Trace) -> tuple[Match, Tally]:
    test = trace.test
    if not trace.rows:
        match = Match(trace, 0, ended=True)
        match.report(
            "missing", test.clause, "There are no readings: supply the record of the test.", flag="FILE"
        )
        return match, Tally()
    matcher = Matcher(trace)
    once, repeatable = split_at_attempts(test.steps)
    match = counting(matcher.occurrences(once), 1)[0] if once else Match(trace, 0)
    if once and repeatable and trace.evidence.earlier_attempts and (match.ended or not match.is_valid):
        match = Match(trace, 0, is_further_attempt=True)
        message = (
            "This is a further attempt at the capacity; the steps before it were judged in an earlier run."
        )
        match.report("note", test.clause, message)
    if repeatable and isinstance(attempts := repeatable[-1], Attempts) and not match.ended:
        return match, add_attempts(match, matcher, repeatable, attempts)
    return match, Tally()


def _summarise(match: Match) -> tuple[float, float] | None:
    """Adds the values that describe the whole occurrence, and returns its span."""
    trace = match.trace
    if match.first_row is None or match.row <= match.first_row:
        return None
    if not trace.test.safety:
        match.values["severe"] = match.severe
    if match.severe:
        match.report("note", trace.test.clause, "Taken under the severe condition: the current was raised.")
    if trace.record.surface_c is not None:
        surface_c = trace.record.surface_c[match.first_row : match.row]
        if np.isfinite(highest_c := np.fmax.reduce(surface_c)):
            match.values["max_temperature_c"] = float(highest_c)
    return trace.start_s(match.first_row), float(trace.time_s[match.row - 1])


def _verdict(match: Match) -> Verdict:
    kinds = {finding.kind for finding in match.findings if not finding.accepted}
    if "deviation" in kinds:
        return "invalid"
    if "missing" in kinds:
        return "incomplete"
    return "fail" if "criterion" in kinds else "pass"
