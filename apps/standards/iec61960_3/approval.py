"""Conditional approval (8.2.3): what can be said while the two long tests are still running."""

from collections.abc import Mapping, Sequence

from apps.standards.plan import Plan, Test
from apps.standards.verdict import Judgement

_LONG = ("7.5", "7.6.2", "7.6.3")


def conditional_approval(plan: Plan, results: Mapping[str, Sequence[Judgement]]) -> str | None:
    """The grounds for it, if it is earned and full approval is not."""
    endurance = next((test for test in plan.tests if "checkpoint_cycle" in test.parameters), None)
    if endurance is None or plan.not_ordered:
        return None
    if any(each.verdict == "fail" for of_test in results.values() for each in of_test):
        return None
    unfinished = {test.id for test in plan.tests if not _passed(test, results.get(test.id, ()))}
    if not unfinished or not unfinished.issubset(_LONG):
        return None
    least_percent = plan.open_values["conditional_capacity"]
    percents = [
        float(each.values["checkpoint_percent"])
        for each in results.get(endurance.id, ())
        if "checkpoint_percent" in each.values and each.verdict != "invalid"
    ]
    if len(percents) < endurance.samples or min(percents) <= least_percent:
        return None
    return (
        f"Conditional approval (8.2.3) is earned: after {endurance.parameters['checkpoint_cycle']:g} cycles "
        f"every sample held over {least_percent:g} % of rated (the lowest {min(percents):.1f} %), and every "
        f"test but {' and '.join(sorted(unfinished))} has passed. It is not conformity."
    )


def _passed(test: Test, judgements: Sequence[Judgement]) -> bool:
    return sum(each.verdict == "pass" for each in judgements) >= test.samples
