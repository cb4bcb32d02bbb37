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
    # It builds up as the test goes on (a count, a time, a force), so a hazard may leave it short.
    builds_up: bool = False
    whole: bool = False
    # A value on `low` or `high` itself does not do.
    exclusive: bool = False
    # Though not `required`, it is needed unless this question has this answer.
    needed_unless: tuple[str, str] | None = None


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
    required: bool = True


class Release(Frozen):
    """A press stops short of its `force_n` once `start_voltage_v` has dropped to `release_voltage_v`."""

    # The drop that stops it: at least this share of the voltage, and over this many volts.
    drop_share: float = 0
    drop_v: float = 0
    # How long the press then stays where it is, entered as `hold_s`.
    hold_s: float | None = None
    # A smaller drop does too, if this question is answered "yes".
    confirmed_by: str | None = None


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
    release: Release | None = None
    # The sample leaves the channel for good, so the station's part ends here and only manual steps follow.
    # Otherwise the station waits on open circuit until the operator says that the step is done.
    off_channel: bool = False
