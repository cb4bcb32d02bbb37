"""What was found when steps were held against one stretch of a record."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from apps.standards.judge.trace import Trace
from apps.standards.verdict import Finding, Value

Kind = Literal["deviation", "missing", "criterion", "note"]


class Measured(NamedTuple):
    """What a criterion needs to know about how its value came about."""

    time_s: float | None
    # Why a miss would say nothing about the product.
    hardships: tuple[str, ...]
    # The value without the charge that the readings show going in after the charge should have ended.
    without_trickle: float | None


@dataclass
class Match:
    trace: Trace
    # The first row that no step has taken yet.
    row: int
    findings: list[Finding] = field(default_factory=list)
    values: dict[str, Value] = field(default_factory=dict)
    measured: dict[str, Measured] = field(default_factory=dict)
    # Conditions harder than the clause asks for, in the steps so far.
    hardships: tuple[str, ...] = ()
    severe: bool = False
    trickle_ah: float = 0
    first_row: int | None = None
    # The record, or the test, ended before the steps did.
    ended: bool = False
    # The record does not show the charge that the steps begin with.
    charge_unseen: bool = False
    # The steps before the attempts were judged in an earlier run.
    is_further_attempt: bool = False
    # How far the measured currents lie outside what is allowed, as a share.
    current_error: float = 0
    ambient_held: bool = True
    steps_seen: int = 0
    faults: int = 0

    def report(
        self, kind: Kind, clause: str, message: str, time_s: float | None = None, flag: str | None = None
    ) -> None:
        accepted = kind == "deviation" and clause in self.trace.evidence.accepted
        at_s = None if time_s is None else float(time_s)
        self.findings.append(
            Finding(kind=kind, clause=clause, message=message, time_s=at_s, accepted=accepted, flag=flag)
        )
        self.faults += kind in ("deviation", "missing")

    def record_ends(self, clause: str, what: str) -> None:
        """`what` goes on from "The record ends". After a hazard, that is no gap in the evidence."""
        self.ended = True
        time_s = self.trace.time_s[-1]
        if self.trace.hazards:
            self.report("note", clause, f"A hazard cut the test short: the record ends {what}.", time_s)
        else:
            self.report("missing", clause, f"The record ends {what}: supply the rest of it.", time_s, "FILE")

    def stopped_short(self, clause: str, message: str, stop: int, what: str) -> None:
        """A step that ends at `stop` before it is done. The record's end or a hazard excuses that."""
        trace = self.trace
        if stop >= trace.rows or (trace.hazards and trace.next_segment(stop) is None):
            self.record_ends(clause, f"during {what}")
        else:
            self.report("deviation", clause, message, trace.time_s[max(stop - 1, 0)])

    def take(self, start: int, stop: int) -> None:
        self.row = stop
        self.steps_seen += 1
        if self.first_row is None:
            self.first_row = start

    def harder(self, *reasons: str) -> None:
        self.hardships = tuple(dict.fromkeys((*self.hardships, *reasons)))

    def measure(self, name: str, value: float, time_s: float | None, less: float = 0) -> None:
        self.values[name] = value
        self.measured[name] = Measured(time_s, self.hardships, value - less if less else None)

    def extend(self, later: "Match") -> None:
        self.findings += later.findings
        self.values |= later.values
        for name, measured in later.measured.items():
            self.measured[name] = measured._replace(hardships=(*self.hardships, *measured.hardships))
        if later.hardships:
            self.harder(*later.hardships)
        self.row, self.ended = later.row, later.ended
        self.first_row = later.first_row if self.first_row is None else self.first_row
        self.severe |= later.severe
        self.ambient_held &= later.ambient_held
        self.current_error = max(self.current_error, later.current_error)
        self.steps_seen += later.steps_seen
        self.faults += later.faults

    @property
    def is_valid(self) -> bool:
        """Nothing is missing, and any deviation has been accepted."""
        return all(each.kind in ("note", "criterion") or each.accepted for each in self.findings)
