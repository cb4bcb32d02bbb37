"""Marking (5.2) and the maker's papers (5.3) as a checklist."""

from apps.standards.plan import InspectionItem
from apps.standards.product import Product

CLAUSE = "5.2"


def items(product: Product) -> tuple[InspectionItem, ...]:
    """The marking alone, which IEC 62133-2 borrows. An exemption is answered N/A, with its reason."""
    nominal = f" ({product.nominal_voltage_v:g} V)" if product.nominal_voltage_v else ""
    texts = {
        "chemistry": "It is marked as rechargeable Li or Li-ion",
        "designation": "The designation is marked, or a product code if it is made for one end product",
        "polarity": "The polarity is marked, unless it cannot be connected wrongly",
        "date": "The date of manufacture is marked, in plain or in code",
        "maker": "The manufacturer or supplier is marked",
        "capacity": f"The rated capacity ({product.rated_capacity_ah:g} Ah) is marked",
        "voltage": f"The nominal voltage{nominal} is marked",
    }
    if product.swallowable:
        texts["swallowing"] = "There is a caution against swallowing it"
    exempt = (
        "a battery that its user does not replace"
        if product.unit == "battery"
        else "by agreement, a component cell"
    )
    texts["papers"] = (
        "The maker's papers give all of the above. Where the surface is too small, the papers or the "
        f"package stand in for the marking; {exempt} needs none"
    )
    return tuple(InspectionItem(id=f"marking-{key}", clause=CLAUSE, text=text) for key, text in texts.items())


def inspection(product: Product) -> tuple[InspectionItem, ...]:
    region = InspectionItem(
        id="operating-region",
        clause="5.3",
        text="The cell maker has supplied the cell's operating region, as in IEC 62133-2 Annex A",
    )
    return (*items(product), region)
