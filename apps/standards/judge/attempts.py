"""A measurement that may be made several times, counted per sample across runs."""

from collections.abc import Sequence
from typing import NamedTuple

from apps.standards.judge.criteria import missed
from apps.standards.judge.match import Match
from apps.standards.judge.matcher import Matcher
from apps.standards.judge.occurrences import counting
from apps.standards.judge.waits import OVERRUN_SHARE
from apps.standards.steps import Attempts, Step
from apps.traces.segments import CHARGING


class Tally(NamedTuple):
    used: int = 0
    left: int = 0


def add_attempts(match: Match, matcher: Matcher, steps: Sequence[Step], attempts: Attempts) -> Tally:
    """Extends `match`, which holds whatever came before the attempts, by the deciding one."""
    trace = match.trace
    criteria, earlier = trace.test.criteria, trace.evidence.earlier_attempts
    allowed = attempts.limit - earlier
    found = counting(matcher.occurrences(steps, match.row), attempts.limit + 1)
    if allowed <= 0:
        message = f"All {attempts.limit} attempts were used in earlier runs, so this one is ignored."
        match.report("criterion", attempts.clause, message)
        match.extend(found[0])
        match.values["attempts"] = attempts.limit
        return Tally()
    if not found[0].is_valid or found[0].ended:
        match.extend(found[0])
        return Tally(0, allowed)

    counts, spoilt = match.is_valid, bool(missed(match, criteria) or trace.hazards)
    _count_extra_cycles(match, found[0], attempts.clause)
    made = found[:allowed]
    hit = next((index for index, each in enumerate(made) if not missed(each, criteria)), None)
    if hit is None:
        deciding = max(made, key=lambda each: (not each.hardships, _capacity(each)))
    else:
        made, deciding = made[: hit + 1], made[hit]
    for number, attempt in enumerate(made, earlier + 1):
        if attempt is not deciding:
            message = f"Attempt {number} gave {_capacity(attempt):.5g} Ah, under {attempts.minimum_ah:g} Ah."
            match.report("note", attempts.clause, message, trace.time_s[attempt.row - 1])
            match.findings += [finding for finding in attempt.findings if finding.accepted]
    match.extend(deciding)
    match.values["attempts"] = earlier + len(made)
    if spoilt:
        # Another capacity measurement cannot mend what failed before it.
        return Tally(allowed if counts else 0, 0)
    if hit is None and counts:
        left = allowed - len(made)
        ignored = " A later one in this record is ignored." if len(found) > allowed else ""
        match.report("note", attempts.clause, f"Attempts left: {left} of {attempts.limit}.{ignored}")
    used = len(made) if counts else 0
    return Tally(used, allowed - used)


def _capacity(attempt: Match) -> float:
    return next(float(value) for name, value in reversed(attempt.values.items()) if name.endswith("_ah"))


def _count_extra_cycles(match: Match, first: Match, clause: str) -> None:
    if "cycles" not in match.values:
        return
    asked = int(match.values["cycles"])
    charges = sum(
        block.direction == CHARGING and match.row <= block.start < first.row for block in match.trace.blocks
    )
    cycles = match.values["cycles"] = asked + charges - 1
    if cycles > asked * (1 + OVERRUN_SHARE):
        match.report("note", clause, f"{cycles} cycles were run, over 5 % more than {asked}.")
        match.harder(f"after {cycles} cycles")
