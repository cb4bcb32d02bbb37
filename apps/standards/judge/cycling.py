"""Repeats: a set number of cycles, or as many as pass before the capacity falls under a limit."""

from collections import Counter
from collections.abc import Callable, Sequence

from apps.standards.judge.match import Match
from apps.standards.judge.trace import ROUNDING
from apps.standards.procedure import plain_steps
from apps.standards.steps import Charge, Discharge, Repeat, Step
from apps.standards.verdict import Finding

FINDINGS_SHOWN_PER_REPEAT = 5

Walk = Callable[[Match, Sequence[Step]], Match]


class Cycles:
    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        # Occurrences of a long repeat overlap, so each of its cycles is checked only once.
        self._known: dict[tuple[int, int], Match] = {}

    def check(self, match: Match, step: Repeat, closes_test: bool) -> None:
        """`cycles` counts whole cycles. The one that falls under `until_below_ah` is not among them."""
        counts: Counter[tuple[str, str]] = Counter()
        measure, done, is_spent = _measure_of(step), 0, False
        # Another cycler may have gone on to the end of life. Such cycles count as long as they are sound.
        may_go_on = closes_test and step.until_below_ah is not None
        while not (match.ended or is_spent) and (done < step.times or may_go_on):
            cycle = self._cycle(match, step)
            if done >= step.times and (cycle.faults or cycle.ended or cycle.row <= match.row):
                break
            is_spent = _falls_under(cycle, step, measure)
            shown = match.findings + _to_show(cycle, match.findings, counts, f"{done + 1} of {step.times}")
            whole = {name: match.values[name] for name in cycle.values if name in match.values}
            match.extend(cycle)
            match.findings = shown
            if cycle.ended:
                # A discharge that is still running says nothing about the capacity yet.
                match.values |= whole
            done += not (cycle.ended or is_spent)
            if measure and not cycle.ended and done == match.trace.test.parameters.get("checkpoint_cycle"):
                delivered_ah = float(cycle.values.get(measure, 0))
                percent = delivered_ah / match.trace.product.rated_capacity_ah * 100
                match.values.setdefault("checkpoint_percent", percent)
        if step.until_below_ah is not None and not match.ended:
            _count_life(match, step, done, is_spent)
        elif any(isinstance(each, Charge) for each in plain_steps(step.steps)):
            match.values["cycles"] = done
        for (kind, clause), count in counts.items():
            if count > FINDINGS_SHOWN_PER_REPEAT + match.ended:
                message = f"The cycles have {count} findings of the kind '{kind}'; only the first are listed."
                match.report("note", clause, message)

    def _cycle(self, match: Match, step: Repeat) -> Match:
        key = (id(step), match.row)
        if key not in self._known:
            self._known[key] = self._walk(Match(match.trace, match.row), step.steps)
        return self._known[key]


def _measure_of(step: Repeat) -> str | None:
    """The name of the value that a cycle's last discharge gives."""
    discharges = [each for each in plain_steps(step.steps) if isinstance(each, Discharge)]
    return f"{discharges[-1].measure}_ah" if discharges and discharges[-1].measure else None


def _falls_under(cycle: Match, step: Repeat, measure: str | None) -> bool:
    if step.until_below_ah is None or cycle.ended:
        return False
    # With no capacity to show, a cycle cannot count as one above the limit.
    delivered_ah = float(cycle.values.get(measure or "", 0))
    return delivered_ah < step.until_below_ah * (1 - ROUNDING)


def _to_show(
    cycle: Match, shown: list[Finding], counts: Counter[tuple[str, str]], which: str
) -> list[Finding]:
    new: list[Finding] = []
    for finding in cycle.findings:
        if finding.time_s is None:
            new += [] if finding in shown or finding in new else [finding]
            continue
        counts[finding.kind, finding.clause] += 1
        if counts[finding.kind, finding.clause] <= FINDINGS_SHOWN_PER_REPEAT or cycle.ended:
            new.append(finding.model_copy(update={"message": f"Cycle {which}: {finding.message}"}))
    return new


def _count_life(match: Match, step: Repeat, done: int, is_spent: bool) -> None:
    end_s = float(match.trace.time_s[match.row - 1])
    match.measure("cycles", done, end_s)
    match.values["end_of_life_reached"] = is_spent
    if is_spent:
        message = f"Cycle {done + 1} was the first under {step.until_below_ah:g} Ah, and is not counted."
    else:
        message = f"No cycle fell under {step.until_below_ah:g} Ah, so the life is at least {done} cycles."
    match.report("note", step.clause, message, end_s)
