import pytest

from apps.standards.iec62620.marking import items
from apps.standards.product import Product

ALWAYS = {"model", "chemistry", "polarity", "date", "maker", "capacity", "voltage", "caution", "charging"}


def checklist(**declared):
    product = Product(manufacturer="Example", model="X", rated_capacity_ah=50, **declared)
    return {item.id.removeprefix("marking-"): item.text for item in items(product)}


@pytest.mark.parametrize(
    ("unit", "kind"), [("cell", "cell"), ("cell_block", "battery"), ("battery", "battery")]
)
def test_each_unit_needs_the_common_items_and_its_own_designation(unit, kind):
    texts = checklist(unit=unit)
    assert set(texts) == {*ALWAYS, "designation"}
    assert f"{kind} designation" in texts["designation"]
    assert "50 Ah" in texts["capacity"]


def test_a_battery_tested_through_a_smaller_unit_needs_its_calculated_capacity():
    texts = checklist(unit="battery", tested_unit="one module")
    assert "calculated-capacity" in texts
    assert "50 Ah" not in texts["capacity"]
