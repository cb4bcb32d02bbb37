"""Table 1 as a checklist. Watt-hours are voluntary, so they are no item."""

from apps.standards.plan import InspectionItem
from apps.standards.product import Product

CLAUSE = "5.1"
_ANYWHERE = "on the product, its smallest package or its papers"


def items(product: Product) -> tuple[InspectionItem, ...]:
    is_cell, is_battery = product.unit == "cell", product.unit == "battery"
    on_main_unit = "; a battery system shows it on its main unit" if is_battery else ""
    nominal = f" ({product.nominal_voltage_v:g} V)" if product.nominal_voltage_v else ""
    # The declared figures are those of the unit that was tested, which may be smaller than the product.
    rated, nominal = ("", "") if product.tested_unit else (f" ({product.rated_capacity_ah:g} Ah)", nominal)
    texts = {
        "model": "The product's own surface shows the model name and a means of tracing it",
        "chemistry": f"It is identified as rechargeable Li or Li-ion, {_ANYWHERE}",
        "polarity": "The polarity is shown"
        + (", unless the cell maker and the pack maker agreed to leave it off" if is_cell else ""),
        "date": "The date of manufacture is given, in plain or in code",
        "maker": f"The manufacturer or supplier is named{on_main_unit}",
        "capacity": f"The rated capacity{rated} is given{on_main_unit}",
        "voltage": f"The nominal voltage{nominal} is given",
        "caution": "There is a caution that includes how to dispose of it",
        "charging": "There are instructions for charging",
    }
    if is_battery and product.tested_unit:
        texts["calculated-capacity"] = (
            "A battery system gives its calculated rated capacity and how it was calculated: "
            "the tested unit's capacity times the units in parallel"
        )
    texts["designation"] = (
        "The cell designation is given, on the cell itself if there is room"
        if is_cell
        else f"The battery designation is given, {_ANYWHERE}"
    )
    return tuple(InspectionItem(id=f"marking-{key}", clause=CLAUSE, text=text) for key, text in texts.items())
