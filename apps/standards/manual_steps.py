"""A step that a person does. The guided form is made from it, and the judge checks what was entered."""

from typing import Literal

from apps.standards.base import Frozen
from apps.standards.step_base import BaseStep


class Measure(Frozen):
    """A number that the operator enters. Its name ends in its unit, and is unique within the test."""

    name: str
    label: str
    nominal: float | None = None
    # Outside these, the procedure was not followed. A bound on the product is a criterion of the test.
    low: float | None = None
    high: float | None = None
    # A length of time, for which the form offers a stopwatch.
    timer: bool = False
    required: bool = True


class Question(Frozen):
    """Answered by one of `choices` or, where there are none, in the operator's own words."""

    name: str
    label: str
    choices: tuple[str, ...] = ()
    # Answers which show that the procedure was not followed, and answers which fail the product.
    voiding: tuple[str, ...] = ()
    failing: tuple[str, ...] = ()
    required: bool = True


class Photograph(Frozen):
    name: str
    label: str


class Manual(BaseStep):
    kind: Literal["manual"] = "manual"
    id: str
    title: str
    instructions: tuple[str, ...] = ()
    measures: tuple[Measure, ...] = ()
    questions: tuple[Question, ...] = ()
    photographs: tuple[Photograph, ...] = ()
    # It is done on a rig, which the operator must name among the lab's instruments.
    needs_equipment: bool = False
    # The quantities that the judge checks in the rig's log, if one is supplied.
    logged: tuple[str, ...] = ()
    # The sample leaves the channel for good, so the station's part ends here and only manual steps follow.
    # Otherwise the station waits on open circuit until the operator says that the step is done.
    off_channel: bool = False
