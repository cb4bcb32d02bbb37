"""The tests that can be ordered for a product, even while its declaration is too thin for some of them."""

from dataclasses import dataclass

from apps.standards.plan import NotApplicable, Test
from apps.standards.product import Product
from apps.standards.standard import Standard
from apps.traces.errors import InputError


@dataclass(frozen=True)
class OfferedTest:
    id: str
    title: str
    # None when the declaration lacks something that the test needs; `obstacle` says what.
    test: Test | None
    obstacle: str = ""


@dataclass(frozen=True)
class Offer:
    tests: tuple[OfferedTest, ...]
    not_applicable: tuple[NotApplicable, ...]


def offer(standard: Standard, product: Product) -> Offer:
    try:
        plan = standard.plan(product)
    except InputError:
        if (outline := standard.outline(product)) is None:
            raise
        titles, not_applicable = outline
        return Offer(tuple(_alone(standard, product, *each) for each in titles.items()), not_applicable)
    return Offer(tuple(OfferedTest(test.id, test.title, test) for test in plan.tests), plan.not_applicable)


def _alone(standard: Standard, product: Product, test_id: str, title: str) -> OfferedTest:
    try:
        return OfferedTest(test_id, title, standard.plan(product, [test_id]).tests[0])
    except InputError as error:
        return OfferedTest(test_id, title, None, str(error))
