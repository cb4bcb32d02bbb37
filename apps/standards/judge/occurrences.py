"""Which of a record's occurrences of a test count."""

from collections.abc import Iterable

from apps.standards.judge.match import Match

# Occurrences whose currents are this close to the nearest one's were meant as the same test.
SAME_CURRENT = 0.02


def counting(occurrences: Iterable[Match], wanted: int) -> list[Match]:
    """Up to `wanted` valid occurrences in order or, if there is none, the nearest one alone.

    One that needs no accepted deviation always comes before one that does. Otherwise accepting a
    deviation could put a pass in the place of a fail.
    """
    clean: list[Match] = []
    faulty: list[Match] = []
    for match in occurrences:
        (faulty if match.faults or match.ended else clean).append(match)
        if len(clean) == wanted:
            break
    if clean:
        return clean
    nearest = min(faulty, key=_distance)
    accepted = [
        match
        for match in faulty
        if match.is_valid
        and _distance(match)[:2] == _distance(nearest)[:2]
        and match.current_error <= nearest.current_error + SAME_CURRENT
        and (wanted > 1 or match.faults <= nearest.faults)
    ]
    return accepted[:wanted] or [nearest]


def _distance(match: Match) -> tuple[bool, bool, int, int, int]:
    unstated = match.charge_unseen and not match.trace.evidence.stated_prepared
    # A record's opening discharge is more likely a preparation than a measurement whose charge is unseen.
    doubtful = match.charge_unseen and (unstated or match.faults > 0)
    unfinished = match.ended and not match.trace.hazards
    return (
        doubtful,
        unfinished,
        -match.steps_seen if unfinished else 0,
        round(match.current_error / SAME_CURRENT + 0.499),
        match.faults,
    )
