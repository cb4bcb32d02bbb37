"""How many samples a customer must send, before any job exists."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from apps.standards.plan import Plan
from apps.standards.product import Product
from apps.standards.registry import offered_standard


@dataclass(frozen=True)
class SampleCount:
    """No sample serves two standards, so the counts of several plans add up."""

    plans: tuple[Plan, ...]

    @property
    def tested(self) -> int:
        return sum(plan.samples for plan in self.plans)

    @property
    def spares(self) -> int:
        return sum(plan.spares for plan in self.plans)

    @property
    def total(self) -> int:
        return self.tested + self.spares


def samples_to_send(product: Product, standards: Mapping[str, Collection[str] | None]) -> SampleCount:
    """`standards` gives each key's chosen test ids, or None for all."""
    return SampleCount(tuple(offered_standard(key).plan(product, only) for key, only in standards.items()))
