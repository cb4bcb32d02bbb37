"""What the judge is given and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from apps.standards.base import Frozen
from apps.traces.record import Column, Record

Verdict = Literal["invalid", "incomplete", "fail", "pass"]
Value = bool | int | float | str


@dataclass(frozen=True)
class Evidence:
    """The readings and the operator's entries for one run."""

    record: Record | None = None
    stated_ambient_c: float | None = None
    stated_prepared: bool = False
    # Clauses whose deviations a manager has accepted.
    accepted: frozenset[str] = frozenset()
    # Hazard to whether it was seen. One that is absent was not looked for.
    observed: Mapping[str, bool] = field(default_factory=dict)
    # Values that are no column of the record: a meter's reading, or what the operator measured.
    entered: Mapping[str, float] = field(default_factory=dict)
    # Attempts that this sample used up on this test in earlier runs.
    earlier_attempts: int = 0
    # The answers to a manual step's questions, by name.
    answered: Mapping[str, str] = field(default_factory=dict)
    # The names of the manual steps' photographs that have been supplied.
    photographs: frozenset[str] = frozenset()
    # A rig's own log, by quantity: `time_s`, `voltage_v`, `force_n`, `acceleration_g`, ...
    rig_log: Mapping[str, Column] = field(default_factory=dict)


class Finding(Frozen):
    kind: Literal["deviation", "missing", "criterion", "note"]
    clause: str
    message: str
    # Where in the record, in test time.
    time_s: float | None = None
    accepted: bool = False
    # How `labsys judge` is given what is missing.
    flag: str | None = None


class Judgement(Frozen):
    verdict: Verdict
    values: dict[str, Value] = {}
    findings: tuple[Finding, ...] = ()
    # Attempts that this record used up, to be passed on as the next run's `earlier_attempts`.
    attempts_used: int = 0
    # After a `fail`, how many more the clause allows. With none left, the `fail` stands.
    attempts_left: int = 0
    # Forbidden hazards that were seen, whatever the verdict.
    hazards: tuple[str, ...] = ()
    # The test time that the deciding occurrence covers, for plots.
    span_s: tuple[float, float] | None = None
    # By value, its expanded uncertainty (k = 2) in its own unit, where the instruments' accuracy is known.
    uncertainty: dict[str, float] = {}

    @property
    def with_deviations(self) -> bool:
        return any(finding.accepted for finding in self.findings)
