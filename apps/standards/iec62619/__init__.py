"""IEC 62619: safety of industrial lithium cells and battery systems."""

from collections.abc import Mapping, Sequence

from apps.standards.designation import Designation
from apps.standards.iec62619 import inspection, table1
from apps.standards.iec62619.procedures import Procedure
from apps.standards.iec62620 import designation
from apps.standards.plan import InspectionItem, Plan, Test
from apps.standards.product import Product
from apps.standards.safety.matrix import Row, SafetyStandard
from apps.standards.standard import Conclusion
from apps.standards.verdict import Judgement


class Iec62619(SafetyStandard):
    key = "iec62619"
    name = "IEC 62619"
    edition = "2022"
    title = "Safety of industrial lithium cells and battery systems"
    rows = table1.ROWS

    def samples(self, row: Row, product: Product) -> int:
        return table1.samples(row, product)

    def why_not(self, row: Row, product: Product) -> str | None:
        return table1.why_not(row, product)

    def build(self, row: Row, product: Product) -> Test:
        return Procedure(product, row).build()

    def inspection(self, product: Product) -> tuple[InspectionItem, ...]:
        return inspection.items(product)

    def parse_designation(self, text: str) -> Designation:
        return designation.parse(text)

    def conclude(
        self, product: Product, plan: Plan, results: Mapping[str, Sequence[Judgement]]
    ) -> Conclusion:
        problems = designation.mismatches(product, None)
        if (clause := table1.at_other_level(product)) and not (
            product.iec62619.other_level_report or ""
        ).strip():
            problems.append(f"7.3 rests on a report of {clause}, but iec62619.other_level_report names none.")
        return Conclusion(marked_designation=product.designation, problems=tuple(problems))


STANDARD = Iec62619()
