"""Table 1 and its footnotes."""

from apps.standards.product import Product
from apps.standards.safety.matrix import Row

ROWS = (
    Row("7.2.1", "External short circuit", cells=1),
    Row("7.2.2", "Impact", cells=1),
    Row("7.2.2@wide", "Impact on the wide side", cells=1),
    Row("7.2.2@narrow", "Impact on the narrow side", cells=1),
    Row("7.2.3", "Drop", cells=1, batteries=1),
    Row("7.2.4", "Thermal abuse", cells=1),
    Row("7.2.5", "Overcharge", cells=1),
    Row("7.2.6", "Forced discharge", cells=1),
    Row("7.3.2", "Internal short", cells=5),
    Row("7.3.3", "Propagation", batteries=1),
    Row("8.2.2", "BMS: overvoltage", batteries=1),
    Row("8.2.3", "BMS: overcurrent", batteries=1),
    Row("8.2.4", "BMS: overheating", batteries=1),
)
_CLAUSE_OF_OPTION = {"cell": "7.3.2", "propagation": "7.3.3"}


def samples(row: Row, product: Product) -> int:
    return row.batteries if product.unit == "battery" else row.cells


def at_other_level(product: Product) -> str | None:
    """The clause of the chosen 7.3 option, if it is tested on the system for a cell, or the reverse."""
    clause = _CLAUSE_OF_OPTION.get(product.iec62619.internal_short or "")
    return clause if clause == ("7.3.2" if product.unit == "battery" else "7.3.3") else None


def why_not(row: Row, product: Product) -> str | None:
    declaration = product.iec62619
    if not samples(row, product):
        return "Only for cells and cell blocks." if product.unit == "battery" else "Only for battery systems."
    if row.clause == "7.2.2" and (product.shape == "prismatic" or product.laminate) != ("@" in row.id):
        return (
            "Only for prismatic and pouch cells." if "@" in row.id else "A flat cell is struck on two sides."
        )
    if row.id == "7.2.5" and (declaration.charge_voltage_protections or 0) >= 2:
        return "Waived: the system has two or more independent protections of the charge voltage."
    if row.id in _CLAUSE_OF_OPTION.values() and (other := at_other_level(product)):
        if declaration.other_level_report:
            return f"{other} was chosen instead; the maker cites report {declaration.other_level_report}."
        return f"{other} was chosen instead. To conform, declare its report as iec62619.other_level_report."
    charger_a, system_a = declaration.charger_max_current_a, declaration.system_max_charge_current_a
    if row.id == "8.2.3" and charger_a and system_a and charger_a < system_a:
        return f"Waived: the charger's {charger_a:g} A cannot reach the system's maximum of {system_a:g} A."
    return None
