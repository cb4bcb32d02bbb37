"""Walks a procedure's steps along a record, from each charge at which the procedure could have begun."""

from collections import Counter
from collections.abc import Iterator, Sequence

from apps.standards.judge.charge import check_charge
from apps.standards.judge.discharge import check_discharge, check_preparation
from apps.standards.judge.manual import check_manual
from apps.standards.judge.match import Match
from apps.standards.judge.partial_charge import check_partial_charge
from apps.standards.judge.preparation import before_the_record
from apps.standards.judge.resistance import check_ac_resistance, check_pulse
from apps.standards.judge.trace import Trace
from apps.standards.judge.waits import check_float, check_rest
from apps.standards.manual_steps import Manual
from apps.standards.procedure import plain_steps
from apps.standards.steps import AcResistance, Attempts, Charge, Discharge, Float, Pulse, Repeat, Rest, Step
from apps.traces.segments import CHARGING, DISCHARGING

FINDINGS_SHOWN_PER_REPEAT = 5


class Matcher:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        # Occurrences of a long repeat overlap, so each of its cycles is checked only once.
        self._cycles: dict[tuple[int, int], Match] = {}

    def occurrences(self, steps: Sequence[Step], from_row: int = 0) -> Iterator[Match]:
        """Every place from `from_row` on where the steps could lie, in order, valid or not."""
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
                    check_rest(match, step, float_follows)
                case Float():
                    check_float(match, step)
                case Pulse():
                    check_pulse(match, step)
                case AcResistance():
                    check_ac_resistance(match, step)
                case Repeat():
                    self._repeat(match, step)
            if match.ended:
                break
        return match

    def _repeat(self, match: Match, step: Repeat) -> None:
        counts: Counter[tuple[str, str]] = Counter()
        done = 0
        while done < step.times and not match.ended:
            key = (id(step), match.row)
            if key not in self._cycles:
                self._cycles[key] = self._walk(Match(self.trace, match.row), step.steps)
            cycle, shown = self._cycles[key], list(match.findings)
            for finding in cycle.findings:
                if finding.time_s is None:
                    shown += [] if finding in shown else [finding]
                    continue
                counts[finding.kind, finding.clause] += 1
                if counts[finding.kind, finding.clause] <= FINDINGS_SHOWN_PER_REPEAT or cycle.ended:
                    message = f"Cycle {done + 1} of {step.times}: {finding.message}"
                    shown.append(finding.model_copy(update={"message": message}))
            match.extend(cycle)
            match.findings = shown
            done += not cycle.ended
        match.values["cycles"] = done
        for (kind, clause), count in counts.items():
            if count > FINDINGS_SHOWN_PER_REPEAT + 1 - (not match.ended):
                message = f"The cycles have {count} findings of the kind '{kind}'; only the first are listed."
                match.report("note", clause, message)


def _opened(steps: Sequence[Step]) -> list[Step]:
    """The steps with one attempt in place of each group of attempts."""
    return [inner for step in steps for inner in (step.steps if isinstance(step, Attempts) else (step,))]
