"""A job before it exists: what the planning page's choices would come to."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from django.http import QueryDict
from django.utils import timezone

from apps.plans.offer import Offer, OfferedTest, offer
from apps.plans.sample_count import SampleCount
from apps.plans.services import obstacles, work_out_plan
from apps.samples.models import Product, Sample
from apps.standards import describe
from apps.standards.plan import Plan
from apps.standards.registry import Standard, offered_standards
from apps.traces.errors import InputError

MOST_COLUMNS = 6


@dataclass
class Slot:
    """One sequence of tests, and the sample that is to go through it."""

    field_name: str
    number: int
    test_ids: tuple[str, ...]
    duration_s: float
    sample: Sample | None = None


@dataclass
class Part:
    """One standard's part of the draft."""

    standard: Standard
    is_ordered: bool
    only: list[str] | None
    offer: Offer | None = None
    plan: Plan | None = None
    problem: str = ""
    slots: list[Slot] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    usable: list[Sample] = field(default_factory=list)
    unusable: list[tuple[Sample, str]] = field(default_factory=list)

    @property
    def has_columns(self) -> bool:
        """Whether the page has room for a column for each sample."""
        return len(self.slots) <= MOST_COLUMNS


class Draft:
    """With no choices yet, it proposes all tests of the first standard that the product is declared for."""

    def __init__(self, product: Product, choices: QueryDict | None) -> None:
        self.product = product
        self._choices = choices or QueryDict()
        self._samples = {str(sample.pk): sample for sample in product.samples.all()}
        self.parts = [self._part(standard) for standard in offered_standards()]
        if choices is None:
            min(self.parts, key=self._unlikeliness).is_ordered = True
        for part in self.ordered:
            self._plan(part)

    @property
    def ordered(self) -> list[Part]:
        return [part for part in self.parts if part.is_ordered]

    @property
    def slots(self) -> list[Slot]:
        return [slot for part in self.ordered for slot in part.slots]

    @property
    def samples_lacking(self) -> int:
        return max(0, len(self.slots) - len({sample for part in self.ordered for sample in part.usable}))

    @property
    def to_send(self) -> SampleCount:
        return SampleCount(tuple(part.plan for part in self.ordered if part.plan))

    def standards(self) -> dict[str, list[str] | None]:
        return {part.standard.key: part.only for part in self.ordered}

    def samples(self) -> list[Sample]:
        if empty := [str(slot.number) for slot in self.slots if slot.sample is None]:
            raise InputError(f"Choose a sample for each sequence. Still without one: {', '.join(empty)}.")
        return [slot.sample for slot in self.slots if slot.sample]

    def suggest_samples(self) -> None:
        """Gives a free sample to each sequence that is new on the page."""
        for part in self.ordered:
            for slot in part.slots:
                if slot.field_name not in self._choices:
                    taken = {other.sample for other in self.slots}
                    slot.sample = next((sample for sample in part.usable if sample not in taken), None)

    def _unlikeliness(self, part: Part) -> tuple[bool, ...]:
        table = getattr(self.product.declared, part.standard.key.replace("-", "_"), None)
        is_declared = bool(table and table.model_dump(exclude_defaults=True))
        return not is_declared, part.offer is None, part.standard.age_counts_at_each_test

    def _part(self, standard: Standard) -> Part:
        is_limited = self._choices.get(f"scope-{standard.key}") == "chosen"
        part = Part(
            standard,
            is_ordered=standard.key in self._choices.getlist("standard"),
            only=self._choices.getlist(f"tests-{standard.key}") if is_limited else None,
        )
        try:
            part.offer = offer(standard, self.product.declared)
        except InputError as error:
            part.problem = str(error)
        return part

    def _plan(self, part: Part) -> None:
        key = part.standard.key
        try:
            part.plan = plan = work_out_plan(self.product, key, part.only)
        except InputError as error:
            part.problem = str(error)
        else:
            durations_s = {
                test.id: describe.expected_duration_s(test, self.product.declared) for test in plan.tests
            }
            for index, sequence in enumerate(plan.sequences):
                name = f"sample-{key}-{index}"
                duration_s = sum(durations_s[test_id] for test_id in sequence)
                sample = self._samples.get(self._choices.get(name, ""))
                part.slots.append(Slot(name, len(self.slots) + 1, sequence, duration_s, sample))
        part.rows = [self._row(part, offered) for offered in part.offer.tests] if part.offer else []
        samples = list(self._samples.values())
        refused = obstacles(samples, key, timezone.localdate())
        part.usable = [sample for sample in samples if sample.pk not in refused]
        part.unusable = [(sample, refused[sample.pk]) for sample in samples if sample.pk in refused]

    def _row(self, part: Part, offered: OfferedTest) -> dict[str, Any]:
        row = {
            "offered": offered,
            "is_chosen": part.only is None or offered.id in part.only,
            "samples": sum(offered.id in slot.test_ids for slot in part.slots),
            "places": [
                slot.test_ids.index(offered.id) + 1 if offered.id in slot.test_ids else None
                for slot in part.slots
            ],
        }
        if test := offered.test:
            row["set_points"] = list(_set_points(test.parameters))
            row["hazards"] = [describe.hazard_label(name).lower() for name in test.forbidden_hazards]
            row["steps"] = describe.describe_steps(test.steps)
            row["duration_s"] = describe.expected_duration_s(test, self.product.declared)
        return row


def _set_points(parameters: dict[str, float]) -> Iterator[tuple[str, str]]:
    for name, value in parameters.items():
        # The bounds have a column of their own, as the test's requirements.
        if not name.startswith(("minimum_", "maximum_")):
            yield describe.value_label(name), describe.format_value(name, value)
