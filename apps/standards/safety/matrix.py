"""A safety standard's Table 1: which tests a product needs, each on fresh samples."""

import math
from abc import abstractmethod
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from apps.standards.plan import InspectionItem, NotApplicable, Plan, Test
from apps.standards.product import Product
from apps.standards.standard import Standard, months_after
from apps.traces.errors import InputError

OLDEST_MONTHS = 6
SAMPLES_PER_SPARE = 10


class Row(NamedTuple):
    id: str
    title: str
    cells: int = 0
    batteries: int = 0
    # It leaves its sample as it was, and is done first on one that another test goes on to use.
    shares_sample: bool = False

    @property
    def clause(self) -> str:
        return self.id.partition("@")[0]


class SafetyStandard(Standard):
    age_counts_at_each_test = True
    rows: tuple[Row, ...]

    @abstractmethod
    def samples(self, row: Row, product: Product) -> int: ...

    @abstractmethod
    def why_not(self, row: Row, product: Product) -> str | None:
        """Why the test does not apply, if the declaration shows that it does not."""

    @abstractmethod
    def build(self, row: Row, product: Product) -> Test: ...

    @abstractmethod
    def inspection(self, product: Product) -> tuple[InspectionItem, ...]: ...

    def plan(self, product: Product, only: Collection[str] | None = None) -> Plan:
        applicable = self._applicable(product)
        rows = applicable if only is None else self._chosen(product, only)
        sequences = self._sequences(rows, product)
        return Plan(
            standard=self.key,
            edition=self.edition,
            tests=tuple(self._test(row, product) for row in rows),
            not_applicable=tuple(
                NotApplicable(id=row.id, title=row.title, reason=reason)
                for row in self.rows
                if (reason := self.why_not(row, product))
            ),
            sequences=sequences,
            inspection=self.inspection(product),
            not_ordered=tuple(
                NotApplicable(id=row.id, title=row.title, reason="Not ordered: nothing is claimed about it.")
                for row in applicable
                if row not in rows
            ),
            spares=math.ceil(len(sequences) / SAMPLES_PER_SPARE),
        )

    def test(self, product: Product, test_id: str) -> Test:
        rows = self._chosen(product, [test_id])
        if len(rows) > 1:
            raise InputError(f"{test_id} has several tests: choose from {', '.join(row.id for row in rows)}")
        return self._test(rows[0], product)

    def too_old(self, manufactured_on: date, at: date) -> str | None:
        last_day = months_after(manufactured_on, OLDEST_MONTHS)
        if at <= last_day:
            return None
        return (
            f"Made on {manufactured_on}, the sample is over six months old on {at}: "
            f"{self.name} allowed a test on it to start until {last_day}."
        )

    def _test(self, row: Row, product: Product) -> Test:
        return self.build(row, product).model_copy(update={"samples": self.samples(row, product)})

    def _applicable(self, product: Product) -> list[Row]:
        return [row for row in self.rows if self.why_not(row, product) is None]

    def _chosen(self, product: Product, names: Collection[str]) -> list[Row]:
        """The rows that apply among those named, by id or by clause."""
        rows = self._applicable(product)
        known = ", ".join(row.id for row in rows)
        if not names:
            raise InputError(f"no test is chosen: this product's tests are {known}")
        wanted: set[Row] = set()
        for name in names:
            named = [row for row in self.rows if name in (row.id, row.clause)]
            if not named:
                raise InputError(f"{self.name} has no test {name!r}: this product's tests are {known}")
            if not set(named) & set(rows):
                raise InputError(f"{self.name} {name} does not apply. {self.why_not(named[0], product)}")
            wanted.update(named)
        return [row for row in rows if row in wanted]

    def _sequences(self, rows: list[Row], product: Product) -> tuple[tuple[str, ...], ...]:
        shared = tuple(row.id for row in rows if row.shares_sample)
        own = [(row.id,) for row in rows if not row.shares_sample for _ in range(self.samples(row, product))]
        return ((*shared, *own[0]), *own[1:]) if own else (shared,)


def checklist(items: list[tuple[str, str, str]]) -> tuple[InspectionItem, ...]:
    return tuple(InspectionItem(id=key, clause=clause, text=text) for key, clause, text in items)
