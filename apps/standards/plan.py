"""What a standard asks of one product: its tests, their criteria, and the samples that they take."""

from apps.standards.base import Frozen
from apps.standards.steps import Step


class Tolerances(Frozen):
    """Fractions of the value, but for the temperature."""

    voltage: float
    current: float
    temperature_c: float
    time: float


class Criterion(Frozen):
    """A bound on one of the judge's values."""

    clause: str
    value: str
    at_least: float | None = None
    at_most: float | None = None
    # The requirement in our own words, for pages and the report.
    text: str
    # The key that should have given the bound. Only a test built for judging alone can lack one.
    undeclared: str | None = None


class Grading(Frozen):
    """A grade that a test earns: one of its parameters or values, rounded to a multiple."""

    name: str
    of: str
    multiple: int
    round_up: bool = False


class AbortLimits(Frozen):
    """Where the bench stops an abuse test, in place of the declared limits. Currents are magnitudes."""

    lowest_v: float
    highest_v: float
    charge_a: float
    discharge_a: float
    highest_surface_c: float
    highest_ambient_c: float


class Test(Frozen):
    """One test, worked out for one product. It holds all that the station and the judge need to know."""

    __test__ = False

    id: str
    clause: str
    title: str
    samples: int = 1
    parameters: dict[str, float] = {}
    tolerances: Tolerances
    steps: tuple[Step, ...]
    criteria: tuple[Criterion, ...] = ()
    # What an operator must look for. Seeing any of them fails the test.
    forbidden_hazards: tuple[str, ...] = ()
    # Why it cannot be started: set points outside the declared limits.
    warnings: tuple[str, ...] = ()
    grading: Grading | None = None
    # Set where the test leaves the operating region on purpose. It must be armed, and spends its sample.
    abuse: AbortLimits | None = None
    # A safety test: done once on a fresh sample, after a preparation that may lie outside the record.
    safety: bool = False
    # For the operator's screen.
    cautions: tuple[str, ...] = ()
    # The values that it rests on and that the lab has not checked against its own copy of the standard.
    unconfirmed: tuple[str, ...] = ()
    # Further values and curves to work out from the record, by their names in `programme.analyses`.
    analyses: tuple[str, ...] = ()


class NotApplicable(Frozen):
    id: str
    title: str
    reason: str


class InspectionItem(Frozen):
    """One line of a checklist, answered P, F or N/A."""

    id: str
    clause: str
    text: str


class Plan(Frozen):
    standard: str
    edition: str
    tests: tuple[Test, ...]
    not_applicable: tuple[NotApplicable, ...] = ()
    # For each sample, the ids of its tests in the order in which they run.
    sequences: tuple[tuple[str, ...], ...]
    inspection: tuple[InspectionItem, ...] = ()
    # Tests that apply but were not ordered. Nothing is claimed about them.
    not_ordered: tuple[NotApplicable, ...] = ()
    # Samples to send on top of those in `sequences`, for repeats.
    spares: int = 0
    # The values that it rests on which a lab checks against its own copy of the standard, by key,
    # and in words those of them that the lab has not checked yet.
    open_values: dict[str, float] = {}
    unconfirmed: tuple[str, ...] = ()
    # The text of the programme that it was made from, so that the plan can be read with no lab at hand.
    programme: str | None = None

    @property
    def samples(self) -> int:
        return len(self.sequences)
