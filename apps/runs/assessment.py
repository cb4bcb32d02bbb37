"""Where a job stands, as `conformity.assess` works it out for pages and the report."""

from dataclasses import dataclass, field

from apps.plans.models import Inspection, Job, Plan, PlannedTest
from apps.runs.models import Run
from apps.standards.registry import Conclusion
from apps.standards.verdict import Judgement


@dataclass(frozen=True)
class JudgedRun:
    run: Run
    # None until the run has ended and been judged on its present evidence.
    judgement: Judgement | None


@dataclass(frozen=True)
class CellState:
    """One test on one sample."""

    planned_test: PlannedTest
    # Oldest first, without the cancelled ones.
    runs: tuple[JudgedRun, ...]
    # A verdict, or `planned`, `queued`, `running`, `paused`, `stored`, `judging` or `waived`.
    state: str
    # The run whose verdict is the state.
    deciding: JudgedRun | None

    @property
    def relied_on(self) -> list[JudgedRun]:
        """The deciding run, and those whose attempts it builds on."""
        return [
            each
            for each in self.runs
            if each.judgement and (each is self.deciding or each.judgement.attempts_used)
        ]


@dataclass(frozen=True)
class PlanState:
    plan: Plan
    cells: tuple[CellState, ...]
    inspections: tuple[Inspection, ...]
    conclusion: Conclusion


@dataclass(frozen=True)
class Assessment:
    job: Job
    plans: tuple[PlanState, ...]
    status: Job.Status
    # Why it does not conform, and what is still to do, each as a sentence.
    failures: tuple[str, ...]
    outstanding: tuple[str, ...]
    with_deviations: bool
    simulated: bool
    # Those of `outstanding` that further testing alone will not settle.
    blockers: tuple[str, ...] = ()
    # What a reader of the results should know, though it stands in nobody's way.
    notes: tuple[str, ...] = ()
    # The runs that results rest on though no instrument is named for them. `notes` says so too.
    without_instruments: tuple[Run, ...] = ()


@dataclass
class Remarks:
    """The sentences of an assessment, while they are being gathered."""

    failures: list[str] = field(default_factory=list)
    blockers: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
