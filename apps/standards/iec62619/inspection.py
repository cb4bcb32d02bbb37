"""What is judged by looking at the product and its papers."""

from apps.standards.iec62619.table1 import at_other_level
from apps.standards.iec62620 import marking
from apps.standards.plan import InspectionItem
from apps.standards.product import Product
from apps.standards.safety.matrix import checklist

_OF_SYSTEMS = ("5.6", "5.8", "8.1", "8.2.1", "9")
_DESIGN = [
    ("hazards", "5.1", "It is safe in its intended use and foreseeable misuse, moving parts included"),
    ("wiring", "5.2", "Insulation, wiring and clearances suit their duty, and live parts are guarded"),
    (
        "pressure-relief",
        "5.3",
        "Pressure is relieved before anything can rupture, and no casing hinders that",
    ),
    ("management", "5.4", "Temperature, voltage and current are kept within the cell maker's limits"),
    (
        "terminals",
        "5.5",
        "The terminals show their polarity, carry the highest current and are hard to short",
    ),
    ("system-design", "5.6", "The system has its own independent protection, designed for its cells"),
    (
        "operating-region",
        "5.7",
        "The cell's operating region is declared (Annex A). "
        "One taken over from an earlier cell needs the same "
        "materials, thickness, design and separator, and under 120 % of its rated capacity",
    ),
    (
        "system-lock",
        "5.8",
        "Leaving the operating region locks the system beyond the user's reset; "
        "a last discharge has second limits",
    ),
    ("quality-plan", "5.9", "The maker has a quality plan for materials, parts and production"),
    (
        "rated-capacity",
        "6.2",
        "The samples had shown their rated capacity at 0.2 It, here or in the maker's shipping inspection",
    ),
    ("risk-assessment", "8.1", "A hazard analysis and a risk assessment set a target safety level"),
    ("bms-design", "8.2.1", "The BMS is designed to that target"),
    ("emc", "9", "The system meets the EMC requirements of its application"),
    ("safety-information", "10", "The maker supplies limits and safety information for those who use it"),
]


def items(product: Product) -> tuple[InspectionItem, ...]:
    found = [item for item in _DESIGN if product.unit == "battery" or item[1] not in _OF_SYSTEMS]
    if clause := at_other_level(product):
        report = product.iec62619.other_level_report
        text = (
            f"{f'Report {report}' if report else 'A report'} shows a pass "
            f"in {clause} that covers this product"
        )
        found.append(("other-level-report", "7.3", text))
    marks = (item.model_copy(update={"clause": "11"}) for item in marking.items(product))
    packaging = ("packaging", "12", "The packaging guards against short circuits, damage and damp")
    return (*checklist(found), *marks, *checklist([packaging]))
