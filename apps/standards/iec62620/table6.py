"""Table 6: which tests a product needs, and on which sample each one runs."""

from collections.abc import Collection
from typing import NamedTuple

from apps.standards.iec62620.procedures import Procedure
from apps.standards.plan import NotApplicable, Test
from apps.standards.product import Product
from apps.standards.standard import declared
from apps.traces.errors import InputError


class Row(NamedTuple):
    id: str
    title: str
    rate_types: str = "SEMH"
    for_batteries: bool = True
    application: str | None = None


_RATES = {"0.2": "EMH", "1": "MH", "5": "H", "1/n": "S"}
ROWS = (
    *(Row(f"6.3.1@{rate}", f"Discharge at 25 °C, {rate} It", types) for rate, types in _RATES.items()),
    *(Row(f"6.3.2@{rate}", f"Discharge when cold, {rate} It", types) for rate, types in _RATES.items()),
    Row("6.3.3", "High-rate pulse", "MH"),
    Row("6.4", "Charge retention and recovery", for_batteries=False),
    Row("6.5.2", "A.c. resistance", for_batteries=False),
    Row("6.5.3", "D.c. resistance"),
    Row("6.6.1", "Endurance over 500 cycles", application="cycle"),
    Row("6.6.2", "Endurance over 90 days on float", application="standby"),
)
_ON_EVERY_SAMPLE = ("6.3.1@0.2", "6.3.1@1/n")
_ON_A_SAMPLE_OF_ITS_OWN = ("6.4", "6.6.1", "6.6.2")
_USES = {"cycle": "cycle use", "standby": "stand-by use"}


def _rate_type(product: Product) -> str:
    return declared(product.iec62620.rate_type, "iec62620.rate_type", "IEC 62620")


def why_not(row: Row, product: Product) -> str | None:
    """Why the test does not apply, if the declaration shows that it does not."""
    rate_type, application = _rate_type(product), product.iec62620.application
    if rate_type not in row.rate_types:
        return f"Only for rate type {' or '.join(row.rate_types)}; this product is of type {rate_type}."
    if product.unit == "battery" and not row.for_batteries:
        return "Only for cells and cell blocks; this product is a battery."
    if row.application and application in _USES and application != row.application:
        return f"Only for {_USES[row.application]}; this product is declared for {_USES[application]} alone."
    return None


def build(row: Row, product: Product) -> Test:
    if row.application:
        declared(product.iec62620.application, "iec62620.application", f"IEC 62620 {row.id}")
    return Procedure(product, _rate_type(product), row.id, row.title).build()


def applicable(product: Product) -> list[Row]:
    return [row for row in ROWS if why_not(row, product) is None]


def not_applicable(product: Product) -> tuple[NotApplicable, ...]:
    return tuple(
        NotApplicable(id=row.id, title=row.title, reason=reason)
        for row in ROWS
        if (reason := why_not(row, product))
    )


def chosen(product: Product, names: Collection[str]) -> list[Row]:
    """The rows that apply among those named, by id or by clause."""
    rows = applicable(product)
    known = ", ".join(row.id for row in rows)
    if not names:
        raise InputError(f"no test is chosen: this product's tests are {known}")
    wanted: set[Row] = set()
    for name in names:
        named = [row for row in ROWS if name in (row.id, row.id.partition("@")[0])]
        if not named:
            raise InputError(f"IEC 62620 has no test {name!r}: this product's tests are {known}")
        if not set(named) & set(rows):
            raise InputError(f"IEC 62620 {name} does not apply. {why_not(named[0], product)}")
        wanted.update(named)
    return [row for row in rows if row in wanted]


def sequences(ids: list[str]) -> tuple[tuple[str, ...], ...]:
    first = [test_id for test_id in ids if test_id in _ON_EVERY_SAMPLE]
    long = [test_id for test_id in ids if test_id in _ON_A_SAMPLE_OF_ITS_OWN]
    short = [test_id for test_id in ids if test_id not in first + long]
    return ((*first, *short, *long[:1]), *((*first, test_id) for test_id in long[1:]))
