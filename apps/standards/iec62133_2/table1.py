"""Table 1 and its footnotes."""

from apps.standards.product import Product
from apps.standards.safety.matrix import Row

INTERNAL_SHORT_MARKETS = ("FR", "JP", "KR", "CH")
GATE = "D.2"
GATE_OHM = 3


def _at_both_ends(clause: str, title: str) -> tuple[Row, Row]:
    return (
        Row(f"{clause}@high", f"{title}, charged at the upper temperature", cells=5),
        Row(f"{clause}@low", f"{title}, charged at the lower temperature", cells=5),
    )


ROWS = (
    Row(GATE, "A.c. resistance of a coin cell", cells=3),
    Row("5.2", "Insulation resistance", batteries=1, shares_sample=True),
    Row("7.2.1", "Continuous charge", cells=5),
    Row("7.2.2", "Case stress", batteries=3),
    *_at_both_ends("7.3.1", "External short circuit"),
    Row("7.3.2", "External short circuit of a battery", batteries=5),
    Row("7.3.3", "Free fall", cells=3, batteries=3),
    *_at_both_ends("7.3.4", "Thermal abuse"),
    *_at_both_ends("7.3.5", "Crush"),
    Row("7.3.6", "Overcharge", batteries=5),
    Row("7.3.7", "Forced discharge", cells=5),
    Row("7.3.8.1", "Vibration", batteries=3),
    Row("7.3.8.2", "Shock", batteries=3),
    *_at_both_ends("7.3.9", "Forced internal short"),
)


def is_coin_cell(product: Product) -> bool:
    """Whatever it is called, a round cell that is lower than it is wide."""
    height_mm, diameter_mm = product.height_mm, product.diameter_mm
    is_squat = product.shape == "cylindrical" and bool(height_mm and diameter_mm and height_mm < diameter_mm)
    return product.unit == "cell" and (product.shape == "coin" or is_squat)


def samples(row: Row, product: Product) -> int:
    return row.cells if product.unit == "cell" else row.batteries


def why_not(row: Row, product: Product) -> str | None:
    declaration = product.iec62133_2
    if not samples(row, product):
        return "Only for batteries." if product.unit == "cell" else "Only for cells."
    if row.id == GATE and not is_coin_cell(product):
        return "Only for coin cells."
    if row.id == "5.2" and not declaration.exposed_metal:
        return "Only for a battery that is declared to have exposed metal."
    if row.id == "7.2.2" and declaration.moulded_case is False:
        return "Only for a battery with a moulded case."
    if row.clause == "7.3.9":
        if is_coin_cell(product) or product.polymer:
            return f"Not for {'polymer' if product.polymer else 'coin'} cells."
        markets = declaration.markets
        # A cell sold across the EU is sold in France.
        if markets is not None and not {each.upper() for each in markets} & {*INTERNAL_SHORT_MARKETS, "EU"}:
            return "Only for cells sold in France, Japan, Korea or Switzerland."
    return None
