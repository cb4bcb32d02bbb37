"""Walks a procedure's steps along a record, from each charge at which the procedure could have begun."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from apps.standards.judge.charge import check_charge
from apps.standards.judge.cycling import Cycles
from apps.standards.judge.discharge import check_discharge, check_preparation
from apps.standards.judge.manual import check_manual
from apps.standards.judge.match import Match
from apps.standards.judge.partial_charge import check_partial_charge
from apps.standards.judge.preparation import before_the_record
from apps.standards.judge.resistance import check_ac_resistance, check_pulse
from apps.standards.judge.rest_ends import rest_end
from apps.standards.judge.trace import Trace
from apps.standards.judge.waits import check_float, check_rest
from apps.standards.manual_steps import Manual
from apps.standards.procedure import plain_steps
from apps.standards.steps import AcResistance, Attempts, Charge, Discharge, Float, Pulse, Repeat, Rest, Step
from apps.traces.segments import CHARGING, DISCHARGING


class Matcher:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self._cycles = Cycles(self._walk)

    def occurrences(self, steps: Sequence[Step], from_row: int = 0) -> Iterator[Match]:
        """Every place from `from_row` on where the steps could lie, in order, valid or not."""
        # What a person did has no place in the record, so it cannot mark where the steps begin.
        by_hand = list(takewhile(lambda step: isinstance(step, Manual), steps))
        steps = [*steps[len(by_hand) :], *by_hand]
        trace, plain = self.trace, list(plain_steps(steps))
        emptying = plain[0] if isinstance(plain[0], Discharge) and plain[0].preparatory else None
        body = steps[1:] if emptying else steps
        opening = next(plain_steps(body))
        direction = DISCHARGING if isinstance(opening, Discharge | Pulse) else CHARGING
        anchors = [
            index
            for index, block in enumerate(trace.blocks)
            if block.direction == direction and block.start >= from_row
        ]
        if cycles := sum(step.times for step in body if isinstance(step, Repeat)):
            anchors = anchors[: max(len(anchors) - cycles + 1, 1)]
        opens_charged = not trace.blocks or trace.blocks[0].direction == DISCHARGING
        if from_row == 0 and opens_charged and isinstance(opening, Charge) and opening.preparatory:
            match = Match(trace, 0, charge_unseen=True)
            before_the_record(match, opening.clause, "preparatory discharge and charge")
            yield self._walk(match, _opened(body)[1:])
        elif not anchors:
            match = Match(trace, from_row)
            match.record_ends(opening.clause, f"before the {opening.kind}")
            yield match
        for index in anchors:
            match = Match(trace, trace.blocks[index].start)
            if emptying and index:
                check_preparation(match, emptying, trace.blocks[index - 1])
            elif emptying:
                before_the_record(match, emptying.clause, "discharge before the charge")
            yield self._walk(match, body)

    def _walk(self, match: Match, steps: Sequence[Step]) -> Match:
        steps = _opened(steps)
        for index, step in enumerate(steps):
            coming = [each for each in steps[index + 1 : index + 3] if not isinstance(each, Rest)]
            float_follows = bool(coming) and isinstance(coming[0], Float)
            match step:
                case Charge(put_ah=None):
                    check_charge(match, step, float_follows)
                case Charge():
                    check_partial_charge(match, step)
                case Manual():
                    check_manual(match, step)
                case Discharge():
                    check_discharge(match, step)
                case Rest():
                    until = rest_end(match, step, steps[:index], steps[index + 1 :])
                    check_rest(match, step, float_follows, until)
                case Float():
                    check_float(match, step)
                case Pulse():
                    check_pulse(match, step)
                case AcResistance():
                    check_ac_resistance(match, step)
                case Repeat():
                    self._cycles.check(match, step, closes_test=step is self.trace.test.steps[-1])
            if match.ended:
                break
        return match


def _opened(steps: Sequence[Step]) -> list[Step]:
    """The steps with one attempt in place of each group of attempts."""
    return [inner for step in steps for inner in (step.steps if isinstance(step, Attempts) else (step,))]
