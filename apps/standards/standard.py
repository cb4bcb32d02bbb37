"""What each standard's package provides, as its `STANDARD`."""

import calendar
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, TypeVar

from apps.standards.base import Frozen
from apps.standards.plan import NotApplicable, Plan, Test
from apps.standards.product import Product
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError

if TYPE_CHECKING:
    from apps.standards.designation import Designation

SIZE_KEYS = ("diameter_mm", "thickness_mm", "width_mm", "height_mm")

Declared = TypeVar("Declared")


class Conclusion(Frozen):
    """What a job's results earn. Any problem blocks conformity."""

    marked_designation: str | None = None
    earned_designation: str | None = None
    grades: dict[str, str] = {}
    problems: tuple[str, ...] = ()
    # Tests that the results have made unnecessary, by id, each with the reason.
    waived: dict[str, str] = {}
    # The grounds on which a standard approves a product before its long tests have ended.
    conditional_approval: str | None = None


class Standard(ABC):
    key: str
    name: str
    edition: str
    title: str
    # A safety test needs a young sample at its own start, not only at the start of the sample's first test.
    age_counts_at_each_test = False
    # The test that comes before all others, where its results may waive them.
    gate_test: str | None = None
    # A lab's own programme reports values and limits, and never conformity to a standard.
    claims_conformity = True

    @abstractmethod
    def plan(self, product: Product, only: Collection[str] | None = None) -> Plan:
        """The tests that this product needs, or those of them that `only` names by id or clause."""

    @abstractmethod
    def test(self, product: Product, test_id: str) -> Test:
        """One test, for judging. An undeclared bound is left for the judge to report as missing."""

    @abstractmethod
    def too_old(self, manufactured_on: date, at: date) -> str | None:
        """Why a sample may not start its tests on that day, if it may not."""

    @abstractmethod
    def parse_designation(self, text: str) -> "Designation": ...

    @abstractmethod
    def conclude(
        self, product: Product, plan: Plan, results: Mapping[str, Sequence[Judgement]]
    ) -> Conclusion:
        """`results` holds, by test id, each sample's deciding judgement."""

    def outline(self, product: Product) -> tuple[dict[str, str], tuple[NotApplicable, ...]] | None:
        """The titles of the tests that apply, by id, and those that do not.

        For a declaration that is too thin to plan them all. None where that cannot be told without a plan.
        """
        return None

    def size_findings(self, product: Product, measured: Mapping[str, float | None]) -> list[str]:
        """Each measured size that is over its declared maximum. A size that is None is not judged."""
        sizes = {key: size for key in SIZE_KEYS if (size := measured.get(key)) is not None}
        if product.unit == "cell":
            maxima = {key: getattr(product, key) for key in sizes}
        elif product.outer_size_mm:
            # An outer size names no axes, so the longest side is held against the longest.
            longest_first = sorted(sizes, key=lambda key: -sizes[key])
            maxima = dict(zip(longest_first, sorted(product.outer_size_mm, reverse=True), strict=False))
        else:
            return ["The size cannot be checked: outer_size_mm is not declared."] if sizes else []
        findings = []
        for key, size in sizes.items():
            measurement = f"The measured {key.removesuffix('_mm')} of {size:g} mm"
            if (maximum := maxima.get(key)) is None:
                findings.append(f"{measurement} has no declared maximum.")
            elif not size <= maximum:
                findings.append(f"{measurement} is over the declared maximum of {maximum:g} mm.")
        return findings


def declared(value: Declared | None, key: str, needed_by: str) -> Declared:
    if value is None:
        raise InputError(f"{needed_by} needs {key}, which the product does not declare")
    return value


def months_after(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
