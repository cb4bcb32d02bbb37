"""Ways through a procedure's nested steps."""

from collections.abc import Iterator, Sequence

from apps.standards.manual_steps import Manual
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, ProtectedCharge, Short
from apps.standards.steps import AcResistance, Attempts, Charge, Discharge, Float, Pulse, Repeat, Rest, Step

SafetyStep = Heat | Short | Overcharge | ForcedDischarge | ProtectedCharge
PlainStep = Charge | Discharge | Rest | Float | Pulse | AcResistance | Manual | SafetyStep


def plain_steps(steps: Sequence[Step]) -> Iterator[PlainStep]:
    """Each step once, with repeats and attempts opened."""
    for step in steps:
        if isinstance(step, Repeat | Attempts):
            yield from plain_steps(step.steps)
        else:
            yield step


def currents_a(step: PlainStep) -> list[float]:
    """The currents that a step sets, as magnitudes."""
    match step:
        case Charge():
            return [stage.current_a for stage in step.stages]
        case Discharge():
            return [step.current_a]
        case Pulse():
            return [level.current_a for level in step.levels]
        case Float():
            return [step.current_limit_a]
    return []


def split_at_attempts(steps: Sequence[Step]) -> tuple[tuple[Step, ...], tuple[Step, ...]]:
    """The steps that are done once, and the closing attempts with their preparatory discharge, if any.

    The second part is all that a later run needs to do for one more attempt.
    """
    if not steps or not isinstance(steps[-1], Attempts):
        return tuple(steps), ()
    prepared = len(steps) > 1 and isinstance(steps[-2], Discharge) and steps[-2].preparatory
    split = len(steps) - (2 if prepared else 1)
    return tuple(steps[:split]), tuple(steps[split:])
