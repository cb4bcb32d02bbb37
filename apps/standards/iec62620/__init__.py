"""IEC 62620: performance of lithium cells and batteries for industrial use."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from apps.standards.designation import Designation
from apps.standards.iec62620 import designation, grades, marking, table6
from apps.standards.plan import NotApplicable, Plan, Test
from apps.standards.product import Product
from apps.standards.standard import Conclusion, Standard, declared, months_after
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError

OLDEST_MONTHS = 6
_NOT_ORDERED = "Not ordered: nothing is claimed about it."


class Iec62620(Standard):
    key = "iec62620"
    name = "IEC 62620"
    edition = "2014 + A1:2023"
    title = "Performance of industrial lithium cells and batteries"

    def plan(self, product: Product, only: Collection[str] | None = None) -> Plan:
        applicable = table6.applicable(product)
        rows = applicable if only is None else table6.chosen(product, only)
        sequences = table6.sequences([row.id for row in rows])
        tests = []
        for row in rows:
            test = table6.build(row, product)
            for criterion in test.criteria:
                if criterion.undeclared:
                    declared(None, criterion.undeclared, f"{self.name} {test.id}")
            tests.append(test.model_copy(update={"samples": sum(test.id in each for each in sequences)}))
        return Plan(
            standard=self.key,
            edition=self.edition,
            tests=tuple(tests),
            not_applicable=table6.not_applicable(product),
            sequences=sequences,
            inspection=marking.items(product),
            not_ordered=tuple(
                NotApplicable(id=row.id, title=row.title, reason=_NOT_ORDERED)
                for row in applicable
                if row not in rows
            ),
        )

    def test(self, product: Product, test_id: str) -> Test:
        rows = table6.chosen(product, [test_id])
        if len(rows) > 1:
            raise InputError(f"{test_id} has several tests: choose from {', '.join(row.id for row in rows)}")
        return table6.build(rows[0], product)

    def outline(self, product: Product) -> tuple[dict[str, str], tuple[NotApplicable, ...]]:
        return {row.id: row.title for row in table6.applicable(product)}, table6.not_applicable(product)

    def too_old(self, manufactured_on: date, at: date) -> str | None:
        last_day = months_after(manufactured_on, OLDEST_MONTHS)
        if at <= last_day:
            return None
        return (
            f"Made on {manufactured_on}, the sample is over six months old on {at}: "
            f"{self.name} allowed its tests to start until {last_day}."
        )

    def parse_designation(self, text: str) -> Designation:
        return designation.parse(text)

    def conclude(
        self, product: Product, plan: Plan, results: Mapping[str, Sequence[Judgement]]
    ) -> Conclusion:
        return grades.conclude(product, plan, results)


STANDARD = Iec62620()
