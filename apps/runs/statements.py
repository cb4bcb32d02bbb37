"""What an operator may state about a test's record. A statement fills a hole, and overrides no reading."""

from typing import NamedTuple

from apps.standards.judge.ambient import CHARGE_AMBIENT, ROOM_AMBIENT
from apps.standards.judge.discharge import PROTECTION_TRIPPED
from apps.standards.judge.hazard import HAZARD_AT
from apps.standards.judge.safety import is_done_once
from apps.standards.plan import Test
from apps.standards.procedure import channel_steps, plain_steps
from apps.standards.product import Product
from apps.standards.safety_steps import Overcharge

AMBIENT_RANGE_C = (-100, 300)


class Statement(NamedTuple):
    title: str
    question: str
    # Of a number. Without them, the answer is yes or no.
    bounds: tuple[float, float] | None = None
    unit: str = ""


STATEMENTS = {
    "ambient_c": Statement("Ambient temperature", "Ambient temperature in °C", AMBIENT_RANGE_C, "°C"),
    ROOM_AMBIENT: Statement(
        "Ambient of the other steps",
        "Ambient in °C of the steps that are not at the test's own temperature",
        AMBIENT_RANGE_C,
        "°C",
    ),
    CHARGE_AMBIENT: Statement("Ambient of the charge", "Ambient in °C of the charge", AMBIENT_RANGE_C, "°C"),
    "prepared": Statement(
        "Prepared before the record",
        "The standard's preparatory discharge and charge came before the record began",
    ),
    PROTECTION_TRIPPED: Statement(
        "Stopped by its own protection", "The sample's own protection, and not the bench, stopped the current"
    ),
    HAZARD_AT: Statement(
        "Test time of the hazard", "Test time in s at which the hazard struck", (0, 1e9), "s"
    ),
}
# The judge takes these among the entered numbers.
AS_ENTERED = (ROOM_AMBIENT, CHARGE_AMBIENT, PROTECTION_TRIPPED, HAZARD_AT)


def statements_for(test: Test, product: Product) -> dict[str, Statement]:
    """Those that can bear on this test."""
    steps = list(plain_steps(channel_steps(test.steps)))
    main_c, charge_c = (test.parameters.get(name) for name in ("temperature_c", "charge_temperature_c"))
    others_c = {step.ambient.nominal_c for step in steps if step.ambient and main_c is not None} - {main_c}
    bears = {
        ROOM_AMBIENT: bool(others_c - {charge_c}),
        CHARGE_AMBIENT: charge_c in others_c,
        PROTECTION_TRIPPED: any(product.unit == "battery" or isinstance(step, Overcharge) for step in steps),
        HAZARD_AT: bool(steps and test.forbidden_hazards) and is_done_once(test),
    }
    return {name: statement for name, statement in STATEMENTS.items() if bears.get(name, True)}
