"""IEC 61960-3: performance of portable lithium cells and batteries."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta

from apps.standards.designation import Designation
from apps.standards.iec61960_3 import designation, marking, matrix
from apps.standards.iec61960_3.approval import conditional_approval
from apps.standards.iec61960_3.procedures import Procedure
from apps.standards.iec61960_3.values import Lookup
from apps.standards.plan import NotApplicable, Plan, Test
from apps.standards.product import Product
from apps.standards.standard import Conclusion, Standard, declared
from apps.standards.verdict import Judgement
from apps.traces.errors import InputError

YOUNGER_THAN_DAYS = 60
_NOT_ORDERED = "Not ordered: nothing is claimed about it."


class Iec61960(Standard):
    key = "iec61960-3"
    name = "IEC 61960-3"
    edition = "2017"
    title = "Performance of portable lithium cells and batteries"

    def __init__(self, confirmed: Mapping[str, float] | None = None) -> None:
        """`confirmed` is a lab's own set of the open values. Without it, the defaults apply and say so."""
        self._confirmed = confirmed

    def plan(self, product: Product, only: Collection[str] | None = None) -> Plan:
        rows, applicable = matrix.chosen(product, only), matrix.chosen(product, None)
        values = self._lookup(product)
        sequences = matrix.sequences(rows, values)
        if rows == applicable:
            values.rest_on("conditional_capacity", "conditional_rule")
        tests = []
        for row in rows:
            own = self._lookup(product)
            test = Procedure(product, own, row.id, row.title).build()
            values.rest_on(*own.used)
            for criterion in test.criteria:
                if criterion.undeclared:
                    declared(None, criterion.undeclared, f"{self.name} {test.id}")
            tests.append(test.model_copy(update={"samples": sum(test.id in each for each in sequences)}))
        return Plan(
            standard=self.key,
            edition=self.edition,
            tests=tuple(tests),
            not_applicable=matrix.not_applicable(product),
            sequences=sequences,
            inspection=marking.inspection(product),
            not_ordered=tuple(
                NotApplicable(id=row.id, title=row.title, reason=_NOT_ORDERED)
                for row in applicable
                if row not in rows
            ),
            open_values=values.used,
            unconfirmed=values.unconfirmed,
        )

    def test(self, product: Product, test_id: str) -> Test:
        rows = matrix.chosen(product, [test_id])
        if len(rows) > 1:
            raise InputError(f"{test_id} has several tests: choose from {', '.join(row.id for row in rows)}")
        return Procedure(product, self._lookup(product), rows[0].id, rows[0].title).build()

    def outline(self, product: Product) -> tuple[dict[str, str], tuple[NotApplicable, ...]]:
        return {row.id: row.title for row in matrix.chosen(product, None)}, matrix.not_applicable(product)

    def too_old(self, manufactured_on: date, at: date) -> str | None:
        last_day = manufactured_on + timedelta(days=YOUNGER_THAN_DAYS - 1)
        if at <= last_day:
            return None
        return (
            f"Made on {manufactured_on}, the sample is not under {YOUNGER_THAN_DAYS} days old on {at}: "
            f"{self.name} allowed its tests to start until {last_day}."
        )

    def parse_designation(self, text: str) -> Designation:
        return designation.parse(text)

    def conclude(
        self, product: Product, plan: Plan, results: Mapping[str, Sequence[Judgement]]
    ) -> Conclusion:
        try:
            proposed = designation.propose(product)
        except InputError:
            # No result enters this designation, and maker and user may agree on another one.
            proposed = None
        problems = tuple(designation.mismatches(product))
        return Conclusion(
            marked_designation=product.designation,
            earned_designation=proposed,
            problems=problems,
            conditional_approval=None if problems else conditional_approval(plan, results),
        )

    def _lookup(self, product: Product) -> Lookup:
        return Lookup(self._confirmed, matrix.is_battery(product))


STANDARD = Iec61960()
