"""IEC 62133-2: safety of portable lithium cells and batteries."""

from collections.abc import Mapping, Sequence

from apps.standards.designation import Designation
from apps.standards.iec61960_3 import designation
from apps.standards.iec62133_2 import inspection, table1
from apps.standards.iec62133_2.procedures import SINGLE_FAULT, Procedure
from apps.standards.plan import InspectionItem, Plan, Test
from apps.standards.product import Product
from apps.standards.safety.matrix import Row, SafetyStandard
from apps.standards.standard import Conclusion
from apps.standards.verdict import Judgement


class Iec62133(SafetyStandard):
    key = "iec62133-2"
    name = "IEC 62133-2"
    edition = "2017"
    title = "Safety of portable lithium cells and batteries"
    rows = table1.ROWS
    gate_test = table1.GATE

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
        return Conclusion(
            marked_designation=product.designation,
            problems=(*designation.mismatches(product), *_single_faults(plan, results)),
            waived=_waived(plan, results),
        )


def _waived(plan: Plan, results: Mapping[str, Sequence[Judgement]]) -> dict[str, str]:
    gate = next((test for test in plan.tests if test.id == table1.GATE), None)
    measured = [each for each in results.get(table1.GATE, ()) if "resistance_ohm" in each.values]
    if gate is None or sum(each.verdict == "pass" for each in measured) < gate.samples:
        return {}
    if not all(float(each.values["resistance_ohm"]) > table1.GATE_OHM for each in measured):
        return {}
    reason = (
        f"Every coin cell measured in {table1.GATE} is above {table1.GATE_OHM} Ω, so no other test applies."
    )
    others = [*(test.id for test in plan.tests), *(test.id for test in plan.not_ordered)]
    return {test_id: reason for test_id in others if test_id != table1.GATE}


def _single_faults(plan: Plan, results: Mapping[str, Sequence[Judgement]]) -> list[str]:
    passes = [each for each in results.get("7.3.2", ()) if each.verdict == "pass"]
    faults = [str(each.values.get(SINGLE_FAULT, "none")).lower() not in ("none", "no") for each in passes]
    if any(test.id == "7.3.2" and len(faults) >= test.samples for test in plan.tests) and all(faults):
        return ["Every battery in 7.3.2 carried a fault: at least one must be shorted as it was made."]
    return []


STANDARD = Iec62133()
