from dataclasses import dataclass

from apps.standards.iec62620 import designation
from apps.standards.product import Product
from apps.traces.errors import InputError


@dataclass(frozen=True)
class Proposal:
    """The IEC 62620 designation that a declaration leads to, or why it leads to none."""

    text: str
    obstacle: str
    mismatches: list[str]


def propose_designation(product: Product) -> Proposal | None:
    """None for a product that is not declared for IEC 62620."""
    if product.iec62620.rate_type is None:
        return None
    mismatches = designation.mismatches(product, None)
    try:
        return Proposal(designation.propose(product), "", mismatches)
    except InputError as error:
        return Proposal("", str(error), mismatches)
