"""What is judged by looking at the product and its papers."""

from apps.standards.iec61960_3 import marking
from apps.standards.iec62133_2.table1 import is_coin_cell
from apps.standards.plan import InspectionItem
from apps.standards.product import Product
from apps.standards.safety.matrix import checklist

USUAL_CHARGING_C = (10, 45)


def items(product: Product) -> tuple[InspectionItem, ...]:
    is_cell = product.unit == "cell"
    design = [
        ("wiring", "5.2", "Wiring, clearances and joints suit the currents, voltages and temperatures"),
        (
            "pressure-relief",
            "5.3",
            "Pressure is relieved before anything can rupture, and no casing hinders that",
        ),
        ("management", "5.4", "Temperature, voltage and current are kept within the cell maker's limits"),
        ("terminals", "5.5", "The terminals carry the highest current and are hard to short"),
        *([] if is_cell else _battery(product)),
        ("quality-plan", "5.7", "The maker has a quality plan for materials, parts and production"),
        (
            "safety-components",
            "5.8",
            "Each critical component meets its own standard: fuse IEC 60127, PTC IEC 60738-1, "
            "thermal link IEC 60691, FET IEC 60747-8",
        ),
        (
            "safety-information",
            "8.1",
            "The maker supplies limits and safety information for those who use it",
        ),
    ]
    if product.swallowable:
        design.append(("swallowing-information", "8.2", "The safety information warns against swallowing it"))
    papers = [("instructions", "9.4", "There are instructions for storage, disposal and charging")]
    if is_coin_cell(product):
        papers.append(("packaging", "10", "The packaging does not fit the ingestion gauge"))
    papers += [
        ("operating-region", "A", "The cell's operating region is declared"),
        *_supporting_papers(product),
    ]
    return (*checklist(design), *_marking(product), *checklist(papers))


def _battery(product: Product) -> list[tuple[str, str, str]]:
    found = [
        ("protection", "5.6.1", "Each battery has its own protection, backed by a safety analysis"),
        (
            "design",
            "5.6.2",
            "Each series cell's voltage is watched; the cells are matched and kept in balance",
        ),
        (
            "mechanical-protection",
            "5.6.3",
            "Cells, connections and circuits are protected from mechanical harm",
        ),
        (
            "single-fault",
            "7.3.2",
            "One to four of the short-circuited batteries carried a "
            "single fault in the discharge protection, "
            "or its parts are certified",
        ),
    ]
    if not product.iec62133_2.exposed_metal:
        found.insert(0, ("no-exposed-metal", "5.2", "No metal is exposed but the contacts"))
    return found


def _marking(product: Product) -> tuple[InspectionItem, ...]:
    clause = "9.1" if product.unit == "cell" else "9.2"
    borrowed = [
        item.model_copy(update={"clause": "9.3" if item.id == "marking-swallowing" else clause})
        for item in marking.items(product)
    ]
    if is_coin_cell(product):
        text = "A coin cell too small for the rest shows its designation and polarity"
        borrowed.append(InspectionItem(id="marking-coin-cell", clause=clause, text=text))
    elif product.unit != "cell":
        borrowed.append(InspectionItem(id="marking-caution", clause=clause, text="A caution is marked"))
    return tuple(borrowed)


def _supporting_papers(product: Product) -> list[tuple[str, str, str]]:
    found, limits = [], product.limits
    usual_v = (
        2.85 if product.negative == "titanium" else 3.8 if product.positive == "iron_phosphate" else 4.25
    )
    if limits.upper_charge_voltage_v not in (None, usual_v):
        text = (
            f"The maker's papers support an upper limit of {limits.upper_charge_voltage_v:g} V, "
            f"not {usual_v:g} V"
        )
        found.append(("voltage-papers", "A.3.2.3", text))
    if limits.charge_temperature_c and limits.charge_temperature_c != USUAL_CHARGING_C:
        low_c, high_c = limits.charge_temperature_c
        beyond = [low_c - 5] * (low_c < USUAL_CHARGING_C[0]) + [high_c + 5] * (high_c > USUAL_CHARGING_C[1])
        text = f"The maker's papers support charging from {low_c:g} to {high_c:g} °C"
        if beyond:
            text += f", with tests at {' and '.join(f'{each:g} °C' for each in beyond)}"
        found.append(("temperature-papers", "A.4.2.2", text))
    return found
