"""Which tests a product needs, and on which samples they run."""

from collections.abc import Collection
from typing import NamedTuple

from apps.standards.iec61960_3.values import GROUPS, Lookup
from apps.standards.plan import NotApplicable
from apps.standards.product import Product
from apps.traces.errors import InputError

OUT_OF_SCOPE_FROM_V = 60


class Row(NamedTuple):
    id: str
    title: str
    group: str | None


ROWS = (
    Row("7.3.1", "Discharge at 20 °C, 0.2 It", None),
    Row("7.3.2", "Discharge at −20 °C", "discharge"),
    Row("7.3.3", "Discharge at 20 °C, 1 It", "discharge"),
    Row("7.4", "Charge retention and recovery", "retention"),
    Row("7.5", "Recovery after 90 days at 40 °C", "storage"),
    Row("7.6.2", "Endurance in cycles at 0.2 It", "endurance"),
    Row("7.6.3", "Endurance in accelerated cycles", "endurance"),
    Row("7.7.2", "A.c. resistance", "resistance"),
    Row("7.7.3", "D.c. resistance", "resistance"),
    Row("7.8", "Electrostatic discharge", "resistance"),
)


def is_battery(product: Product) -> bool:
    """The standard knows no cell blocks: cells that are joined are a battery."""
    return product.unit != "cell"


def why_not(row: Row, product: Product) -> str | None:
    declared = product.iec61960_3
    if row.id == "7.3.3" and not declared.high_rate:
        return "Only for a product designed for 1 It; iec61960-3.high_rate is not declared."
    if row.id == "7.6.2" and declared.endurance == "accelerated":
        return "The maker chose the accelerated procedure, 7.6.3, in its place."
    if row.id == "7.6.3" and declared.endurance == "standard":
        return "The maker chose the procedure at 0.2 It, 7.6.2, in its place."
    if row.group == "resistance" and not is_battery(product):
        return "Only for batteries; this product is a cell."
    if row.id == "7.8" and not declared.electronics:
        return "Only for a battery with electronics; iec61960-3.electronics is not declared."
    return None


def not_applicable(product: Product) -> tuple[NotApplicable, ...]:
    return tuple(
        NotApplicable(id=row.id, title=row.title, reason=reason)
        for row in ROWS
        if (reason := why_not(row, product))
    )


def chosen(product: Product, names: Collection[str] | None) -> list[Row]:
    """The rows that apply among those named, by id or by the clause above them. None names all."""
    if (product.nominal_voltage_v or 0) >= OUT_OF_SCOPE_FROM_V:
        raise InputError(
            f"IEC 61960-3 covers nominal voltages under {OUT_OF_SCOPE_FROM_V} V, and nominal_voltage_v is "
            f"{product.nominal_voltage_v:g} V"
        )
    rows = [row for row in ROWS if why_not(row, product) is None]
    if names is None:
        return rows
    known = ", ".join(row.id for row in rows)
    if not names:
        raise InputError(f"no test is chosen: this product's tests are {known}")
    wanted: set[Row] = set()
    for name in names:
        named = [row for row in ROWS if row.id == name or row.id.startswith(f"{name}.")]
        if not named:
            raise InputError(f"IEC 61960-3 has no test {name!r}: this product's tests are {known}")
        if not set(named) & set(rows):
            raise InputError(f"IEC 61960-3 {name} does not apply. {why_not(named[0], product)}")
        wanted.update(named)
    return [row for row in rows if row in wanted]


def sequences(rows: list[Row], values: Lookup) -> tuple[tuple[str, ...], ...]:
    """A group with no test of its own takes 7.3.1 alone, and its samples are then the spares."""
    values.rest_on("split_rule")
    found: list[tuple[str, ...]] = []
    for group in GROUPS:
        if ids := tuple(row.id for row in rows if row.group in (None, group)):
            found += [ids] * int(values[f"samples_{group}"])
    return tuple(found)
