"""Holds measured values against a test's criteria, and hazards against its list."""

import math
from collections.abc import Sequence

from apps.standards.describe import format_value, hazard_label
from apps.standards.judge.match import Match
from apps.standards.judge.trace import ROUNDING
from apps.standards.plan import Criterion


def meets(criterion: Criterion, value: float) -> bool:
    least, most = criterion.at_least, criterion.at_most
    return (least is None or value >= least - abs(least) * ROUNDING) and (
        most is None or value <= most + abs(most) * ROUNDING
    )


def missed(match: Match, criteria: Sequence[Criterion]) -> list[Criterion]:
    """A discharge that the record's end cut off has not missed anything yet."""
    cut_off_s = match.trace.time_s[match.row - 1] if match.ended and match.trace.rows else math.nan
    return [
        criterion
        for criterion in criteria
        if criterion.value in match.measured
        and match.measured[criterion.value].time_s != cut_off_s
        and not meets(criterion, float(match.values[criterion.value]))
    ]


def check_criteria(match: Match, criteria: Sequence[Criterion]) -> None:
    misses = missed(match, criteria)
    for criterion in criteria:
        measured = match.measured.get(criterion.value)
        if criterion.undeclared:
            message = (
                f"The product declares no {criterion.undeclared}, which is this test's limit: declare it."
            )
            match.report("missing", criterion.clause, message)
        elif measured is None:
            # Attempts are left only if the earlier run met every criterion that comes before them.
            met_earlier = match.is_further_attempt and bool(match.measured)
            if match.is_valid and not met_earlier and not (match.ended and match.trace.hazards):
                match.report("missing", criterion.clause, f"The record gives no value for: {criterion.text}.")
        elif criterion in misses and match.values[criterion.value] is False:
            match.report("criterion", criterion.clause, f"{criterion.text}: it did not.", measured.time_s)
        elif criterion in misses:
            shown = _shown(criterion, float(match.values[criterion.value]))
            match.report(
                "criterion", criterion.clause, f"{criterion.text}: measured {shown}.", measured.time_s
            )
        elif measured.without_trickle is not None and not meets(criterion, measured.without_trickle):
            message = f"{criterion.text}: met only with what went in after the charge should have ended."
            match.report("deviation", criterion.clause, message, measured.time_s)
    # One plain miss is a failure, whatever made the others harder.
    if misses and not match.trace.hazards and all(match.measured[each.value].hardships for each in misses):
        hardships = " and ".join(dict.fromkeys(match.measured[misses[0].value].hardships))
        message = (
            f"The criterion was missed {hardships}, which says nothing about the product: repeat the test."
        )
        match.report("deviation", misses[0].clause, message, match.measured[misses[0].value].time_s)


def _shown(criterion: Criterion, value: float) -> str:
    """With more digits where rounding would make a miss look like the limit."""
    text = format_value(criterion.value, value)
    limits = [limit for limit in (criterion.at_least, criterion.at_most) if limit is not None]
    if any(text == format_value(criterion.value, limit) for limit in limits):
        return f"{text} ({value:.9g} unrounded)"
    return text


def check_hazards(match: Match) -> None:
    test, observed = match.trace.test, match.trace.evidence.observed
    for name, seen in observed.items():
        if seen and name in test.forbidden_hazards:
            match.report(
                "criterion", test.clause, f"{hazard_label(name)} was seen, which the clause forbids."
            )
        elif seen:
            match.report(
                "note", test.clause, f"{hazard_label(name)} was seen; this clause does not judge it."
            )
    if unobserved := [hazard_label(name).lower() for name in test.forbidden_hazards if name not in observed]:
        message = f"Enter whether any of these was seen: {', '.join(unobserved)}."
        match.report(
            "missing", test.clause, message, flag=f"--observed none|{','.join(test.forbidden_hazards)}"
        )


def grade(match: Match, passed: bool) -> int | None:
    """A test temperature earns its grade only by a pass at that temperature."""
    test = match.trace.test
    if (grading := test.grading) is None:
        return None
    if grading.of in test.parameters:
        value = test.parameters[grading.of] if passed and match.ambient_held else None
    else:
        value = float(match.values[grading.of]) if grading.of in match.values and not match.ended else None
    if value is None:
        return None
    multiples = round(value / grading.multiple, 9)
    return (math.ceil(multiples) if grading.round_up else math.floor(multiples)) * grading.multiple
