"""The way through a procedure's nested steps: onward, and back to the charge after an interruption."""

from collections.abc import Sequence

from apps.bench.position import Position
from apps.bench.wire import Order
from apps.standards.procedure import PlainStep, channel_steps, plain_steps
from apps.standards.steps import Attempts, Charge, Discharge, Repeat, Rest, Step

# Each one cycles the sample once more than the standard foresees.
MOST_REPEATS = 3


class Course:
    def __init__(self, order: Order, position: Position) -> None:
        self._order = order
        self._position = position
        self._steps = channel_steps(order.test.steps)

    def step(self) -> PlainStep | None:
        """The step that is due, or None at the end of the station's part."""
        position = self._position
        while position.path[0] < len(self._steps):
            *groups, step = self._nesting()
            if position.emptying:
                return _emptying(groups[0])
            if not isinstance(step, Repeat | Attempts):
                return step
            if step.steps and self._goes_round(step, 0):
                position.path.append(0)
                position.rounds.append(0)
                position.cycle += 1
            else:
                self.advance()
        return None

    def advance(self) -> None:
        position = self._position
        position.notes = {}
        if position.emptying:
            position.emptying = False
            return
        groups = [each for each in self._nesting()[:-1] if isinstance(each, Repeat | Attempts)]
        position.path[-1] += 1
        for group in reversed(groups):
            if position.path[-1] < len(group.steps):
                return
            position.rounds[-1] += 1
            if self._goes_round(group, position.rounds[-1]):
                position.path[-1] = 0
                position.cycle += 1
                return
            del position.path[-1], position.rounds[-1]
            position.path[-1] += 1

    def go_back(self) -> bool:
        """To the discharge before the charge, if that gives no measurement a second chance."""
        position, (outer, *_) = self._position, self._nesting()
        if position.repeats >= MOST_REPEATS or self._order.test.safety:
            return False
        if isinstance(outer, Attempts) and outer is self._steps[-1] and _emptying(outer):
            position.path, position.rounds, position.emptying = (
                [position.path[0], 0],
                position.rounds[:1],
                True,
            )
        elif self._can_start_afresh():
            position.path = [0]
        else:
            return False
        position.repeats += 1
        position.notes, position.flowing, position.open_until_s = {}, False, None
        return True

    def _can_start_afresh(self) -> bool:
        """Only if nothing has been measured yet, and the sample has not been stored, cycled or handled."""
        *before, current = self._steps[: self._position.path[0] + 1]
        is_brief = not (
            isinstance(current, Repeat | Attempts) or (isinstance(current, Rest) and current.is_storage)
        )
        return is_brief and isinstance(self._steps[0], Discharge) and all(map(_only_prepares, before))

    def _nesting(self) -> list[Step]:
        """From the outermost group down to the step."""
        found: list[Step] = []
        steps: Sequence[Step] = self._steps
        for index in self._position.path:
            found.append(step := steps[index])
            steps = step.steps if isinstance(step, Repeat | Attempts) else ()
        return found

    def _goes_round(self, group: Repeat | Attempts, done: int) -> bool:
        delivered_ah = self._position.delivered_ah
        if isinstance(group, Attempts):
            is_met = done > 0 and delivered_ah >= group.minimum_ah
            return not is_met and done < group.limit - self._order.earlier_attempts
        is_spent = done > 0 and delivered_ah < (group.until_below_ah or 0)
        return not is_spent and done < group.times


def _only_prepares(step: Step) -> bool:
    if isinstance(step, Discharge):
        return not step.measure
    return isinstance(step, Charge) or (isinstance(step, Rest) and not step.is_storage)


def _emptying(attempts: Step) -> Discharge | None:
    """An attempt's own discharge is the next one's preparation."""
    *_, last = plain_steps([attempts])
    return (
        last.model_copy(update={"measure": None, "preparatory": True})
        if isinstance(last, Discharge)
        else None
    )
