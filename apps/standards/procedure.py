"""Ways through a procedure's nested steps."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from apps.standards.manual_steps import Manual
from apps.standards.safety_steps import ForcedDischarge, Heat, Overcharge, ProtectedCharge, Short
from apps.standards.step_base import Band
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
        case Discharge() | Overcharge() | ForcedDischarge() | ProtectedCharge():
            return [step.current_a]
        case Pulse():
            return [level.current_a for level in step.levels]
        case Float():
            return [step.current_limit_a]
    return []


def voltages_v(step: PlainStep) -> list[float]:
    """The voltages that a step drives the sample toward. A forced discharge's is negative."""
    match step:
        case Charge():
            return [stage.voltage_v for stage in step.stages]
        case Discharge():
            return [step.final_voltage_v]
        case Float(voltage_v=float(voltage_v)) | Pulse(charge_up_to_v=float(voltage_v)):
            return [voltage_v]
        case Overcharge() | ProtectedCharge():
            return [step.voltage_v]
        case ForcedDischarge():
            return [step.target_voltage_v]
    return []


def is_charging(step: PlainStep) -> bool:
    if isinstance(step, Pulse):
        return step.charge_up_to_v is not None
    return isinstance(step, Charge | Float | Overcharge | ProtectedCharge)


def bands(step: PlainStep) -> list[Band]:
    """The temperatures that a step needs around the sample."""
    oven = [step.start, step.target] if isinstance(step, Heat) else []
    return [band for band in (step.ambient, *oven) if band]


def manual_steps(steps: Sequence[Step]) -> list[Manual]:
    return [step for step in plain_steps(steps) if isinstance(step, Manual)]


def channel_steps(steps: Sequence[Step]) -> tuple[Step, ...]:
    """The steps before the sample leaves its channel for good."""
    return tuple(takewhile(lambda step: not (isinstance(step, Manual) and step.off_channel), steps))


def split_at_attempts(steps: Sequence[Step]) -> tuple[tuple[Step, ...], tuple[Step, ...]]:
    """The steps that are done once, and the closing attempts with their preparatory discharge, if any.

    The second part is all that a later run needs to do for one more attempt.
    """
    if not steps or not isinstance(steps[-1], Attempts):
        return tuple(steps), ()
    prepared = len(steps) > 1 and isinstance(steps[-2], Discharge) and steps[-2].preparatory
    split = len(steps) - (2 if prepared else 1)
    return tuple(steps[:split]), tuple(steps[split:])
